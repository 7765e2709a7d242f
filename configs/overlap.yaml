# The paper's thesis as one figure: acceleration pays as the components overlap.

name: overlap
description: >-
  Two unit Gaussians in two dimensions, with their means from 0.75 to 6 standard deviations apart.
  Every separation has the same random numbers. Data sets 1, 2 and 3 of the paper are at 4.2, 2.8
  and 1.4.
seed: 1999
starts: 5
draws: 8   # The sample matters more than the start.
methods: [EM, CG, CG+EM, PEM(opt), PEM(1.9), SQUAREM, DAAREM, ACX, QN2, L-BFGS, auto]

datasets:
  - name: pair
    points: 2000
    mixture:
      weights: [0.5, 0.5]
      means: [[0, 0], [0.6, 0.8]]   # One apart, so `separation` is the distance between them.
      covariances: [[[1, 0], [0, 1]], [[1, 0], [0, 1]]]
    sweep: {separation: [0.75, 1, 1.5, 2, 2.5, 3, 4, 6]}
