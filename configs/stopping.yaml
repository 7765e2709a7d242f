# The paper conjectures that the right stopping rule would remove the need for acceleration.
# Each variant below is plain EM under another rule; CG+EM keeps the paper's rule.

name: stopping
description: >-
  Plain EM under other stopping rules, beside CG+EM under the paper's: the iterations that each
  saves, against the log-likelihood that it gives up.
seed: 1999
starts: 40
target: null   # It is about the paper's own measure, which is at each run's stop.
methods:
  - EM
  - CG+EM
  - {method: EM, label: absolute 1e-4, stop: {tolerance: 1e-4}}
  - {method: EM, label: absolute 1e-3, stop: {tolerance: 1e-3}}
  - {method: EM, label: absolute 1e-2, stop: {tolerance: 1e-2}}
  - {method: EM, label: scaled 1e-7, stop: {rule: scaled, tolerance: 1e-7}}
  - {method: EM, label: scaled 1e-6, stop: {rule: scaled, tolerance: 1e-6}}
  - {method: EM, label: scaled 1e-5, stop: {rule: scaled, tolerance: 1e-5}}   # Footnote 7.
  - {method: EM, label: Aitken 0.01, stop: {rule: aitken, tolerance: 0.01}}
  - {method: EM, label: Aitken 0.1, stop: {rule: aitken, tolerance: 0.1}}
  - {method: EM, label: Aitken 1, stop: {rule: aitken, tolerance: 1}}

datasets:
  - {name: dataset1, like: table1}
  - {name: dataset2, like: table1}
  - {name: dataset3, like: table1}
  - {name: dataset4, like: table2}
  - {name: dataset5, like: table2}
  - {name: dataset6, like: table2}
