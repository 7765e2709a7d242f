# The protocol of Table 3, on a SYNTHETIC stand-in for the 5,420 IRAS spectra. It runs offline.
# table3-iras.yaml runs it on real spectra.

name: table3
description: >-
  MAP estimation with 77 components and independent features, on a synthetic stand-in for the IRAS
  spectra. It has the catalogue's size and scale, but is not the paper's data.
seed: 1999
starts: 5
methods: [EM, CG+EM, PEM(1.9)]

datasets:
  - name: synthetic-spectra
    generator: spectra    # 93 channels.
    points: 5420
    components: 77
    covariance: diag
    prior: paper          # Dirichlet weights, uniform means, scaled inverse chi-square variances.
    init: autoclass       # Means at random data points.
    on_collapse: delete   # Remove a component whose weight is under 1/N, and go on.
