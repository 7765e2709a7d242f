# Hidden Markov models from easy to hard, as Table 1 is for mixtures.
# hmm-real.yaml runs the same methods on real sequences.

name: hmm
description: >-
  Two Gaussian states on synthetic sequences. From easy to hard, the gap between the means and the
  chance of staying are 3 and 0.9, 1.5 and 0.8, and 1 and 0.7. Methods run in roots unless they are
  labelled plain.
seed: 1999
starts: 40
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
  - name: easy
    points: 2000
    hmm:
      initial: [0.5, 0.5]
      transitions: [[0.9, 0.1], [0.1, 0.9]]
      means: [[0], [3]]
      covariances: [[[1]], [[1]]]
  - name: medium
    points: 2000
    hmm:
      initial: [0.5, 0.5]
      transitions: [[0.8, 0.2], [0.2, 0.8]]
      means: [[0], [1.5]]
      covariances: [[[1]], [[1]]]
  - name: hard
    points: 2000
    hmm:
      initial: [0.5, 0.5]
      transitions: [[0.7, 0.3], [0.3, 0.7]]
      means: [[0], [1]]
      covariances: [[[1]], [[1]]]
