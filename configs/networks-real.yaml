# The methods of networks.yaml on public networks and surveys, which come by --data.
# docs/networks.md has their sources.

name: networks-real
description: >-
  Latent classes of real surveys, and synthetic rows drawn from two public networks. Methods run in
  roots unless they are labelled plain or back-off.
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
  - {name: values, model: classes, components: 3}
  - {name: gss82, model: classes, components: 3}
  - {name: carcinoma, model: classes, components: 4}
  - {name: election, model: classes, components: 3, exclude: [VOTE3, AGE, EDUC, GENDER, PARTY]}
  - {name: asia, model: network, points: 1000, missing: 0.2}
  - {name: alarm, model: network, points: 1000, missing: 0.2}
