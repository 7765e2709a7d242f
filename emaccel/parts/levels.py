"""Moves that swap two groups within single levels of a text predictor.

With a contrast for each level, each level can have its groups in either order. Only the groups'
other parameters tell the orders apart, and EM cannot pass from one to the other.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from emaccel.methods.problem import Array
from emaccel.parts.form import Arrays
from emaccel.parts.problem import PartsProblem
from emaccel.tabular.table import Mixed

NEAR_TIES = 2  # The swaps that lose least are tried too, since the other parameters then adjust.
SETTLING_STEPS = 4  # Of EM on the levels' means alone, after which a swap is judged.
SAME = 0.02  # A change of log-likelihood that means nothing.
_REGRESSIONS = {"mean_coefficients", "rate_coefficients"}


def level_swaps(problem: PartsProblem, table: Mixed, theta: Array) -> Iterator[Array]:
    """First the vector with every swap that gains, if any does, and then the near ties."""
    form, arrays, has_gained = problem.form, problem.unpack(theta), False
    ties: list[tuple[float, _Levels, Arrays, int]] = []
    for name in filter(form.levels.__contains__, form.roles.predictors):
        levels = _Levels(problem, table, name)
        for pair in itertools.combinations(range(problem.components), 2):
            swapped = levels.settled(levels.swapped(arrays, list(pair)))
            gains = levels.likelihoods(swapped) - levels.likelihoods(arrays)
            ties += [(-x, levels, swapped, level) for level, x in enumerate(gains) if x < -SAME]
            if (gains > SAME).any():
                arrays, has_gained = levels.moved_to(arrays, swapped, gains > SAME), True
    if has_gained:
        yield problem.pack(arrays)
    for _, levels, swapped, level in sorted(ties, key=lambda tie: tie[0])[:NEAR_TIES]:
        yield problem.pack(levels.moved_to(arrays, swapped, np.arange(levels.count) == level))


class _Levels:
    """The levels of one predictor. A group's *mean* in a level is at that level's mean row."""

    def __init__(self, problem: PartsProblem, table: Mixed, name: str) -> None:
        form, self._problem, self.count = problem.form, problem, len(table.levels[name])
        # A skipped step comes after the last level.
        self._codes = np.fmin(table.cells([name])[:, 0], self.count).astype(np.intp)
        terms = np.nan_to_num(form.design(form.roles.predictors, table))
        sums = np.array([self._sums(term) for term in terms])
        self._centres = sums / np.maximum(sums[0], 1)
        columns = [column for column, _ in form.terms(form.roles.predictors)]
        self._contrasts = [1 + a for a, column in enumerate(columns) if column == name]

    def _sums(self, values: Array) -> np.ndarray:
        return np.bincount(self._codes, values, self.count)[: self.count]

    def likelihoods(self, arrays: Arrays) -> Array:
        self._problem.expect(self._problem.pack(arrays))
        return self._sums(self._problem.weights * self._problem.row_logs)

    def moved_to(self, arrays: Arrays, other: Arrays, which: np.ndarray | bool = True) -> Arrays:
        """The model with the `other`'s means in the levels `which`, and its own slopes."""
        moved = {key: arrays[key].copy() for key in arrays.keys() & _REGRESSIONS}
        for key, coefficients in moved.items():
            shifts = (other[key] - coefficients) @ self._centres * which
            coefficients[..., 0] += shifts[..., 0]
            coefficients[..., self._contrasts] += shifts[..., 1:] - shifts[..., :1]
        return arrays | moved

    def swapped(self, arrays: Arrays, pair: list[int]) -> Arrays:
        order = np.arange(self._problem.components)
        order[pair] = pair[::-1]
        return self.moved_to(
            arrays, {key: arrays[key][order] for key in arrays.keys() & _REGRESSIONS}
        )

    def settled(self, arrays: Arrays) -> Arrays:
        for _ in range(SETTLING_STEPS):
            if point := self._problem.evaluate(self._problem.pack(arrays)):
                arrays = self.moved_to(arrays, self._problem.unpack(point.update))
        return arrays
