"""Random starting points."""

import math
from collections.abc import Callable

import numpy as np

from emaccel.methods.problem import Array
from emaccel.mixture.kinds import Kind
from emaccel.mixture.model import Mixture
from emaccel.mixture.points import Points

Starter = Callable[[Points, int, Kind, np.random.Generator], Mixture]

LLOYD_STEPS = 10


def _data_variances(points: Points) -> Array:
    variances = points.data.var(axis=0, dtype=float)
    return np.where(variances > points.least_variance, variances, points.scale**2)


def _squared_distances(rows: Array, centres: Array) -> Array:
    """(centres, rows)"""
    return np.array([np.einsum("na,na->n", away, away) for away in (rows - c for c in centres)])


def paper_start(points: Points, k: int, kind: Kind, generator: np.random.Generator) -> Mixture:
    """Uniform weights and means; each variance is the squared distance to the nearest mean."""
    weights = generator.dirichlet(np.ones(k))
    low, high = points.data.min(axis=0), points.data.max(axis=0)
    means = generator.uniform(low, high, (k, points.features))
    if k == 1:
        variances = _data_variances(points)[None]
    else:
        nearest = np.sort(_squared_distances(means, means), axis=1)[:, 1]
        variances = np.repeat(nearest[:, None], points.features, axis=1)
    return Mixture(weights, means, kind.from_variances(variances, weights), kind.name)


def autoclass_start(points: Points, k: int, kind: Kind, generator: np.random.Generator) -> Mixture:
    """Equal weights; means at distinct data points; the whole data's variances."""
    rows, _ = points.sketch
    weights = np.full(k, 1 / k)
    means = rows[generator.choice(len(rows), k, replace=len(rows) < k)]
    variances = np.tile(_data_variances(points), (k, 1))
    return Mixture(weights, means, kind.from_variances(variances, weights), kind.name)


def _seed_centres(rows: Array, weights: Array, k: int, generator: np.random.Generator) -> Array:
    """Greedy k-means++ (Arthur and Vassilvitskii 2007): the best of a few draws for each centre."""
    chosen = [generator.choice(len(rows), p=weights / weights.sum())]
    nearest = _squared_distances(rows, rows[chosen])[0]
    for _ in range(k - 1):
        odds = weights * nearest if nearest.any() else weights
        candidates = generator.choice(len(rows), 2 + int(math.log(k)), p=odds / odds.sum())
        outcomes = np.minimum(nearest, _squared_distances(rows, rows[candidates]))
        best = np.argmin(outcomes @ weights)
        chosen.append(candidates[best])
        nearest = outcomes[best]
    return rows[chosen]


def _cluster(rows: Array, weights: Array, centres: Array) -> Array:
    """Each row's share (k, n) in each cluster, after a few of Lloyd's steps."""
    for _ in range(LLOYD_STEPS):
        labels = _squared_distances(rows, centres).argmin(axis=0)
        shares = (labels == np.arange(len(centres))[:, None]) * weights
        sizes = shares.sum(axis=1)
        if not sizes.all():  # An emptied cluster takes a little of everything.
            shares[sizes == 0] = weights / len(rows)
            break
        centres = shares @ rows / sizes[:, None]
    return shares


def kmeans_start(points: Points, k: int, kind: Kind, generator: np.random.Generator) -> Mixture:
    """The clusters of k-means++ on standardised columns, so that units do not matter."""
    rows, weights = points.sketch
    rows = rows - points.origin
    standard = rows / points.scale
    shares = _cluster(standard, weights, _seed_centres(standard, weights, k, generator))
    sizes = shares.sum(axis=1)
    means = shares @ rows / sizes[:, None]
    variances = np.array([shares[j] @ (rows - means[j]) ** 2 / sizes[j] for j in range(k)])
    # One imaginary point of typical spread keeps a small or flat cluster positive definite.
    blend = (weights.mean() / (sizes + weights.mean()))[:, None]
    typical = np.average(variances, axis=0, weights=sizes) + 1e-4 * points.scale**2
    padding = blend * typical + 1e-6 * variances
    if kind.independent:
        covariances = kind.from_variances((1 - blend) * variances + padding, sizes)
    else:
        matrices = np.empty((k, points.features, points.features))
        for j in range(k):
            away = (rows - means[j]) * np.sqrt(shares[j] / sizes[j] * (1 - blend[j]))[:, None]
            matrices[j] = away.T @ away + np.diag(padding[j])
        covariances = kind.from_matrices(matrices, sizes)
    return Mixture(sizes / sizes.sum(), means + points.origin, covariances, kind.name)


STARTERS: dict[str, Starter] = {
    "paper": paper_start,
    "autoclass": autoclass_start,
    "kmeans++": kmeans_start,
}
