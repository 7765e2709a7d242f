# Table 2 of Ortiz and Kaelbling: five components. table1.yaml explains the keys and their defaults.
#
# The paper gives only the sizes of models 4-6 and how hard EM found them. These are random models
# chosen by plain EM's mean count alone, before any accelerator was run on them:
# benchmarks/choose_models.py repeats the choice, and docs/reproduction.md describes it.

name: table2
description: >-
  Five Gaussians. The paper does not give models 4-6, so these are random models of the same sizes,
  chosen to be about as hard for plain EM.
seed: 1999
starts: 40
methods: [EM, CG, CG+EM, CG+EM(rp), PEM(opt), PEM(1.5), PEM(1.9)]

datasets:
  - name: dataset4   # Two dimensions, easy.
    points: 5000
    mixture:
      weights: [0.24, 0.24, 0.24, 0.06, 0.22]
      means:
        - [12.1, 11.0]
        - [19.3, 2.0]
        - [16.0, 5.5]
        - [7.5, 6.3]
        - [11.6, 2.4]
      covariances:
        - [[1.41, -0.17], [-0.17, 0.35]]
        - [[0.46, 0.06], [0.06, 0.54]]
        - [[1.49, 0.22], [0.22, 2.34]]
        - [[1.04, -0.38], [-0.38, 0.79]]
        - [[0.88, 0.07], [0.07, 0.76]]

  - name: dataset5   # Two dimensions, hard.
    points: 10000
    mixture:
      weights: [0.29, 0.13, 0.16, 0.33, 0.09]
      means:
        - [2.6, 3.6]
        - [4.3, 2.4]
        - [6.3, 3.7]
        - [0.2, 0.1]
        - [1.8, 0.9]
      covariances:
        - [[0.9, 0.27], [0.27, 1.76]]
        - [[1.6, 0.23], [0.23, 1.56]]
        - [[1.85, -0.36], [-0.36, 0.2]]
        - [[1.42, -0.49], [-0.49, 1.39]]
        - [[1.1, -0.69], [-0.69, 1.21]]

  - name: dataset6   # Five dimensions.
    points: 20000
    mixture:
      weights: [0.08, 0.3, 0.2, 0.18, 0.24]
      means:
        - [3.9, 3.6, 5.5, 5.3, 1.6]
        - [3.8, 2.7, 6.6, 4.7, 5.2]
        - [0.6, 4.5, 5.4, 7.0, 1.6]
        - [5.0, 5.2, 0.9, 5.8, 2.7]
        - [5.7, 5.6, 3.2, 1.3, 5.6]
      covariances:
        - [[0.81, -0.11, -0.18, -0.32, -0.12],
           [-0.11, 0.37, 0.07, 0.0, -0.04],
           [-0.18, 0.07, 1.1, 0.25, 0.12],
           [-0.32, 0.0, 0.25, 0.98, 0.14],
           [-0.12, -0.04, 0.12, 0.14, 0.78]]
        - [[0.67, -0.45, 0.09, 0.38, -0.49],
           [-0.45, 1.14, -0.33, -0.54, 0.42],
           [0.09, -0.33, 1.47, 0.1, -0.36],
           [0.38, -0.54, 0.1, 1.03, 0.1],
           [-0.49, 0.42, -0.36, 0.1, 1.25]]
        - [[0.91, 0.06, -0.04, 0.49, 0.12],
           [0.06, 1.26, 0.14, -0.02, 0.02],
           [-0.04, 0.14, 1.45, -0.29, -0.33],
           [0.49, -0.02, -0.29, 0.68, 0.18],
           [0.12, 0.02, -0.33, 0.18, 0.49]]
        - [[0.97, -0.12, -0.06, -0.2, 0.29],
           [-0.12, 0.85, 0.21, 0.0, 0.12],
           [-0.06, 0.21, 0.58, 0.19, 0.17],
           [-0.2, 0.0, 0.19, 1.46, -0.33],
           [0.29, 0.12, 0.17, -0.33, 1.14]]
        - [[1.38, -0.04, -0.5, -0.09, 0.36],
           [-0.04, 0.76, -0.07, 0.18, 0.08],
           [-0.5, -0.07, 1.57, -0.32, 0.25],
           [-0.09, 0.18, -0.32, 1.13, -0.22],
           [0.36, 0.08, 0.25, -0.22, 1.08]]
