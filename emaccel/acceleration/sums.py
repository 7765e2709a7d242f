"""Sums that all the outputs of a step have shared, such as that of its mixing weights.

A leap along the outputs keeps them but for rounding, which a long leap magnifies and a likelihood
would take for a gain. A leap that was held short of a bound, or that was made in the parameters'
square roots, does not keep them at all. So each point is scaled back to them. A sum is forgotten as
soon as one output breaks it.
"""

import numpy as np

from emaccel.acceleration.parameters import Part
from emaccel.methods.problem import Array

TOLERANCE = 1e-11  # Of a sum. A step in single precision is allowed its own rounding instead.

MOVED = 1e3  # Times that tolerance.


class SharedSums:
    def __init__(
        self, parts: tuple[Part, ...], outputs: tuple[Array, Array], free: np.ndarray, slack: float
    ) -> None:
        """Take two different `outputs` of the step.

        `free` marks the entries that may be in a sum.
        """
        self._tolerance = max(TOLERANCE, slack)
        groups = np.full(len(free), -1)  # Each sum is numbered by the place of its first entry.
        usable = free & (outputs[0] >= 0) & (outputs[1] >= 0)
        for part in parts:
            places = np.arange(part.at.start, part.at.stop).reshape(part.shape)
            for axis in reversed(range(len(part.shape))):  # A table's rows, or else its columns.
                if len(part.shape) > 1 and part.shape[axis] > 1 and (groups[part.at] < 0).all():
                    self._along_axis(places, axis, outputs, usable, groups)
        # Whole arrays come next, as a search by stretches would cut off their tiny last entries.
        for part in parts:
            places = np.arange(part.at.start, part.at.stop)
            is_whole = len(places) > 1 and self._agree(outputs[1][part.at].sum(), np.ones(1))
            if is_whole and (groups[part.at] < 0).all():
                self._along_axis(places, 0, outputs, usable, groups)
        if (shares := usable & (groups < 0) & (outputs[1] <= 1)).any():
            self._stretches_that_sum_to_one(outputs, shares, groups)
        for part in parts:
            if part.at.stop - part.at.start > 1 and (groups[part.at] < 0).all():
                self._along_axis(np.arange(part.at.start, part.at.stop), 0, outputs, usable, groups)
        self._members = np.flatnonzero(groups >= 0)
        self._groups = np.unique(groups[self._members], return_inverse=True)[1]
        self._totals = np.bincount(self._groups, outputs[1][self._members])

    def _agree(self, sums: np.ndarray, totals: np.ndarray) -> np.ndarray:
        return np.asarray(abs(sums - totals) < self._tolerance * totals)

    def _along_axis(
        self,
        places: np.ndarray,
        axis: int,
        outputs: tuple[Array, Array],
        usable: np.ndarray,
        groups: np.ndarray,
    ) -> None:
        first, second = (output[places] for output in outputs)
        totals = second.sum(axis, keepdims=True)
        # Entries that have hardly moved keep any sum, so then only a sum of 1 is believed.
        has_moved = abs(first - second).sum(axis, keepdims=True) > MOVED * self._tolerance * totals
        shared = self._agree(first.sum(axis, keepdims=True), totals)
        shared &= has_moved | self._agree(totals, np.ones(1))
        shared &= usable[places].all(axis, keepdims=True)
        if shared.any():
            groups[places] = np.where(shared, places.take([0], axis), -1)

    def _stretches_that_sum_to_one(
        self, outputs: tuple[Array, Array], usable: np.ndarray, groups: np.ndarray
    ) -> None:
        """Mark in `groups` the neighbouring entries that sum to 1, as joined distributions do."""
        # An entry of 2 cannot be in a stretch that sums to 1.
        first, second = (
            np.concatenate([[0], np.where(usable, np.minimum(output, 2), 2).cumsum()])
            for output in outputs
        )
        slack = self._tolerance + 8 * np.spacing(first[-1])
        # An entry that rounding hides at the end of a run is better left out of it.
        ends = np.searchsorted(first, first[:-1] + 1 - slack).clip(max=len(usable))
        is_run = (abs(first[ends] - first[:-1] - 1) < slack) & (
            abs(second[ends] - second[:-1] - 1) < slack
        )
        taken = 0
        for start in np.flatnonzero(is_run):
            if start >= taken and ends[start] > start + 1:
                taken = ends[start]
                groups[start:taken] = start

    def observe(self, output: Array) -> None:
        if len(self._members):
            kept = self._agree(np.bincount(self._groups, output[self._members]), self._totals)
            if not kept.all():
                stays = kept[self._groups]
                self._members, self._totals = self._members[stays], self._totals[kept]
                self._groups = np.unique(self._groups[stays], return_inverse=True)[1]

    def restored(self, theta: Array) -> Array:
        if not len(self._members):
            return theta
        theta, values = theta.copy(), theta[self._members]
        factors = self._totals / np.bincount(self._groups, values)
        theta[self._members] = values * np.where(np.isfinite(factors), factors, 1)[self._groups]
        return theta
