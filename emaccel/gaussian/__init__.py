"""What mixtures and Gaussian hidden Markov models share: kinds of covariance, and the pass."""
