# The strongest accelerators on the 30 draws of draws.yaml, so that no one sample decides.

name: modern-draws
description: The strongest accelerators on 30 independent samples of data sets 1-3.
seed: 1999
starts: 5   # The sample matters more than the start.
draws: 30
methods: [EM, CG+EM, SQUAREM, DAAREM, ACX, QN2, L-BFGS, auto]

datasets:
  - {name: dataset1, like: table1}
  - {name: dataset2, like: table1}
  - {name: dataset3, like: table1}
