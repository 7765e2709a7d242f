# Table 1 again on 30 independent samples of each data set. Draw 0 is Table 1 itself.

name: draws
description: >-
  The paper drew each data set once, and the draw matters. This shows the spread, and where each
  of the paper's figures falls in it.
seed: 1999
starts: 40
draws: 30
target: null   # It is set beside the paper's figures, which are at each run's stop.
methods: [EM, CG, CG+EM, CG+EM(rp), PEM(opt), PEM(1.5), PEM(1.9)]

datasets:
  - {name: dataset1, like: table1}
  - {name: dataset2, like: table1}
  - {name: dataset3, like: table1}
