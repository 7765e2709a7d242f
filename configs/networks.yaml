# Two networks of our own making, from little missing information to much.
# networks-real.yaml runs the same methods on public networks and surveys.

name: networks
description: >-
  Synthetic rows of an invented garden network, with more and more of its cells missing and then
  with hidden nodes, and of an invented survey with three latent classes. Methods run in roots
  unless they are labelled plain or back-off.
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
  - {name: missing-10, network: garden.bif, points: 1000, missing: 0.1}
  - {name: missing-40, network: garden.bif, points: 1000, missing: 0.4}
  - {name: missing-70, network: garden.bif, points: 1000, missing: 0.7}
  - {name: hidden-1, network: garden.bif, points: 1000, missing: 0.1, hidden: [moisture]}
  - {name: hidden-2, network: garden.bif, points: 1000, missing: 0.3, hidden: [moisture, pests]}
  - {name: survey, network: survey.bif, points: 1000, missing: 0.1, hidden: [traveller]}
