"""Random starting points."""

from collections.abc import Callable

import numpy as np

from emaccel.gaussian.kinds import Kind
from emaccel.gaussian.kmeans import KMeans
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.mixture.groups import describe, members
from emaccel.mixture.model import Mixture

Starter = Callable[[Points, int, Kind, np.random.Generator], Mixture]

LLOYD_STEPS = 10


def _data_variances(points: Points) -> Array:
    variances = (np.nanvar if points.holes else np.var)(points.data, axis=0, dtype=float)
    return np.where(variances > points.least_variance, variances, points.scale**2)


def _squared_distances(rows: Array, centres: Array) -> Array:
    """The squared distance from each centre to each row, as an array (centres, rows)."""
    return np.array([((rows - centre) ** 2).sum(axis=1) for centre in centres])


def paper_start(points: Points, k: int, kind: Kind, generator: np.random.Generator) -> Mixture:
    """Uniform weights and means; each variance is the squared distance to the nearest mean."""
    weights = generator.dirichlet(np.ones(k))
    low, high = np.fmin.reduce(points.data), np.fmax.reduce(points.data)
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


def kmeans_start(points: Points, k: int, kind: Kind, generator: np.random.Generator) -> Mixture:
    """The clusters of k-means++ on standardised columns, so that units do not matter."""
    rows, weights = points.sketch
    rows = rows - points.origin
    kmeans = KMeans(rows / points.scale, weights)
    labels = kmeans.labels(kmeans.seed(k, generator), LLOYD_STEPS)
    sizes, means, spreads = describe(rows, weights, members(labels, k), kind.independent)
    variances = spreads if kind.independent else spreads.diagonal(0, 1, 2)
    # One imaginary point of typical spread keeps a small or flat cluster positive definite.
    blend = (weights.mean() / (sizes + weights.mean()))[:, None]
    typical = np.average(variances, axis=0, weights=sizes) + 1e-4 * points.scale**2
    padding = blend * typical + 1e-6 * variances
    if not kind.independent:
        blend, padding = blend[:, :, None], padding[:, :, None] * np.eye(points.features)
    covariances = kind.from_expanded((1 - blend) * spreads + padding, sizes)
    return Mixture(sizes / sizes.sum(), means + points.origin, covariances, kind.name)


STARTERS: dict[str, Starter] = {
    "paper": paper_start,
    "autoclass": autoclass_start,
    "kmeans++": kmeans_start,
}
