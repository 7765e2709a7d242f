# The methods of hmm.yaml on real sequences, which come by --data. docs/hmm.md has their sources.

name: hmm-real
description: Hidden Markov models of real sequences. Methods run in roots unless they are labelled plain.
seed: 1999
starts: 20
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
  - PEM(1.5)
  - {method: PEM(1.5), label: PEM(1.5) plain, acceleration: {space: plain}}
  - PEM(1.9)
  - {method: PEM(1.9), label: PEM(1.9) plain, acceleration: {space: plain}}
  - SQUAREM
  - {method: SQUAREM, label: SQUAREM plain, acceleration: {space: plain}}
  - DAAREM
  - QN
  - Parabolic
  - Adaptive
  - auto
  - {method: auto, label: auto plain, acceleration: {space: plain}}

datasets:
  - {name: earthquakes, model: hmm, emissions: poisson, columns: [count], components: 4}
  - {name: speed, model: hmm, columns: [rt], sequence: series, components: 2}
  - {name: geyser, model: hmm, columns: [waiting], components: 3}
  - {name: sp500, model: hmm, components: 3}
  - {name: lambda, model: hmm, emissions: categorical, components: 3}
