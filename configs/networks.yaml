# Two networks of our own making, from little missing information to much.
# networks-real.yaml runs the same methods on public networks and surveys.

name: networks
description: >-
  Synthetic rows of an invented garden network, with more and more of its cells missing and then
  with hidden nodes, and of an invented survey with three latent classes. Methods run in roots
  unless they are labelled plain.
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
  - PEM(1.9)
  - {method: PEM(1.9), label: PEM(1.9) plain, acceleration: {space: plain}}
  - SQUAREM
  - {method: SQUAREM, label: SQUAREM plain, acceleration: {space: plain}}
  - DAAREM
  - QN
  - auto
  - {method: auto, label: auto plain, acceleration: {space: plain}}

datasets:
  - {name: missing-10, network: garden.bif, points: 1000, missing: 0.1}
  - {name: missing-40, network: garden.bif, points: 1000, missing: 0.4}
  - {name: missing-70, network: garden.bif, points: 1000, missing: 0.7}
  - {name: hidden-1, network: garden.bif, points: 1000, missing: 0.1, hidden: [moisture]}
  - {name: hidden-2, network: garden.bif, points: 1000, missing: 0.3, hidden: [moisture, pests]}
  - {name: survey, network: survey.bif, points: 1000, missing: 0.1, hidden: [traveller]}
