"""The compiled part: one pass over the data, and the per-component algebra around it.

`matrix` serves full and tied covariances, and `diagonal` serves diag and spherical ones. Each
offers the same functions: factorise, sweep, score, maximise, gradient, precondition and rescale.

- The data is copied once into blocks of about 200 points, with a feature to a row. A block stays in
  cache from its densities to its moments, so there is no points-by-components array.
- The loops are written in explicit vectors, and hold a tile of features in registers. Narrow data
  is one tile and wide data many, so one path serves all shapes.
- Rows with missing cells are sorted by their holes. Each component completes a block with its
  conditional means, from one factorisation for each run of equal holes, and the usual loops follow.
- The exponential is an inlined polynomial, and one logarithm serves a whole block.
- There is no fast-math, so a NaN stays a NaN and the order of every sum is fixed. Sums run in eight
  lanes whatever the hardware's width, and only the code says which products are fused.
- A pass is cut into at most 64 partial sums, by the data's shape alone. Threads only share them
  out, so their number changes no bit.
"""
