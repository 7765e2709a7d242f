"""The compiled part: one pass over the data, and the per-component algebra around it.

`matrix` serves full and tied covariances, and `diagonal` serves diag and spherical ones. Each
offers the same functions: factorise, sweep, score, maximise, gradient, precondition and rescale.
"""
