# The methods of modern.yaml on the data of Table 3, where a run takes seconds.

name: modern-spectra
description: Later accelerators and auto on the synthetic stand-in for the spectra.
seed: 1999
starts: 10
methods:
  - EM
  - CG+EM
  - PEM(1.9)
  - SQUAREM
  - DAAREM
  - ACX
  - QN
  - QN2
  - L-BFGS
  - Parabolic
  - Adaptive
  - auto
  - {method: auto, label: "auto, no information", options: {information: false}}

datasets:
  - {name: synthetic-spectra, like: table3}
