# The methods that the paper describes or tried, but left out of its tables.

name: baselines
description: >-
  Gradient ascent after EM, conjugate gradients with no EM, and EM with the weights as logits, on
  the data and starts of Table 1. GA(s) steps by s/N times the gradient.
seed: 1999
starts: 40
target: null   # It is about the paper's own measure, which is at each run's stop.
methods: [EM, GA(0.5), GA(1), GA(2), GA(opt), CG(alone), EM(rp), GEM(rp), CG+EM]

datasets:
  - {name: dataset1, like: table1}
  - {name: dataset2, like: table1}
  - {name: dataset3, like: table1}
