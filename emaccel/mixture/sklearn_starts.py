"""The starts that scikit-learn's GaussianMixture would draw. Only the estimator imports this."""

import contextlib
import os

import numpy as np
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.mixture.groups import describe, members
from emaccel.mixture.model import Mixture
from emaccel.mixture.problem import Terms
from emaccel.mixture.starts import kmeans_start

_MOST_REPEATED = 10_000_000  # Numbers in the data once whole weights are written out as repeats.
_IMPORTER = os.getpid()


def sklearn_start(
    points: Points, k: int, terms: Terms, init: str, generator: np.random.RandomState
) -> Mixture:
    """scikit-learn's own start, or emaccel's where that has a singular covariance."""
    kind, rows = terms.kind, _unweighted(points, generator)
    try:
        if init == "kmeans":
            return _from_kmeans(rows, k, terms, generator)
        settings = {"covariance_type": kind.name, "reg_covar": terms.ridge, "init_params": init}
        start = GaussianMixture(k, max_iter=0, random_state=generator, **settings).fit(rows)
        weights = start.weights_ / start.weights_.sum(dtype=float)
        return Mixture(weights, start.means_, start.covariances_, kind.name)
    except ValueError:
        return kmeans_start(points, k, kind, np.random.default_rng(generator.randint(2**31)))


def _from_kmeans(rows: Array, k: int, terms: Terms, generator: np.random.RandomState) -> Mixture:
    """The moments are our own, which are quicker and keep their digits far from zero."""
    # A forked child inherits OpenMP's record of its threads, but not the threads, and would hang.
    forked = os.getpid() != _IMPORTER
    with threadpool_limits(1, "openmp") if forked else contextlib.nullcontext():
        labels = KMeans(k, n_init=1, random_state=generator).fit(rows).labels_
    kind = terms.kind
    sizes, means, spreads = describe(rows, np.ones(len(rows)), members(labels, k), kind.independent)
    spreads += terms.ridge * (1 if kind.independent else np.eye(rows.shape[1]))
    return Mixture(sizes / sizes.sum(), means, kind.from_expanded(spreads, sizes), kind.name)


def _unweighted(points: Points, generator: np.random.RandomState) -> Array:
    """Rows for scikit-learn to draw a start from. Whole weights give the start of their repeats."""
    data, weights = points.data, points.weights
    if points.holes:
        data = np.where(np.isnan(data), points.origin, data)
    if weights is None or (weights == 1).all():
        return data
    if not (weights % 1).any() and points.total_weight * points.features <= _MOST_REPEATED:
        return np.repeat(data, weights.astype(int), axis=0)
    size = max(points.count, 10_000)
    return data[generator.choice(points.count, size, p=weights / weights.sum())]
