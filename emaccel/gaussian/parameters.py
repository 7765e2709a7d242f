"""The means and covariances of k Gaussians: a mixture's components, or a chain's emissions."""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.fitting.checks import as_finite
from emaccel.gaussian.kernel.sampling import colour
from emaccel.gaussian.kinds import KINDS, Kind, find_kind
from emaccel.methods.problem import Array


class Gaussians:
    means: Array
    covariances: Array
    covariance: str | None

    @staticmethod
    def of(means: Array, covariances: ArrayLike, covariance: str) -> "Gaussians":
        gaussians = Gaussians()
        gaussians._hold(means, covariances, covariance)
        return gaussians

    def _hold(self, means: Array, covariances: ArrayLike, covariance: str | None) -> None:
        checked = as_finite("covariances", covariances)
        candidates = [find_kind(covariance)] if covariance else list(KINDS.values())
        kinds = _valid_kinds(checked, candidates, *means.shape)
        name = kinds[0].name if len(kinds) == 1 else None
        vars(self).update(means=means, covariances=checked, covariance=name)

    @property
    def kind(self) -> Kind:
        if self.covariance is None:
            raise InputError(
                f"covariances of shape {self.covariances.shape} could be 'diag' or 'tied': "
                "say which with covariance="
            )
        return find_kind(self.covariance)

    def matrices(self) -> Array:
        """The covariances as matrices (k, d, d), whatever their kind."""
        return self.kind.matrices(self.covariances, *self.means.shape)

    def variances(self) -> Array:
        """The variance (k, d) of each feature in each component."""
        expanded = self.kind.expand(self.covariances, *self.means.shape)
        return expanded if self.kind.independent else expanded.diagonal(0, 1, 2)

    def draw(self, labels: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """A point (n, d) from each label's Gaussian."""
        points = generator.standard_normal((len(labels), self.means.shape[1]))
        for j, matrix in enumerate(self.matrices()):
            noise = points[labels == j]
            colour(noise, np.array(matrix, order="C"))
            points[labels == j] = self.means[j] + noise
        return points

    def with_parameters(self, means: Array, covariances: Array) -> Self:
        """A copy with other means, and other covariances of the same kind."""
        other = copy.copy(self)
        other._hold(as_finite("means", means), covariances, self.kind.name)
        return other

    def with_sound_parameters(self, means: Array, covariances: Array) -> Self:
        """The same with no checks, which take longer than a pass over a small table."""
        other = copy.copy(self)
        vars(other).update(means=means, covariances=covariances)
        return other

    def _of_kind(self, covariance: str, weights: Array) -> Array:
        kind = find_kind(covariance)
        same = self.covariance in (None, covariance)
        if same and self.covariances.shape == kind.shape(*self.means.shape):
            return self.covariances
        return kind.from_matrices(self.matrices(), weights)

    def _in_order(self, order: np.ndarray) -> tuple[Array, Array, str | None]:
        covariances = self.covariances if self.kind.shared else self.covariances[order]
        return self.means[order], covariances, self.covariance

    def _of_columns(self, order: np.ndarray) -> tuple[Array, Array, str | None]:
        covariances = self.covariances
        if not self.kind.independent:
            covariances = covariances[..., order, :]
        if self.covariance != "spherical":
            covariances = covariances[..., order]
        return (
            np.ascontiguousarray(self.means[:, order]),
            np.ascontiguousarray(covariances),
            self.covariance,
        )

    def _content(self) -> dict[str, Any]:
        arrays = {"means": self.means.tolist(), "covariances": self.covariances.tolist()}
        return {"covariance": self.covariance} | arrays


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
