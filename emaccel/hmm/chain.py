"""What every fitted chain does with new sequences."""

import functools
import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError, check_count
from emaccel.fitting.frames import Data, Given
from emaccel.fitting.model import Model
from emaccel.fitting.schema import Schema
from emaccel.hmm import first_state
from emaccel.hmm.new_sequences import Labelling
from emaccel.methods.problem import Array
from emaccel.tabular.table import Table


class ChainModel(Model):
    """`HMM` describes the arguments that these methods share."""

    initial: Array
    transitions: Array

    def _read(self, given: Given, schema: Schema) -> Table:
        """The data as steps in time order."""
        raise NotImplementedError

    def _on(self, table: Table) -> tuple[Any, Array]:
        """The problem of these steps, and the model as its vector."""
        raise NotImplementedError

    def _with_initial(self, initial: Array) -> Self:
        raise NotImplementedError

    def read(self, X: "Data | Table", lengths: ArrayLike | None = None) -> Table:
        """The data as encoded steps in time order, which the methods below also take."""
        if isinstance(X, Table):
            return X
        given = Given(X, lengths=lengths).under(self.schema)
        return self._read(given, self.schema)

    def _starting(self, initial: str, table: Table) -> Self:
        """The model with the first state that `initial` names, for these sequences."""
        first = first_state.chosen(initial, self.initial, self.transitions, self.schema.seen, table)
        return self if first is self.initial else self._with_initial(first)

    def _for(
        self, X: "Data | Table", lengths: ArrayLike | None, labelling: Labelling
    ) -> tuple[Any, Array, Table]:
        """A table has been read already, and so has had its warnings."""
        if isinstance(X, Table):
            return *self._starting(labelling.initial or "fitted", X)._on(X), X
        given = Given(X, lengths=lengths).under(self.schema)
        model, table = labelling.of(functools.partial(self._read, given))
        return *model._on(table), table

    def log_likelihood(
        self, X: "Data | Table", lengths: ArrayLike | None = None, *, initial: str | None = None
    ) -> float:
        """The log-likelihood of X, summed over its sequences."""
        table = self.read(X, lengths)
        if initial is None and not isinstance(X, Table):
            Labelling(self).warn_of_first_state(table)
        problem, theta = self._starting(initial or "fitted", table)._on(table)
        return problem.expect(theta)[2]

    def posteriors(
        self,
        X: "Data | Table",
        lengths: ArrayLike | None = None,
        *,
        initial: str | None = None,
        first_step: str | None = None,
    ) -> Array:
        """The probability (steps, k) of each state at each step, given its whole sequence.

        That includes the later steps, so a backtest must use `filter`.
        """
        problem, theta, table = self._for(X, lengths, Labelling(self, initial, first_step))
        return table.by_row(_possible(*problem.posteriors(theta))[0])

    def filter(
        self,
        X: "Data | Table",
        lengths: ArrayLike | None = None,
        *,
        initial: str | None = None,
        first_step: str | None = None,
    ) -> Array:
        """The probability (steps, k) of each state at each step, given the steps up to it."""
        problem, theta, table = self._for(
            X, lengths, Labelling(self, initial, first_step, filtered=True)
        )
        return table.by_row(_possible(*problem.filtered(theta))[0])

    def forecast(
        self,
        X: "Data | Table",
        steps: int,
        *,
        initial: str | None = None,
        first_step: str | None = None,
    ) -> Array:
        """The probability (steps, k) of each state at the steps that follow the sequence X."""
        check_count("steps", steps)
        problem, theta, table = self._for(
            X, None, Labelling(self, initial, first_step, filtered=True)
        )
        if table.lengths is not None and len(table.lengths) > 1:
            raise InputError(f"X has {len(table.lengths)} sequences: forecast one at a time")
        ahead, now = (
            np.empty((steps, len(self.initial))),
            _possible(*problem.filtered(theta))[0][-1],
        )
        for t in range(steps):
            now = now @ self.transitions
            ahead[t] = now = now / now.sum()
        return ahead

    def states(
        self,
        X: "Data | Table",
        lengths: ArrayLike | None = None,
        *,
        initial: str | None = None,
        first_step: str | None = None,
    ) -> np.ndarray:
        """The most probable path (steps,), by Viterbi's algorithm."""
        return self.decode(X, lengths, initial=initial, first_step=first_step)[0]

    def decode(
        self,
        X: "Data | Table",
        lengths: ArrayLike | None = None,
        *,
        initial: str | None = None,
        first_step: str | None = None,
    ) -> tuple[np.ndarray, float]:
        """The most probable path of states, and its joint log-probability with the observations."""
        problem, theta, table = self._for(X, lengths, Labelling(self, initial, first_step))
        path, log_probability = _possible(*problem.best_path(theta))
        return table.by_row(path), log_probability


def _possible(values: np.ndarray, log_probability: float) -> tuple[np.ndarray, float]:
    if not math.isfinite(log_probability):
        raise InputError("a sequence is impossible under the model: its zeros leave it no path")
    return values, log_probability
