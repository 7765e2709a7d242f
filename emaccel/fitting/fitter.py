"""What the fitting path asks of a family. Only `Fitter.landscape` is required.

A family gains a further feature by also inheriting from one of the classes in `abilities`.
"""

from dataclasses import replace
from typing import Any, Generic

import numpy as np

from emaccel.fitting.assumptions import Assumption
from emaccel.fitting.plan import DEFAULT_STARTS, Plan
from emaccel.fitting.result import Fit, M
from emaccel.fitting.schema import Seen
from emaccel.fitting.search import Landscape
from emaccel.fitting.weights import SampleSize
from emaccel.tabular.table import Table

NO_COVARIANCE = "none"


class Fitter(Generic[M]):
    """One family's models on one table. A *size* counts components, states or classes."""

    table: Table
    sample_size: SampleSize
    space = "roots"  # Where its methods run: "roots" or "plain".
    default_starts = DEFAULT_STARTS
    start: M | None = None  # A model to begin from, if the user's file gives one.
    covariance: str | None = NO_COVARIANCE  # As the user chose it: a kind, "best", or None.

    def landscape(self, largest: int, plan: Plan) -> Landscape[Any, M]:
        """What the search needs, for sizes of up to `largest`."""
        raise NotImplementedError

    def largest(self, sizes: list[int]) -> int:
        """The largest size that the data allows. It may refuse sizes that are over a limit."""
        return sizes[-1]

    def doubts(self, sizes: list[int]) -> list[str]:
        """Warnings about the data, which are given before the search."""
        return []

    def in_order(self, fit: Fit[M]) -> Fit[M]:
        """The fit with its groups numbered in an order that does not depend on the seed."""
        return fit

    def measured(self, fit: Fit[M], plan: Plan) -> Fit[M]:
        """The fit of one size with its `measures`, and with any `undetermined` parameters."""
        return fit

    def grouping(self, fit: Fit[M], plan: Plan) -> tuple[np.ndarray, np.ndarray]:
        """Each row's label and weight. It is needed if the family has kinds of covariance."""
        raise NotImplementedError

    def assumptions(self, fit: Fit[M], plan: Plan) -> list[Assumption]:
        """How it read its table, where that was open, and what that does to the chosen fit."""
        return []

    def seen(self, fit: Fit[M], plan: Plan) -> Seen:
        """What the chosen fit's model is to keep of the data."""
        return Seen()

    def described(self, fit: Fit[M]) -> Fit[M]:
        """The chosen fit with its remarks, warnings and facts."""
        return fit


def renumbered(fit: Fit[M], model: M, order: np.ndarray) -> Fit[M]:
    """The fit of a `model` whose groups have been put in this order."""
    floored = tuple(new for new, old in enumerate(order) if old in fit.floored)
    spikes = tuple(new for new, old in enumerate(order) if old in fit.spikes)
    return replace(fit, model=model, floored=floored, spikes=spikes)
