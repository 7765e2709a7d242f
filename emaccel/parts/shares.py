"""A search whose starts and moves all share the rows among groups, and estimate from that."""

import math
from functools import cached_property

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


class StepViews:
    """A sequence's steps as points (steps, any), and the same by their surroundings."""

    def __init__(self, points: Array) -> None:
        self._points = points

    def view(self, which: int, generator: np.random.Generator) -> Array:
        """As they are (0), by the mean of a random window (1), or by its spread as well (2)."""
        if which == 0:
            return self._points
        longest = max(4, min(len(self._points) / 20, 1000))
        width = round(math.exp(generator.uniform(math.log(3), math.log(longest))))
        if which == 1:
            return _window_means(self._sums, width)
        means = _window_means(self._sums_with_spread, width)
        means -= column_sums(means) / len(means)
        spreads = np.sqrt(np.einsum("ij,ij->j", means, means) / len(means))
        return means / np.where(spreads > 0, spreads, 1)

    @cached_property
    def _sums(self) -> Array:
        return _running_sums(self._points)

    @cached_property
    def _sums_with_spread(self) -> Array:
        spread = abs(self._points - np.median(self._points, axis=0))
        return np.hstack([self._sums, _running_sums(spread)])


def _running_sums(points: Array) -> Array:
    return np.vstack([np.zeros(points.shape[1]), points.cumsum(axis=0)])


def _window_means(sums: Array, width: int) -> Array:
    steps = np.arange(len(sums) - 1)
    first, end = np.maximum(steps - width // 2, 0), np.minimum(steps + width // 2 + 1, len(steps))
    return (sums.take(end, axis=0) - sums.take(first, axis=0)) / (end - first)[:, None]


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
        parts = (groups[:, :j], groups[:, j + 1 :], groups[:, j, None] * halves)
        return np.concatenate(parts, axis=1)

    @cached_property
    def _squared_lengths(self) -> Array:
        return np.einsum("ij,ij->i", self.points, self.points)

    def _widest(self, groups: Array, generator: np.random.Generator) -> int:
        """A group to split, drawn by its scatter."""
        sizes = column_sums(groups) + 1e-9
        squares = groups.T @ self._squared_lengths
        scatter = squares - ((groups.T @ self.points) ** 2).sum(axis=1) / sizes
        odds = np.maximum(scatter, 0) ** 2 + 1e-9 * sizes
        ends = odds.cumsum()
        return int(ends.searchsorted(generator.random() * ends[-1], "right"))
