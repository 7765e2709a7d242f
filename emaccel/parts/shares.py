"""A search whose starts and moves all share the rows among groups, and estimate from that."""

import math

import numpy as np

from emaccel.fitting.regrouping import MergeAndSplit
from emaccel.fitting.result import M
from emaccel.fitting.search import S
from emaccel.gaussian.kmeans import KMeans
from emaccel.methods.problem import Array

LLOYD_STEPS = 10


def column_sums(shares: Array) -> Array:
    """NumPy's own sum down a tall, narrow array is ten times slower."""
    return np.ones(len(shares)) @ shares


def standardised(points: Array) -> Array:
    """Columns of unit spread, with holes at their centre."""
    seen = ~np.isnan(points)
    counts = np.maximum(seen.sum(axis=0), 1)
    centred = np.where(seen, points - np.nansum(points, axis=0) / counts, 0)
    spreads = np.sqrt((centred**2).sum(axis=0) / counts)
    return centred / np.where(spreads > 0, spreads, 1)


def steps_as_points(points: Array, view: int, generator: np.random.Generator) -> Array:
    """A sequence's steps as they are (0), by their surroundings (1), or by their spread there."""
    if view == 0:
        return points
    longest = max(4, min(len(points) / 20, 1000))
    width = round(math.exp(generator.uniform(math.log(3), math.log(longest))))
    if view == 1:
        return _smoothed(points, width)
    spread = abs(points - np.median(points, axis=0))
    return standardised(_smoothed(np.hstack([points, spread]), width))


def _smoothed(points: Array, width: int) -> Array:
    sums = np.vstack([np.zeros(points.shape[1]), points.cumsum(axis=0)])
    steps = np.arange(len(points))
    first, end = np.maximum(steps - width // 2, 0), np.minimum(steps + width // 2 + 1, len(points))
    return (sums[end] - sums[first]) / (end - first)[:, None]


class SharesLandscape(MergeAndSplit[S, M, Array]):
    """A model's groups are each row's share (rows, k) in each."""

    points: Array  # (rows, any): the rows, where distance means something.
    threads_for_clusters = 1

    def view_to_split(self, weights: Array, generator: np.random.Generator) -> Array:
        """The rows as points, whose two clusters under these weights are to be a group's halves."""
        raise NotImplementedError

    def clusters(
        self, points: Array, weights: Array, k: int, generator: np.random.Generator
    ) -> Array:
        kmeans = KMeans(points, weights + 1e-12, self.threads_for_clusters)
        return np.eye(k).take(kmeans.labels(kmeans.seed(k, generator), LLOYD_STEPS), axis=0)

    def centres(self, groups: Array) -> tuple[Array, Array]:
        sizes = column_sums(groups) + 1e-9
        return sizes, groups.T @ self.points / sizes[:, None]

    def merged(self, groups: Array, pair: np.ndarray) -> Array:
        return np.column_stack([np.delete(groups, pair, axis=1), groups[:, pair].sum(axis=1)])

    def split(self, groups: Array, generator: np.random.Generator) -> Array:
        j = self._widest(groups, generator)
        view = self.view_to_split(groups[:, j], generator)
        halves = 0.96 * self.clusters(view, groups[:, j], 2, generator) + 0.02
        return np.hstack([np.delete(groups, j, axis=1), groups[:, j, None] * halves])

    def _widest(self, groups: Array, generator: np.random.Generator) -> int:
        """A group to split, drawn by its scatter."""
        sizes = column_sums(groups) + 1e-9
        squares = groups.T @ np.einsum("ij,ij->i", self.points, self.points)
        scatter = squares - ((groups.T @ self.points) ** 2).sum(axis=1) / sizes
        odds = np.maximum(scatter, 0) ** 2 + 1e-9 * sizes
        return int(generator.choice(len(odds), p=odds / odds.sum()))
