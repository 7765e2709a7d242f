"""What the fitting path asks of a family. Only `Fitter.landscape` is required.

Calls go one way: from the path to a fitter, and from that to its landscape and its runs. Every
other method has a default, which does nothing or refuses the feature that needs it.
"""

from dataclasses import replace
from typing import Any, Generic

import numpy as np

from emaccel.errors import InputError
from emaccel.fitting.assumptions import Assumption
from emaccel.fitting.plan import DEFAULT_STARTS, Plan
from emaccel.fitting.result import Fit, M
from emaccel.fitting.schema import Seen
from emaccel.fitting.search import Landscape
from emaccel.fitting.uncertainty import Peak
from emaccel.fitting.weights import SampleSize
from emaccel.tabular.table import Table

NO_COVARIANCE = "none"


class Fitter(Generic[M]):
    """One family's models on one table. A *size* counts components, states or classes.

    Only `table`, `sample_size` and `landscape` are required, and `path.fit_model` then fits it.
    Each further feature needs some more:

    - A run from the user's own start: `climb` and `another_start`.
    - The bootstrap, sampling weights, and independence of the table's order: `on`, `simulate` and
      `resamples`.
    - Standard errors: `parameters` and `peak`.
    - Kinds of covariance, and the tempered BIC: `with_covariance`, `in_own_kind`, `grouping` and
      `gaussian_columns`.
    - Tables in blocks: `on_all_rows`, `polish` and `is_sample`.
    """

    table: Table
    sample_size: SampleSize
    space = "roots"  # Where its methods run: "roots" or "plain".
    default_starts = DEFAULT_STARTS
    start: M | None = None  # A model to begin from, if the user's file gives one.
    covariance: str | None = NO_COVARIANCE  # As the user chose it: a kind, "best", or None.
    gaussian_columns: tuple[str, ...] = ()  # With any, the plain likelihood has no upper limit.
    has_sequences = False  # Whether the order of the rows is part of the data.
    resamples = False  # Whether it has `on` and `simulate`.
    is_sample = False  # Whether its table is only a sample of one that is never loaded whole.

    # The search

    def landscape(self, largest: int, plan: Plan) -> Landscape[Any, M]:
        """What the search needs, for sizes of up to `largest`."""
        raise NotImplementedError

    def largest(self, sizes: list[int]) -> int:
        """The largest size that the data allows. It may refuse sizes that are over a limit."""
        return sizes[-1]

    def doubts(self, sizes: list[int]) -> list[str]:
        """Warnings about the data, which are given before the search."""
        return []

    # Runs from a given model

    def climb(self, start: M, plan: Plan, generator: np.random.Generator) -> Fit[M]:
        """One run. Its objective is NaN if not even the start could be evaluated."""
        raise InputError("a start is not offered for this family of models")

    def polish(self, start: M, plan: Plan, generator: np.random.Generator) -> Fit[M]:
        """A run from a fit of other rows, or of other weights, that keeps its groups."""
        return self.climb(start, plan, generator)

    def another_start(self, start: M, generator: np.random.Generator) -> M:
        """A random model of the same shape, for when several starts are asked for."""
        raise NotImplementedError

    def why_unusable(self, start: M) -> str:
        """The error's message, for a start at which the likelihood cannot be computed."""
        return "the likelihood cannot be computed at any start"

    def ranked(self, fit: Fit[M], plan: Plan) -> Fit[M]:
        """The fit with the `score` that starts are compared by, if that takes a further pass."""
        return fit

    # The choice among fits

    def bic(self, fit: Fit[M], plan: Plan, size: SampleSize) -> float:
        """The BIC for a sample of this size. With Gaussians, it gives no credit for a collapse."""
        return size.bic(fit.parameters, fit.score if self.gaussian_columns else fit.log_likelihood)

    def is_singular(self, fit: Fit[M]) -> bool:
        """Whether more than stray rows are in groups that are too small for their covariances."""
        return False

    def rests_on_heavy_rows(self, fit: Fit[M]) -> bool:
        """Whether a few rows' sampling weights make up one of its groups."""
        return False

    # Other tables and other kinds of covariance

    def on(self, table: Table) -> "Fitter[M]":
        """A fitter with the same settings, for another table of the same columns in any order.

        A small table is put in one order first. So the model must have `_with_columns`, and
        `in_order` must find the user's first column through `table.users_columns`.
        """
        raise NotImplementedError

    def simulate(self, model: M, like: Table, generator: np.random.Generator) -> np.ndarray:
        """Values that are drawn from the model for every cell of a table, as it encodes them."""
        raise NotImplementedError

    def on_all_rows(self) -> "Fitter[M]":
        """The fitter of the whole table, if this one's is a sample."""
        return self

    def with_covariance(self, name: str) -> "Fitter[M]":
        """This and the next two are needed if it has Gaussian columns."""
        raise NotImplementedError

    def in_own_kind(self, model: M) -> M:
        """The nearest model that has this fitter's kind of covariance."""
        raise NotImplementedError

    def grouping(self, fit: Fit[M], plan: Plan) -> tuple[np.ndarray, np.ndarray]:
        """Each row's label and weight."""
        raise NotImplementedError

    # What is said of a fit

    def in_order(self, fit: Fit[M]) -> Fit[M]:
        """The fit with its groups numbered in an order that does not depend on the seed."""
        return fit

    def measured(self, fit: Fit[M], plan: Plan) -> Fit[M]:
        """The fit of one size with its `measures`, and with any `undetermined` parameters."""
        return fit

    def assumptions(self, fit: Fit[M], plan: Plan) -> list[Assumption]:
        """How it read its table, where that was open, and what that does to the chosen fit."""
        return []

    def seen(self, fit: Fit[M], plan: Plan) -> Seen:
        """What the chosen fit's model is to keep of the data."""
        return Seen()

    def described(self, fit: Fit[M]) -> Fit[M]:
        """The chosen fit with its remarks, warnings and facts."""
        return fit

    def parameters(self, size: int) -> int:
        """The most free parameters that a model of this size has, for its standard errors."""
        raise InputError("standard errors are not offered for this family of models")

    def peak(self, fit: Fit[M], plan: Plan) -> Peak:
        """The fit as a point of its problem, about which the gradient can be differenced."""
        raise NotImplementedError


def renumbered(fit: Fit[M], model: M, order: np.ndarray) -> Fit[M]:
    """The fit of a `model` whose groups have been put in this order."""
    floored = tuple(new for new, old in enumerate(order) if old in fit.floored)
    spikes = tuple(new for new, old in enumerate(order) if old in fit.spikes)
    return replace(fit, model=model, floored=floored, spikes=spikes)
