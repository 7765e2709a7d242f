"""Models that are made of a structure and blocks of columns, with covariates and predictors.

A logit or a Poisson regression takes one Newton step in each M-step. If that could move some row's
linear predictor by more than 1.5, it is halved until the expected log-likelihood is seen to rise,
so EM never descends. That check reads the terms again, and counts as part of the same pass. The
terms are made orthonormal first, so their units change nothing.

Half of the search's starts are k-means on the cells or on their residuals. In the others each group
is fitted to a few random rows. With a text predictor, two groups are also swapped within single
levels. Over 20,000 rows are searched on a sample, with extra rows of any rare level, and finished
on them all.
"""
