# Table 1 of Ortiz and Kaelbling. Copy it to start a study of your own; docs/config.md has every key.

name: table1   # Results go to <out>/<name>/. The default is the file's name.
description: Two unit Gaussians in two dimensions, moved closer together from data set 1 to 3.
seed: 1999     # Data and starts derive from the seed, the data set's name, the draw and the start.
starts: 40     # Random initialisations, the same for every method.
draws: 1       # Independent samples of each synthetic data set.

# `emaccel methods` lists the names. EM is the baseline, and runs even if left out.
methods: [EM, CG, CG+EM, CG+EM(rp), PEM(opt), PEM(1.5), PEM(1.9)]

# The next two sections show the defaults, which are the paper's values.
stop:
  rule: absolute          # Or scaled, or aitken.
  tolerance: 1e-5         # On the change in the total log-likelihood.
  max_iterations: 100000  # Passes over the data.

acceleration:
  closeness: 0.5          # Accelerate once EM gains less than this.
  restart_period: null    # Of conjugate directions. null is the number of free parameters.
  first_step: 2           # The line search's first trial.
  slope_ratio: 0.1        # It accepts when the slope has fallen to this share.
  max_trials: 10          # It gives up, and EM takes over, after this many.

datasets:
  - name: dataset1
    points: 2000
    mixture:
      weights: [0.5, 0.5]       # They must sum to 1.
      means: [[0, 0], [3, 3]]   # One row for each component.
      covariances: [[[1, 0], [0, 1]], [[1, 0], [0, 1]]]   # One matrix for each component.

  - name: dataset2
    points: 2000
    mixture:
      weights: [0.5, 0.5]
      means: [[0, 0], [2, 2]]
      covariances: [[[1, 0], [0, 1]], [[1, 0], [0, 1]]]

  - name: dataset3
    points: 2000
    mixture:
      weights: [0.5, 0.5]
      means: [[0, 0], [1, 1]]
      covariances: [[[1, 0], [0, 1]], [[1, 0], [0, 1]]]

  # A data set can come from a file instead:
  # - name: mine
  #   file: measurements.csv      # Relative to this config.
  #   columns: [height, weight]   # Optional. Patterns such as "*flux*" work.
  #   components: 3
  #   covariance: full            # Or diag, tied, spherical.
