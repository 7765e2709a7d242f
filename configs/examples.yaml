# The synthetic files in data/ that the guides use. `emaccel synth examples` writes them.

name: examples
starts: 5
methods: [auto]
datasets:
  - name: regimes
    points: 600
    hmm:
      initial: [1, 0, 0]
      transitions: [[0.97, 0.03, 0], [0.03, 0.94, 0.03], [0.02, 0.08, 0.9]]
      means: [[0], [3], [6]]
      covariances: [[[1]], [[0.5]], [[2]]]
  - {name: garden, network: garden.bif, points: 600, missing: 0.15}
  - {name: survey, network: survey.bif, points: 800, missing: 0.05, hidden: [traveller]}
  - name: customers
    points: 600
    columns: [spend]
    counts: [visits]
    categorical: [plan]
    covariates: [tenure, region]
    drawn_from:
      levels: {plan: [basic, family, premium], region: [east, north, west]}
      membership: [[0, 0, 0, 0], [-0.5, 1.2, 0.8, 0]]
      means: [[40], [65]]
      covariances: [[[64]], [[144]]]
      rates: [[2], [5]]
      tables: {plan: [[0.7, 0.2, 0.1], [0.15, 0.3, 0.55]]}
  - name: markets
    model: hmm
    points: 500
    columns: [stock]
    predictors: [market]
    covariates: [stress]
    drawn_from:
      initial: [1, 0]
      transition_logits: [[[0, 0], [-3, 1]], [[0, 0], [2, 1]]]
      mean_coefficients: [[[0, 0.4]], [[0.5, 1.6]]]
      covariances: [[[0.25]], [[0.8]]]
