# Accelerators published since the paper, and emaccel's own, beside the paper's two favourites.

name: modern
description: >-
  Later accelerators and auto, under the paper's counter,
  constraints and stopping rule.
seed: 1999
starts: 40
methods:
  - EM
  - CG+EM
  - PEM(1.9)
  - SQUAREM
  - DAAREM
  - DAAREM(5)
  - ACX
  - QN
  - QN2
  - L-BFGS
  - Parabolic
  - Adaptive
  - auto
  - {method: auto, label: "auto, no information", options: {information: false}}

datasets:
  - {name: dataset1, like: table1}
  - {name: dataset2, like: table1}
  - {name: dataset3, like: table1}
  - {name: dataset4, like: table2}
  - {name: dataset5, like: table2}
  - {name: dataset6, like: table2}
