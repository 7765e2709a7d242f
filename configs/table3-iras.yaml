# The protocol of Table 3 on real IRAS spectra, which you supply (docs/reproduction.md says where
# to get them):
#
#   emaccel run table3-iras --data iras=spectrometer.arff

name: table3-iras
description: >-
  The protocol of Table 3 on real spectra from the IRAS project, donated to the UCI repository by
  John Stutz. The public file has 531 of the paper's 5,420, so 8 components keep the paper's 70 or
  so points for each component, and 77 keep its number of components.
seed: 1999
starts: 5
methods: [EM, CG+EM, PEM(1.9)]

datasets:
  - &iras
    name: iras
    columns: ["*flux*"]
    components: 77
    covariance: diag
    prior: paper
    init: autoclass
    on_collapse: delete

  - <<: *iras
    name: iras-8
    data: iras   # The same file.
    components: 8
