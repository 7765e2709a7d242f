# The paper's conjecture in its strongest form. An oracle knows the point to which EM tends, and
# stops a run as soon as it is near enough. No real rule can do better.

name: oracle
description: >-
  Plain EM and three accelerators, under the paper's rule and under an oracle's, which stops a run
  within 0.5 of the log-likelihood that EM tends to.
seed: 1999
starts: 20
methods:
  - EM
  - CG+EM
  - SQUAREM
  - auto
  - {method: EM, label: EM oracle, stop: {rule: oracle, tolerance: 0.5}}
  - {method: CG+EM, label: CG+EM oracle, stop: {rule: oracle, tolerance: 0.5}}
  - {method: SQUAREM, label: SQUAREM oracle, stop: {rule: oracle, tolerance: 0.5}}
  - {method: auto, label: auto oracle, stop: {rule: oracle, tolerance: 0.5}}

datasets:
  - {name: dataset1, like: table1}
  - {name: dataset2, like: table1}
  - {name: dataset3, like: table1}
  - {name: dataset4, like: table2}
  - {name: dataset5, like: table2}
  - {name: dataset6, like: table2}
