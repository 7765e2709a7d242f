"""What a family's `Fitter` may also do. Each class here gives its users one further feature."""

import numpy as np

from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit, M
from emaccel.fitting.uncertainty import Peak
from emaccel.fitting.weights import SampleSize
from emaccel.tabular.table import Table


class TakesStarts(Fitter[M]):
    """It can run from a model that the user gives, with no search."""

    def climb(self, start: M, plan: Plan, generator: np.random.Generator) -> Fit[M]:
        """One run. Its objective is NaN if not even the start could be evaluated."""
        raise NotImplementedError

    def another_start(self, start: M, generator: np.random.Generator) -> M:
        """A random model of the same shape, for when several starts are asked for."""
        raise NotImplementedError

    def why_unusable(self, start: M) -> str:
        """The error's message, for a start at which the likelihood cannot be computed."""
        raise NotImplementedError

    def ranked(self, fit: Fit[M], plan: Plan) -> Fit[M]:
        """The fit with the `score` that starts are compared by, if that takes a further pass."""
        return fit


class Resamples(Fitter[M]):
    """It can be fitted to other rows, as the bootstrap and sampling weights need.

    A small table is then also put in one order first, so its model must have `_with_columns`, and
    `in_order` must find the user's first column through `table.users_columns`.
    """

    has_sequences = False  # Whether the order of the rows is part of the data.

    def on(self, table: Table) -> "Resamples[M]":
        """A fitter with the same settings, for another table of the same columns in any order."""
        raise NotImplementedError

    def simulate(self, model: M, like: Table, generator: np.random.Generator) -> np.ndarray:
        """Values that are drawn from the model for every cell of a table, as it encodes them."""
        raise NotImplementedError


class GivesErrors(Fitter[M]):
    """It offers standard errors."""

    def parameters(self, size: int) -> int:
        """The most free parameters that a model of this size has."""
        raise NotImplementedError

    def peak(self, fit: Fit[M], plan: Plan) -> Peak:
        """The fit as a point of its problem, about which the gradient can be differenced."""
        raise NotImplementedError


class HasGaussians(Fitter[M]):
    """Its groups can be Gaussian, and so have kinds of covariance, and can collapse."""

    is_tempered = True  # Whether this one's are, so that its plain likelihood has no upper limit.

    def with_covariance(self, name: str) -> "HasGaussians[M]":
        raise NotImplementedError

    def in_own_kind(self, model: M) -> M:
        """The nearest model that has this fitter's kind of covariance."""
        raise NotImplementedError

    def tempered_bic(self, fit: Fit[M], plan: Plan, size: SampleSize) -> float:
        """The BIC for a sample of this size, with no credit for a collapse."""
        raise NotImplementedError

    def is_singular(self, fit: Fit[M]) -> bool:
        """Whether more than stray rows are in groups that are too small for their covariances."""
        raise NotImplementedError


class Polishes(Fitter[M]):
    """It can take a fit of other rows, or of other weights, and finish it on its own."""

    def polish(self, start: M, plan: Plan, generator: np.random.Generator) -> Fit[M]:
        raise NotImplementedError

    def rests_on_heavy_rows(self, fit: Fit[M]) -> bool:
        """Whether a few rows' sampling weights make up one of its groups."""
        raise NotImplementedError


class OnSample(Fitter[M]):
    """Its table is only a sample of one that is never loaded whole."""

    def on_all_rows(self) -> Polishes[M]:
        raise NotImplementedError


def on_all_rows(fitter: Fitter[M]) -> Fitter[M]:
    return fitter.on_all_rows() if isinstance(fitter, OnSample) else fitter


def is_tempered(fitter: Fitter[M]) -> bool:
    return isinstance(fitter, HasGaussians) and fitter.is_tempered


def bic_of(fitter: Fitter[M], fit: Fit[M], plan: Plan, size: SampleSize) -> float:
    """The BIC by which sizes are compared, for a sample of this size."""
    if isinstance(fitter, HasGaussians) and fitter.is_tempered:
        return fitter.tempered_bic(fit, plan, size)
    return size.bic(fit.parameters, fit.log_likelihood)


def is_singular(fitter: Fitter[M], fit: Fit[M]) -> bool:
    return isinstance(fitter, HasGaussians) and fitter.is_singular(fit)


def with_covariance(fitter: Fitter[M], name: str) -> Fitter[M]:
    assert isinstance(fitter, HasGaussians)
    return fitter.with_covariance(name)
