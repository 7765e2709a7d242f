# The methods of networks.yaml on public networks and surveys, which come by --data.
# docs/networks.md has their sources.

name: networks-real
description: >-
  Latent classes of real surveys, and synthetic rows drawn from two public networks. Methods run in
  roots unless they are labelled plain.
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
  - {name: values, model: classes, components: 3}
  - {name: gss82, model: classes, components: 3}
  - {name: carcinoma, model: classes, components: 4}
  - {name: election, model: classes, components: 3, exclude: [VOTE3, AGE, EDUC, GENDER, PARTY]}
  - {name: asia, model: network, points: 1000, missing: 0.2}
  - {name: alarm, model: network, points: 1000, missing: 0.2}
