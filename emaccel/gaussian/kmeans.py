"""k-means, as a source of starts."""

import math

import numpy as np
from numpy.typing import NDArray

from emaccel.gaussian.kernel import nearest
from emaccel.gaussian.kernel.nearest import STRIP, WIDTH
from emaccel.kernel.threads import chunks_for, share
from emaccel.methods.problem import Array


class KMeans:
    """Rows (n, d) with weights (n,), in the units in which distances are to be measured."""

    def __init__(self, rows: Array, weights: Array, threads: int = 1) -> None:
        self._rows, self._threads = np.ascontiguousarray(rows), threads
        count, features = rows.shape
        padded = np.zeros((count + -count % STRIP, features))
        padded[:count] = rows
        self._strips = padded.reshape(-1, STRIP, features).transpose(0, 2, 1).copy()
        self._weights = np.zeros(len(padded))
        self._weights[:count] = weights

    def seed(self, k: int, generator: np.random.Generator, greedy: bool = True) -> Array:
        """k-means++ (Arthur and Vassilvitskii 2007). Greedy keeps the best of a few draws."""
        weights, centres = self._weights, np.empty((k, self._rows.shape[1]))
        distances = np.full(len(weights), np.inf)
        tries = 2 + int(math.log(k)) if greedy else 1
        for j in range(k):
            odds = (weights * distances if j else weights).cumsum()
            odds = odds if odds[-1] > 0 else weights.cumsum()
            marks = generator.random(tries if j else 1) * odds[-1]
            candidates = self._rows.take(odds.searchsorted(marks, "right"), axis=0, mode="clip")
            count = len(candidates)
            outcomes, totals = np.empty((count, len(weights))), np.zeros((count, WIDTH))
            arguments = (self._strips, weights, candidates, distances, outcomes, totals)
            threads = min(self._threads, chunks_for(3 * count * self._strips.size, count))
            share(nearest.try_centres, arguments, count, threads)
            best = totals.sum(axis=1).argmin()
            centres[j], distances = candidates[best], outcomes[best]
        return centres

    def labels(self, centres: Array, steps: int) -> NDArray[np.intp]:
        """After at most `steps` of Lloyd's. They end early if a cluster loses all its rows."""
        k, d = centres.shape
        chunks = chunks_for(3 * k * self._strips.size, len(self._strips) // k)
        labels = np.empty(len(self._weights))
        for _ in range(steps):
            sums = np.zeros((chunks, k, 1 + d))
            arguments = (self._strips, self._weights, centres, labels, sums)
            share(nearest.assign, arguments, chunks, self._threads)
            sums = sums.sum(axis=0)
            if not sums[:, 0].all():
                break
            previous, centres = centres, sums[:, 1:] / sums[:, :1]
            if previous.tobytes() == centres.tobytes():
                break
        return labels[: len(self._rows)].astype(np.intp)
