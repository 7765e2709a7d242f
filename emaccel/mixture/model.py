"""A Gaussian mixture's parameters, and what can be done with them without fitting."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emaccel.errors import InputError
from emaccel.fitting.checks import as_data, as_numbers
from emaccel.methods.problem import Array
from emaccel.mixture.kernel.sampling import colour
from emaccel.mixture.kinds import KINDS, Kind, find_kind, free_parameters
from emaccel.mixture.scoring import Scorer

WEIGHT_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, init=False)
class Mixture:
    """Weights (k,), means (k, d) and covariances.

    The covariances have shape (k, d, d) for "full", (k, d) for "diag", (d, d) for "tied" and (k,)
    for "spherical". `covariance` names the kind, and is needed only when k == d and the array is
    valid both as diag and as tied.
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
        for name, values in (("weights", weights), ("means", means), ("covariances", covariances)):
            array = as_numbers(name, values).astype(float, order="C")
            if not np.isfinite(array).all():
                raise InputError(f"{name} must be finite")
            object.__setattr__(self, name, array)
        _check_weights_and_means(self.weights, self.means)
        candidates = [find_kind(covariance)] if covariance else list(KINDS.values())
        kinds = _valid_kinds(self.covariances, candidates, *self.means.shape)
        object.__setattr__(self, "covariance", kinds[0].name if len(kinds) == 1 else None)

    @property
    def kind(self) -> Kind:
        if self.covariance is None:
            raise InputError(
                f"covariances of shape {self.covariances.shape} could be 'diag' or 'tied': "
                "say which with covariance="
            )
        return KINDS[self.covariance]

    @property
    def free_parameters(self) -> int:
        return free_parameters(self.kind, *self.means.shape)

    def content(self) -> dict[str, Any]:
        """Its part of model.json."""
        arrays = {key: getattr(self, key).tolist() for key in ("weights", "means", "covariances")}
        return {"covariance": self.covariance} | arrays

    def matrices(self) -> Array:
        """The covariances as matrices (k, d, d), whatever their kind."""
        return self.kind.matrices(self.covariances, *self.means.shape)

    def variances(self) -> Array:
        """The variance (k, d) of each feature in each component."""
        expanded = self.kind.expand(self.covariances, *self.means.shape)
        return expanded if self.kind.independent else expanded.diagonal(0, 1, 2)

    def as_kind(self, covariance: str) -> "Mixture":
        """The nearest mixture with this kind of covariance."""
        kind = find_kind(covariance)
        if covariance == self.covariance:
            return self
        if self.covariance is None and self.covariances.shape == kind.shape(*self.means.shape):
            return Mixture(self.weights, self.means, self.covariances, covariance)
        covariances = kind.from_matrices(self.matrices(), self.weights)
        return Mixture(self.weights, self.means, covariances, covariance)

    def sample(self, points: int, seed: int | np.random.Generator | None = None) -> Array:
        """Draw points (n, d)."""
        generator = np.random.default_rng(seed)
        labels = generator.choice(len(self.weights), points, p=self.weights / self.weights.sum())
        data = generator.standard_normal((points, self.means.shape[1]))
        for j, matrix in enumerate(self.matrices()):
            noise = data[labels == j]
            colour(noise, np.array(matrix, order="C"))
            data[labels == j] = self.means[j] + noise
        return data

    def log_density(self, X: ArrayLike) -> Array:
        """The log of the mixture's density at each point (n,)."""
        scorer, data = self._scoring(X)
        return scorer.log_density(data)

    def probabilities(self, X: ArrayLike) -> Array:
        """The probability (n, k) that each component made each point."""
        scorer, data = self._scoring(X)
        return scorer.probabilities(data)

    def labels(self, X: ArrayLike) -> NDArray[np.intp]:
        """The most probable component (n,) for each point."""
        scorer, data = self._scoring(X)
        return scorer.labels(data)

    def impute(self, X: ArrayLike) -> Array:
        """A copy of the points (n, d) with each NaN at its mean, given the point's other cells."""
        scorer, data = self._scoring(X)
        return scorer.completed(data)

    def _scoring(self, X: ArrayLike) -> tuple[Scorer, Array]:
        (data, holes), d = as_data(X, keep_missing=True), self.means.shape[1]
        if data.shape[1] != d:
            raise InputError(f"the mixture has {d} features, but X has {data.shape[1]}")
        whiteners = self.kind.whiteners(self.covariances)
        return Scorer.of(self.kind, self.weights, self.means, whiteners, holes), data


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


def _valid_kinds(covariances: Array, candidates: list[Kind], k: int, d: int) -> list[Kind]:
    fitting = [kind for kind in candidates if kind.shape(k, d) == covariances.shape]
    if not fitting:
        shapes = ", ".join(f"{kind.shape(k, d)} for {kind.name}" for kind in candidates)
        raise InputError(
            f"covariances have shape {covariances.shape}, but {k} means of {d} features need "
            f"{shapes}"
        )
    faults = [_fault(covariances, kind) for kind in fitting]
    if all(faults):
        raise InputError(faults[0])
    valid = [kind for kind, fault in zip(fitting, faults, strict=True) if not fault]
    return valid[:1] if d == 1 else valid  # With one number, diag and tied say the same.


def _fault(covariances: Array, kind: Kind) -> str:
    if kind.independent:
        return "" if covariances.min() > 0 else "covariances must hold variances above 0"
    if not _matrix_fault(covariances):
        return ""
    if kind.shared:
        return f"covariances {_matrix_fault(covariances)}"
    faults = enumerate(map(_matrix_fault, covariances))
    return next(f"covariances[{j}] {fault}" for j, fault in faults if fault)


def _matrix_fault(matrices: Array) -> str:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return "is not positive definite"
    spread = np.sqrt(matrices.diagonal(0, -2, -1))
    allowed = 1e-6 * spread[..., None] * spread[..., None, :]
    return "is not symmetric" if (abs(matrices - matrices.swapaxes(-1, -2)) > allowed).any() else ""
