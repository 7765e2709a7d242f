"""All that the fitting path asks of a family."""

from dataclasses import replace
from typing import Any, Generic

import numpy as np

from emaccel.fitting.plan import DEFAULT_STARTS, Plan
from emaccel.fitting.result import Fit, M
from emaccel.fitting.search import Landscape
from emaccel.fitting.uncertainty import Peak
from emaccel.fitting.weights import SampleSize
from emaccel.tabular.table import Table

NO_COVARIANCE = "none"


class Fitter(Generic[M]):
    """One family's models on one table. A size counts components, states or classes."""

    space = "roots"  # Where its methods run.
    default_starts = DEFAULT_STARTS
    covariance: str | None = NO_COVARIANCE  # As the user chose it: a kind, "best", or None.
    is_tempered = False  # Whether its likelihood has no upper limit, and is no fair comparison.
    has_sequences = False  # Whether the order of the rows is part of the data.
    table: Table
    start: M | None = None  # If the user's file gives one.
    sample_size: SampleSize

    # For a search.

    def with_covariance(self, name: str) -> "Fitter[M]":
        raise NotImplementedError

    def rests_on_heavy_rows(self, found: Fit[M]) -> bool:
        """Whether a few rows' sampling weights make up one of its groups."""
        return False

    def on(self, table: Table) -> "Fitter[M]":
        """With the same settings, for another table of the same columns in any order."""
        raise NotImplementedError

    def simulate(self, model: M, like: Table, generator: np.random.Generator) -> np.ndarray:
        """Values that are drawn from the model for every cell of a table, as it encodes them."""
        raise NotImplementedError

    def largest(self, sizes: list[int]) -> int:
        """The largest size that the data allows. It refuses what is over a limit."""
        return sizes[-1]

    def landscape(self, largest: int, plan: Plan) -> Landscape[Any, M]:
        raise NotImplementedError

    def in_order(self, found: Fit[M]) -> Fit[M]:
        """With its parts in an order that does not depend on the seed.

        It goes by the user's first column, whose place `table.users_columns` gives.
        """
        return found

    @staticmethod
    def renumbered(found: Fit[M], model: M, order: np.ndarray) -> Fit[M]:
        floored, spikes = (
            tuple(new for new, old in enumerate(order) if old in parts)
            for parts in (found.floored, found.spikes)
        )
        return replace(found, model=model, floored=floored, spikes=spikes)

    def criterion(self, found: Fit[M], plan: Plan, size: SampleSize) -> float:
        """The BIC for a sample of this size, or the tempered BIC if the family `is_tempered`."""
        return size.bic(found.parameters, found.log_likelihood)

    def is_singular(self, found: Fit[M]) -> bool:
        """Whether more than stray rows are in components too small for their covariances."""
        return False

    def on_all_rows(self) -> "Fitter[M]":
        """Another fitter, if this one's table is only a sample."""
        return self

    def polish(self, start: M, plan: Plan, generator: np.random.Generator) -> Fit[M]:
        """A run from what a search found."""
        return self.climb(start, plan, generator)

    # For runs from a given start.

    def climb(self, start: M, plan: Plan, generator: np.random.Generator) -> Fit[M]:
        """One run. Its objective is NaN if not even the start could be evaluated."""
        raise NotImplementedError

    def another_start(self, start: M, generator: np.random.Generator) -> M:
        raise NotImplementedError

    def ranked(self, found: Fit[M], plan: Plan) -> Fit[M]:
        """With the `score` that starts are compared by, if that takes a further pass."""
        return found

    def why_unusable(self, start: M) -> str:
        raise NotImplementedError

    # For what the user is told.

    def doubts(self, sizes: list[int]) -> list[str]:
        """Warnings that need not wait for the search."""
        return []

    def measured(self, found: Fit[M], plan: Plan) -> Fit[M]:
        """With its `measures`, and with any `undetermined` parameters counted and warned of."""
        raise NotImplementedError

    def parameters(self, size: int) -> int:
        """The most that a model of this size has."""
        raise NotImplementedError

    def peak(self, found: Fit[M], plan: Plan) -> Peak:
        """For its standard errors."""
        raise NotImplementedError

    def described(self, found: Fit[M]) -> Fit[M]:
        """With its remarks, warnings and facts."""
        return found
