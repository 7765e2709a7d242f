"""Compare EM accelerators, and fit Gaussian mixtures fast."""

__version__ = "0.1.0"
