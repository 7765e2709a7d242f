"""The Gaussian mixture as a problem: parameters, kernels, priors, starts and sampling."""
