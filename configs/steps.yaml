# Other EM algorithms for one model, alone and under an accelerator.

name: steps
description: >-
  ECME and PX-EM for a linear mixed model, on synthetic data. Every subject has the same visits, so
  ECME's step for the fixed effects needs no further pass.
seed: 1999
starts: 5
draws: 12
methods:
  - EM
  - {method: EM, step: ECME}
  - {method: EM, step: PX-EM}
  - SQUAREM
  - {method: SQUAREM, step: PX-EM}
  - auto
  - {method: auto, step: PX-EM}

datasets:
  - {name: mixed-model, problem: mixed-model, sweep: {options.visits: [4, 16]}}
