"""`emaccel fit` and `predict` for networks and latent classes."""
