# The problems on which the accelerator literature is judged. docs/own-problem.md describes them.

name: classic
description: >-
  Thirteen EM and MM problems on synthetic data, and twins of three of them in awkward units.
  Methods run in roots unless they are labelled plain or back-off. Where a problem has no bounds,
  the two spaces are the same.
seed: 1999
starts: 10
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

datasets:
  - {name: poisson-mixture, problem: poisson-mixture}
  - {name: multivariate-t, problem: multivariate-t}
  - {name: interval-censored, problem: interval-censored}
  - {name: factor-analysis, problem: factor-analysis}
  - {name: admixture, problem: admixture}
  - {name: deblurring, problem: deblurring}
  - {name: mixed-model, problem: mixed-model}
  - {name: missing-normal, problem: missing-normal}
  - {name: probit, problem: probit}
  - {name: bradley-terry, problem: bradley-terry}
  - {name: factorisation, problem: factorisation}
  - {name: lasso, problem: lasso}
  - {name: sinkhorn, problem: sinkhorn}
  # The same data and starts, in other units.
  - {name: mixed-model-grams, twin_of: mixed-model, problem: mixed-model, options: {unit: 1000}}
  - name: missing-normal-dollars
    twin_of: missing-normal
    problem: missing-normal
    options: {unit: 20000}
  - {name: probit-1e-4, twin_of: probit, problem: probit, options: {unit: 1e-4}}
