"""Rows that are sorted into groups, and the mixtures that can be estimated from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from emaccel.methods.problem import Array
from emaccel.mixture.groups import members
from emaccel.mixture.kernel import moves

_NO_ROWS, _NO_SIDES = np.empty((0, 0)), np.empty(0, bool)
_ALL_ROWS = np.array([[moves.DESCRIBE, 0, 0, 0, 0]])


@dataclass(frozen=True)
class GroupedRows:
    rows: Array  # (n, d)
    weights: Array  # (n,)
    labels: NDArray[np.intp]  # (n,)
    k: int
    independent: bool  # Whether a spread is variances, and not a matrix.
    white: Array  # (n, d): each row in the units of its component, if there is a model yet.

    @cached_property
    def members(self) -> list[NDArray[np.intp]]:
        return members(self.labels, self.k)

    def describe(self) -> Array:
        """The vector of the `Groups` that they make."""
        d = self.rows.shape[1]
        model = np.empty((1, self.k * (1 + d + (d if self.independent else d * d))))
        grouped, work = (self.rows, self.weights, self.labels, _NO_ROWS, _NO_SIDES), self._work()
        moves.make_moves(*grouped, self.k, _ALL_ROWS, model, *work)
        return model[0]

    def moved(self, model: Array, k: int, recipes: np.ndarray, inside: np.ndarray) -> Array:
        """A copy of a model of k components after each move, as `kernel.moves` has them."""
        models = np.frombuffer(bytearray(model) * len(recipes)).reshape(len(recipes), -1)
        grouped = (self.rows, self.weights, self.labels, self.white, inside)
        moves.make_moves(*grouped, k, recipes, models, *self._work())
        return models

    def _work(self) -> tuple[tuple[Array, NDArray[np.intp]], NDArray[np.intp]]:
        count, d = self.rows.shape
        return (np.empty(d), np.empty(count + 1, np.intp)), np.empty(count, np.intp)
