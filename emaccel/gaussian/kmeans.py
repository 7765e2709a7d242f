"""k-means, as a source of starts."""

import math

import numpy as np
from numpy.typing import NDArray

from emaccel.gaussian.kernel import nearest
from emaccel.gaussian.kernel.nearest import STRIP
from emaccel.kernel.threads import chunks_for, share
from emaccel.methods.problem import Array

_WORK_AT_ONCE = 50_000_000  # In one compiled call, which Ctrl-C has to wait for.


class KMeans:
    """Rows (n, d) with weights (n,), in the units in which distances are to be measured."""

    def __init__(self, rows: Array, weights: Array, threads: int = 1) -> None:
        count, features = rows.shape
        self._count, self._threads = count, threads
        padded = np.zeros((count + -count % STRIP, features))
        padded[:count] = rows
        self._strips = padded.reshape(-1, STRIP, features).transpose(0, 2, 1).copy()
        self._weights = np.zeros(len(padded))
        self._weights[:count] = weights

    def seed(self, k: int, generator: np.random.Generator, greedy: bool = True) -> Array:
        """k-means++ (Arthur and Vassilvitskii 2007). Greedy keeps the best of a few draws."""
        centres, work = np.empty((k, self._strips.shape[1])), np.empty((5, len(self._weights)))
        work[0] = np.inf
        marks = generator.random((k, 2 + int(math.log(k)) if greedy else 1))
        marks[0] = marks[0, 0]  # The first centre is one plain draw.
        at_once = max(1, _WORK_AT_ONCE // self._strips.size)
        for first in range(0, k, at_once):
            last = min(k, first + at_once)
            nearest.add_centres(self._strips, self._weights, marks, centres, work, first, last)
        return centres

    def labels(self, centres: Array, steps: int) -> NDArray[np.intp]:
        """After at most `steps` of Lloyd's. They end early if a cluster loses all its rows."""
        k, d = centres.shape
        chunks = chunks_for(3 * k * self._strips.size, len(self._strips) // k)
        labels, sums = np.empty(len(self._weights)), np.empty((chunks, k, 1 + d))
        centres = centres.copy()
        arguments = (self._strips, self._weights, centres, labels, sums)
        if chunks == 1 and k * self._strips.size < _WORK_AT_ONCE:
            nearest.lloyd(*arguments, steps, 0, 1)
        else:
            for _ in range(steps):
                share(nearest.lloyd, (*arguments, 1), chunks, self._threads)
                if not nearest.move_centres(sums.sum(axis=0), centres):
                    break
        return labels[: self._count].astype(np.intp)
