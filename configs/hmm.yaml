# Hidden Markov models from easy to hard, as Table 1 is for mixtures.
# hmm-real.yaml runs the same methods on real sequences.

name: hmm
description: >-
  Two Gaussian states on synthetic sequences. From easy to hard, the gap between the means and the
  chance of staying are 3 and 0.9, 1.5 and 0.8, and 1 and 0.7. Methods run in roots unless they are
  labelled plain or back-off.
seed: 1999
starts: 40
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
