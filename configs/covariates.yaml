# Models whose M-step needs help, as the paper says of the mixture of experts.
# Each covariate and predictor is a standard Gaussian.

name: covariates
description: >-
  Synthetic rows from a mixture of experts, from latent classes with covariates, and from a
  Markov-switching regression. The M-step of a logit is one safeguarded Newton step. Methods run in
  roots unless they are labelled plain or back-off.
seed: 1999
starts: 20
stop: {max_iterations: 20000}
methods:
  - EM
  # The paper's methods as the paper has them, for the tests of docs/answer.md.
  - {method: CG, label: CG plain, acceleration: {space: plain}}
  - {method: CG+EM, label: CG+EM plain, acceleration: {space: plain}}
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
  - name: experts
    points: 1000
    columns: [y]
    predictors: [x]
    covariates: [x]
    drawn_from:
      membership: [[0, 0], [0, 1.5], [-0.5, -1.5]]
      mean_coefficients: [[[0, 0]], [[1, 1.5]], [[-1, 1.5]]]
      covariances: [[[0.25]], [[0.5]], [[0.5]]]
  - name: classes
    model: classes
    points: 1000
    columns: [a, b, c, d, e]
    covariates: [age, income]
    drawn_from:
      levels: {a: [n, y], b: [n, y], c: [n, y], d: [n, y], e: [n, y]}
      membership: [[0, 0, 0], [0, 1, 0], [-0.5, 0.5, -1]]
      tables:
        a: [[0.85, 0.15], [0.2, 0.8], [0.25, 0.75]]
        b: [[0.8, 0.2], [0.25, 0.75], [0.2, 0.8]]
        c: [[0.8, 0.2], [0.8, 0.2], [0.2, 0.8]]
        d: [[0.75, 0.25], [0.85, 0.15], [0.15, 0.85]]
        e: [[0.85, 0.15], [0.5, 0.5], [0.2, 0.8]]
  - name: switching
    model: hmm
    points: 1000
    columns: [y]
    predictors: [x]
    drawn_from:
      initial: [0.5, 0.5]
      transitions: [[0.9, 0.1], [0.15, 0.85]]
      mean_coefficients: [[[0, 0.5]], [[0.5, 1.5]]]
      covariances: [[[1]], [[1]]]
