# The paper only cites its line search. These are plausible readings of it, beside ours.

name: line-search
description: >-
  The paper does not give its line search. Ours makes its first trial twice EM's step, which along a
  plain gradient is 2/N, and accepts at a tenth of the first slope. An unscaled search tries 2 along
  the gradient itself. A strict one accepts at a hundredth, and a loose one at a half.
seed: 1999
starts: 40
draws: 30
target: null   # It is set beside the paper's figures, which are at each run's stop.
methods:
  - EM
  - CG
  - {method: CG, label: CG unscaled, acceleration: {first_step: 4000}}   # 2 N.
  - {method: CG, label: CG strict, acceleration: {slope_ratio: 0.01}}
  - {method: CG, label: CG loose, acceleration: {slope_ratio: 0.5}}
  - CG+EM
  - {method: CG+EM, label: CG+EM strict, acceleration: {slope_ratio: 0.01}}
  - {method: CG+EM, label: CG+EM loose, acceleration: {slope_ratio: 0.5}}
  - PEM(opt)
  - {method: PEM(opt), label: PEM(opt) strict, acceleration: {slope_ratio: 0.01}}
  - {method: PEM(opt), label: PEM(opt) loose, acceleration: {slope_ratio: 0.5}}

datasets:
  - {name: dataset1, like: table1}
  - {name: dataset2, like: table1}
  - {name: dataset3, like: table1}
