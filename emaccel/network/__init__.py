"""Discrete Bayesian networks, and latent classes as the network with one hidden root."""
