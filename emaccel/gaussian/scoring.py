"""Densities, labels and probabilities of rows under a fitted mixture, on all cores."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emaccel.gaussian.kernel.blocks import BITS, BLOCK, LOG2_2PI
from emaccel.gaussian.kinds import Kind
from emaccel.gaussian.patterns import sort_by_holes, sweep_of
from emaccel.kernel.threads import chunks_for, default_threads, share
from emaccel.methods.problem import Array

_VALUES_AT_ONCE = 2**18  # Rows of another type or order are converted in pieces of this size.
_NO_DENSITIES, _NO_LABELS, _NO_SHARES = np.empty(0), np.empty(0, np.intp), np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Scorer:
    kind: Kind
    means: Array  # (k, d)
    whiteners: Array  # (k, d) or (k, d, d), in the kernel's units.
    log_scales: Array  # (k,)
    threads: int | None = None
    holes: bool = False  # Whether the rows may have missing cells.

    @classmethod
    def of(
        cls, kind: Kind, weights: Array, means: Array, whiteners: Array, holes: bool = False
    ) -> "Scorer":
        """Make a mixture's scorer. `whiteners` are as `Kind.whiteners` gives them."""
        k, d = means.shape
        expanded = kind.expand(np.asarray(whiteners, dtype=float), k, d)
        diagonals = expanded if kind.independent else expanded.diagonal(0, 1, 2)
        with np.errstate(divide="ignore"):  # scikit-learn allows a weight of zero.
            log_scales = np.log2(weights) + np.log2(diagonals).sum(axis=1) - d * LOG2_2PI / 2
        means = np.array(means, dtype=float, order="C")
        return cls(kind, means, np.multiply(expanded, BITS, order="C"), log_scales, None, holes)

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

    def completed(self, data: Array) -> Array:
        """The rows with each missing cell at its conditional mean."""
        rows, k = np.array(data, dtype=float), len(self.means)
        for places, scores in self._incomplete(rows):
            rows[places] = np.where(np.isnan(rows[places]), scores[:, 2 * k :], rows[places])
        return rows

    def _incomplete(self, data: Array) -> Iterator[tuple[NDArray[np.intp], Array]]:
        """Yield the rows with missing cells, a piece at a time: their places, and their scores."""
        (k, d), places = self.means.shape, np.flatnonzero(np.isnan(data).any(axis=1))
        piece = max(BLOCK, 16 * _VALUES_AT_ONCE // (2 * k + d))
        for first in range(0, len(places), piece):
            piece_rows = places[first : first + piece]
            patterns, order = sort_by_holes(data[piece_rows], None, np.zeros(d))
            blocks = len(patterns.blocks)
            scores = np.zeros((blocks, 2 * k + d, BLOCK))
            chunks = chunks_for(4 * len(piece_rows) * (self.whiteners.size + 30 * k), blocks)
            parameters = (self.means.ravel(), self.whiteners, self.log_scales)
            arguments = (patterns, scores, *parameters, np.empty((chunks, 1)))
            share(sweep_of(self.kind), arguments, chunks, self.threads or default_threads())
            yield (
                piece_rows[order],
                scores.transpose(0, 2, 1).reshape(-1, 2 * k + d)[: len(piece_rows)],
            )

    def _fill(self, data: Array, densities: Array, labels: np.ndarray, shares: Array) -> None:
        self._fill_complete(data, densities, labels, shares)
        k = len(self.means)
        for places, scores in self._incomplete(data) if self.holes else ():
            joint, posteriors = scores[:, :k], scores[:, k : 2 * k]
            if len(densities):
                densities[places] = joint.max(axis=1) * math.log(2) - np.log(posteriors.max(axis=1))
            if len(labels):
                labels[places] = joint.argmax(axis=1)
            if len(shares):
                shares[places] = posteriors

    def _fill_complete(self, data: Array, *outputs: np.ndarray) -> None:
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
