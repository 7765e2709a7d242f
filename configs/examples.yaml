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
