# The problems on which the accelerator literature is judged. docs/own-problem.md describes them.

name: classic
description: >-
  Six classic EM and MM problems on synthetic data. Methods run in roots unless they are labelled
  plain. The multivariate t has no bounds, so there the two are the same.
seed: 1999
starts: 10
stop: {max_iterations: 20000}
methods:
  - EM
  - CG+EM(rp)
  - CG
  - {method: CG, label: CG plain, acceleration: {space: plain}}
  - CG+EM
  - {method: CG+EM, label: CG+EM plain, acceleration: {space: plain}}
  - PEM(opt)
  - {method: PEM(opt), label: PEM(opt) plain, acceleration: {space: plain}}
  - PEM(1.9)
  - {method: PEM(1.9), label: PEM(1.9) plain, acceleration: {space: plain}}
  - SQUAREM
  - {method: SQUAREM, label: SQUAREM plain, acceleration: {space: plain}}
  - DAAREM
  - {method: DAAREM, label: DAAREM plain, acceleration: {space: plain}}
  - QN
  - {method: QN, label: QN plain, acceleration: {space: plain}}
  - Parabolic
  - {method: Parabolic, label: Parabolic plain, acceleration: {space: plain}}
  - Adaptive
  - {method: Adaptive, label: Adaptive plain, acceleration: {space: plain}}
  - auto
  - {method: auto, label: auto plain, acceleration: {space: plain}}

datasets:
  - {name: poisson-mixture, problem: poisson-mixture}
  - {name: multivariate-t, problem: multivariate-t}
  - {name: interval-censored, problem: interval-censored}
  - {name: factor-analysis, problem: factor-analysis}
  - {name: admixture, problem: admixture}
  - {name: deblurring, problem: deblurring}
