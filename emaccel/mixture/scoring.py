"""Densities, labels and probabilities of rows under a fitted mixture, on all cores."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emaccel.kernel.threads import chunks_for, default_threads, share
from emaccel.methods.problem import Array
from emaccel.mixture.kernel.blocks import BITS, LOG2_2PI
from emaccel.mixture.kinds import Kind

_VALUES_AT_ONCE = 2**18  # Rows of another type or order are converted in pieces of this size.
_NO_DENSITIES, _NO_LABELS, _NO_SHARES = np.empty(0), np.empty(0, np.intp), np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Scorer:
    kind: Kind
    means: Array  # (k, d)
    whiteners: Array  # (k, d) or (k, d, d), in the kernel's units.
    log_scales: Array  # (k,)
    threads: int | None = None

    @classmethod
    def of(cls, kind: Kind, weights: Array, means: Array, whiteners: Array) -> "Scorer":
        """`whiteners`, in the covariances' shape, are as `Kind.whiteners` gives them."""
        k, d = means.shape
        expanded = kind.expand(np.asarray(whiteners, dtype=float), k, d)
        diagonals = expanded if kind.independent else expanded.diagonal(0, 1, 2)
        with np.errstate(divide="ignore"):  # scikit-learn allows a weight of zero.
            log_scales = np.log2(weights) + np.log2(diagonals).sum(axis=1) - d * LOG2_2PI / 2
        means = np.array(means, dtype=float, order="C")
        return cls(kind, means, np.multiply(expanded, BITS, order="C"), log_scales)

    def log_density(self, data: Array) -> Array:
        densities = np.empty(len(data))
        self._fill(data, densities, _NO_LABELS, _NO_SHARES)
        return densities

    def labels(self, data: Array) -> NDArray[np.intp]:
        labels = np.empty(len(data), np.intp)
        self._fill(data, _NO_DENSITIES, labels, _NO_SHARES)
        return labels

    def probabilities(self, data: Array) -> Array:
        shares = np.empty((len(data), len(self.means)))
        self._fill(data, _NO_DENSITIES, _NO_LABELS, shares)
        return shares

    def _fill(self, data: Array, *outputs: np.ndarray) -> None:
        count, features = data.shape
        if features != self.means.shape[1]:
            raise ValueError(f"expected {self.means.shape[1]} features, not {features}")
        chunks = chunks_for(count * (self.whiteners.size + 30 * len(self.means)), count)
        piece = math.ceil(_VALUES_AT_ONCE / features)
        score, parameters = self.kind.kernel.score, (self.means, self.whiteners, self.log_scales)

        def fill(first_chunk: int, last_chunk: int) -> None:
            end = last_chunk * count // chunks
            for first in range(first_chunk * count // chunks, end, piece):
                part = slice(first, min(end, first + piece))
                rows = np.require(data[part], float, ["C", "A"]).view()
                rows.flags.writeable = False  # One compiled version then serves every array.
                score(rows, *parameters, *(output[part] for output in outputs))

        share(fill, (), chunks, 1 if chunks == 1 else self.threads or default_threads())
