# EM's count varies severalfold from one sample to the next, so no one sample should decide.

name: hmm-draws
description: The strongest accelerators, in roots, on 30 independent samples of each synthetic model.
seed: 1999
starts: 5
draws: 30
methods: [EM, CG+EM, SQUAREM, QN2, L-BFGS, auto]

datasets:
  - {name: easy, like: hmm}
  - {name: medium, like: hmm}
  - {name: hard, like: hmm}
