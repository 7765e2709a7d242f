# The methods of hmm.yaml on real sequences, which come by --data. docs/hmm.md has their sources.

name: hmm-real
description: >-
  Hidden Markov models of real sequences. Methods run in roots unless they are labelled plain or
  back-off.
seed: 1999
starts: 20
stop: {max_iterations: 20000}
methods:
  - EM
  # The paper's methods as the paper has them, for the tests of docs/answer.md.
  - {method: CG, label: CG plain, acceleration: {space: plain}}
  - {method: CG+EM, label: CG+EM plain, acceleration: {space: plain}}
  - CG+EM(rp)
  - {method: PEM(opt), label: PEM(opt) plain, acceleration: {space: plain}}
  - {method: PEM(1.9), label: PEM(1.9) plain, acceleration: {space: plain}}
  - {method: CG+EM, label: CG+EM back-off, acceleration: {space: plain, back_off: true}}
  # The methods that the report ranks.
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
  - {name: earthquakes, model: hmm, emissions: poisson, columns: [count], components: 4}
  - {name: speed, model: hmm, columns: [rt], sequence: series, components: 2}
  - {name: geyser, model: hmm, columns: [waiting], components: 3}
  - {name: sp500, model: hmm, components: 3}
  - {name: lambda, model: hmm, emissions: categorical, components: 3}
