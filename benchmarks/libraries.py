"""Each library's fit from a given start, behind one signature and at its fastest settings.

A library takes the data, the start, a tolerance on the total log-likelihood and a cap. It gives a
call to time; converting the data and the start is done before that. The call gives a function
that reads the fitted mixture back, also untimed.
"""

from collections.abc import Callable

import numpy as np

import emaccel
from emaccel import Mixture
from emaccel.methods.problem import Array

Timed = Callable[[], Callable[[], Mixture]]


def ours(
    data: Array, start: Mixture, tolerance: float, cap: int, method: str = "EM", threads: int = 1
) -> Timed:
    def call() -> Callable[[], Mixture]:
        fit = emaccel.fit(data, len(start.weights), method, start, tolerance, cap, threads=threads)
        return lambda: fit.mixture

    return call


def scikit_learn(data: Array, start: Mixture, tolerance: float, cap: int) -> Timed:
    from sklearn.mixture import GaussianMixture

    model = GaussianMixture(
        len(start.weights),
        covariance_type=start.covariance,
        tol=tolerance / len(data),
        reg_covar=0,
        max_iter=cap,
        weights_init=start.weights,
        means_init=start.means,
        precisions_init=(np.reciprocal if start.kind.independent else np.linalg.inv)(
            start.covariances
        ),
    )

    def call() -> Callable[[], Mixture]:
        model.fit(data)
        return lambda: Mixture(model.weights_, model.means_, model.covariances_, start.covariance)

    return call


def mlpack(data: Array, start: Mixture, tolerance: float, cap: int) -> Timed:
    """Its Python binding always draws a k-means start, even when it is given a model."""
    from mlpack import gmm_train

    def call() -> Callable[[], Mixture]:
        fitted = gmm_train(
            input_=data,
            gaussians=len(start.weights),
            seed=1,
            kmeans_max_iterations=1000 if tolerance else 1,  # A good start, or a quick one.
            max_iterations=cap + 1,  # It counts from 1, and stops on reaching this.
            tolerance=float(tolerance),
            diagonal_covariance=start.kind.independent,
            no_force_positive=True,
        )["output_model"]

        def read() -> Mixture:
            parts = fitted.get_cpp_params()["GMM"]
            means = [part["mean"].ravel() for part in parts["dists"]]
            return Mixture(
                parts["weights"].ravel(), means, [p["covariance"] for p in parts["dists"]]
            )

        return read

    return call


def gmmx(data: Array, start: Mixture, tolerance: float, cap: int) -> Timed:
    """In float32, its only precision. That cannot resolve a tolerance, so it gets EM's count."""
    import jax.numpy as jnp
    from gmmx import EMFitter, GaussianMixtureModelJax

    points = jnp.asarray(data)
    model = GaussianMixtureModelJax.from_squeezed(
        jnp.asarray(start.means),
        jnp.asarray(start.covariances),
        jnp.asarray(start.weights),
        start.covariance,
    )
    if tolerance:
        cap = emaccel.fit(data, len(start.weights), "EM", start, tolerance, cap).iterations
    fitter = EMFitter(max_iter=cap, tol=0.0, reg_covar=1e-6)

    def call() -> Callable[[], Mixture]:
        result = fitter.fit(points, model)
        result.log_likelihood.block_until_ready()

        def read() -> Mixture:
            fitted = result.gmm
            weights = fitted.weights_numpy.astype(float)
            covariances = fitted.covariances.values_numpy
            return Mixture(
                weights / weights.sum(), fitted.means_numpy, covariances, start.covariance
            )

        return read

    call()  # Compiles.
    return call


PEERS = {"scikit-learn": scikit_learn, "mlpack": mlpack, "gmmx (float32)": gmmx}
