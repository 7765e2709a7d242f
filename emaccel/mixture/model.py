"""A Gaussian mixture's parameters, and what can be done with them without fitting."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emaccel.errors import InputError
from emaccel.fitting.checks import as_data, as_finite
from emaccel.fitting.frames import Data, Given, numbers_table
from emaccel.fitting.model import Model
from emaccel.fitting.weights import weighted_total
from emaccel.gaussian.kinds import free_parameters
from emaccel.gaussian.parameters import Gaussians
from emaccel.gaussian.scoring import Scorer
from emaccel.methods.problem import Array

WEIGHT_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, init=False)
class Mixture(Gaussians, Model):
    """A mixture of k Gaussians in d dimensions.

    weights: (k,), above 0 and summing to 1.
    means: (k, d).
    covariances: (k, d, d) for "full", (k, d) for "diag", (d, d) for "tied", (k,) for "spherical",
        and (d,) for "tied-diag".
    covariance: the kind. It is needed for "tied-diag", and if k == d and the array is both a diag
        and a tied one.

    The methods take points X (n, d), in which NaN is a missing cell. A fitted mixture reads them
    as it read its own: a frame by the names of its `columns`, and with its missing codes.

    >>> mixture = Mixture([0.5, 0.5], [[0, 0], [4, 4]], [1, 1])
    >>> mixture.labels([[0, 1], [5, np.nan]])
    array([0, 1])
    """

    weights: Array
    means: Array
    covariances: Array
    covariance: str | None

    def __init__(
        self,
        weights: ArrayLike,
        means: ArrayLike,
        covariances: ArrayLike,
        covariance: str | None = None,
    ) -> None:
        vars(self)["weights"], centres = as_finite("weights", weights), as_finite("means", means)
        _check_weights_and_means(self.weights, centres)
        self._hold(centres, covariances, covariance)

    @property
    def family(self) -> str:
        return "mixture"

    @property
    def width(self) -> int:
        return self.means.shape[1]

    @property
    def free_parameters(self) -> int:
        return free_parameters(self.kind, *self.means.shape)

    def content(self) -> dict[str, Any]:
        return {"covariance": self.covariance, "weights": self.weights.tolist()} | self._content()

    def as_kind(self, covariance: str) -> "Mixture":
        """The nearest mixture with this kind of covariance."""
        if covariance == self.covariance:
            return self
        covariances = self._of_kind(covariance, self.weights)
        return Mixture(self.weights, self.means, covariances, covariance)._reading_by(self.schema)

    def reordered(self, order: np.ndarray) -> "Mixture":
        """The same mixture with its components in this order."""
        return Mixture(self.weights[order], *self._in_order(order))._reading_by(self.schema)

    def _with_columns(self, order: np.ndarray) -> "Mixture":
        return Mixture(self.weights, *self._of_columns(order))

    def sample(self, points: int, seed: int | np.random.Generator | None = None) -> Array:
        """Draw points (n, d)."""
        generator = np.random.default_rng(seed)
        labels = generator.choice(len(self.weights), points, p=self.weights / self.weights.sum())
        return self.draw(labels, generator)

    def log_density(self, X: Data) -> Array:
        """The log of the mixture's density at each point (n,)."""
        scorer, data = self._scoring(X)
        return scorer.log_density(data)

    def log_likelihood(self, X: Data, sample_weight: ArrayLike | None = None) -> float:
        """The total over the rows. A frame's column of weights is used, if the fit had one."""
        given = Given(X, sample_weight).under(self.schema, weighted=True)
        table = numbers_table(given, True, self.schema, self.width)
        data, holes = as_data(table.values, keep_missing=True)
        logs = self.scorer(holes).log_density(data)
        return weighted_total(logs, table, self.schema.sampling_weights)

    def probabilities(self, X: Data) -> Array:
        """The probability (n, k) that each component made each point."""
        scorer, data = self._scoring(X)
        return scorer.probabilities(data)

    def labels(self, X: Data) -> NDArray[np.intp]:
        """The most probable component (n,) for each point."""
        scorer, data = self._scoring(X)
        return scorer.labels(data)

    def impute(self, X: Data) -> Array:
        """The points (n, d), in the model's order of columns, with each NaN at its expectation."""
        scorer, data = self._scoring(X)
        return scorer.completed(data)

    def _are_odd(self, rows: np.ndarray) -> np.ndarray:
        least = self.schema.seen.odd_density
        if least is None or not len(rows):
            return super()._are_odd(rows)
        return self.scorer(False).log_density(rows) < least

    def _scoring(self, X: Data) -> tuple[Scorer, Array]:
        table = numbers_table(Given(X).under(self.schema), True, self.schema, self.width)
        data, holes = as_data(table.values, keep_missing=True)
        return self.scorer(holes), data

    def scorer(self, holes: bool) -> Scorer:
        """A scorer for rows that have been checked, and that may have missing cells if `holes`."""
        whiteners = self.kind.whiteners(self.covariances)
        return Scorer.of(self.kind, self.weights, self.means, whiteners, holes)


def _check_weights_and_means(weights: Array, means: Array) -> None:
    if weights.ndim != 1 or not weights.size:
        raise InputError(f"weights must be a flat list of numbers, not of shape {weights.shape}")
    if weights.min() <= 0:
        raise InputError(f"weights must all be above 0, but one is {weights.min():g}")
    if abs(weights.sum() - 1) > WEIGHT_SUM_TOLERANCE:
        raise InputError(f"weights must sum to 1, but sum to {weights.sum():.9g}")
    if means.ndim != 2 or len(means) != len(weights) or not means.size:
        raise InputError(
            f"means must have shape ({len(weights)}, features), one row for each weight, "
            f"not {means.shape}"
        )
