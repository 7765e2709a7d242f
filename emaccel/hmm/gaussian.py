"""Gaussian emissions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.fitting.checks import as_data, as_finite
from emaccel.gaussian.kinds import check_size, find_kind
from emaccel.gaussian.parameters import Gaussians
from emaccel.gaussian.rounding import recorded_like
from emaccel.gaussian.summary import TITLE, mean_cells
from emaccel.hmm.emissions import Emissions, check_columns, column_means
from emaccel.hmm.normal_emitter import NormalEmitter
from emaccel.methods.problem import Array
from emaccel.parts.shares import column_sums, standardised


@dataclass(frozen=True, eq=False, init=False)
class Gaussian(Gaussians, Emissions):
    """`means` (k, d), and `covariances` of any of a `Mixture`'s kinds."""

    name = "gaussian"
    means: Array
    covariances: Array
    covariance: str | None

    def __init__(
        self, means: ArrayLike, covariances: ArrayLike, covariance: str | None = None
    ) -> None:
        centres = as_finite("means", means)
        if centres.ndim != 2 or not centres.size:
            raise InputError(f"means must have shape (states, columns), not {centres.shape}")
        self._hold(centres, covariances, covariance)

    @property
    def like(self) -> Gaussians:
        """Earlier releases had `variances` and `matrices` under this name."""
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return self.means.shape[0], self.means.shape[1]

    @property
    def free_parameters(self) -> int:
        return self.means.size + self.kind.free_parameters(*self.shape)

    def as_kind(self, covariance: str) -> "Gaussian":
        return Gaussian(self.means, self._of_kind(covariance, np.ones(len(self.means))), covariance)

    @classmethod
    def blank(cls, X: ArrayLike, covariance: str) -> "Gaussian":
        values, kind = (
            as_data(X, keep_missing=True)[0].astype(float, copy=False),
            find_kind(covariance),
        )
        check_size(kind, 1, values.shape[1])
        means, variances = column_means(values), np.nanvar(values, axis=0)
        variances = np.where(variances > 1e-24 * means**2, variances, 1e-6 * means**2 + 1e-6)
        return cls(means[None], kind.from_variances(variances[None], np.ones(1)), covariance)

    def encode(self, X: ArrayLike) -> Array:
        return check_columns(
            as_data(X, keep_missing=True)[0].astype(float, copy=False), self.shape[1]
        )

    def bind(self, values: Array, threads: int, floor: str | None = None) -> NormalEmitter:
        return NormalEmitter(self, values, threads, floor)

    def estimate(self, values: Array, shares: Array) -> "Gaussian":
        kind, sizes = self.kind, column_sums(shares) + 1e-9
        rows = values - self.means[0]
        rows[np.isnan(rows)] = 0
        means = shares.T @ rows / sizes[:, None]
        each = (
            (rows - mean, state_shares) for mean, state_shares in zip(means, shares.T, strict=True)
        )
        spreads = np.array(
            [
                state_shares @ x**2 if kind.independent else (x.T * state_shares) @ x
                for x, state_shares in each
            ]
        )
        # One imaginary step of typical spread keeps a small or flat state positive definite.
        pooled = spreads.sum(axis=0) / sizes.sum()
        typical = (pooled if kind.independent else pooled.diagonal()) + 1e-8 * self.variances()[0]
        spreads += typical if kind.independent else np.diag(typical + 1e-9 * typical * sizes.sum())
        spreads = (spreads.T / (sizes + 1)).T
        return self.with_sound_parameters(means + self.means[0], kind.from_expanded(spreads, sizes))

    def scatter(self, values: Array, k: int, generator: np.random.Generator) -> "Gaussian":
        variances = np.tile(self.variances()[0], (k, 1))
        picks = values[generator.integers(len(values), size=k)]
        picks = np.where(np.isnan(picks), self.means[0], picks)
        picks += 0.1 * np.sqrt(variances) * generator.standard_normal(picks.shape)  # Against ties.
        return self.with_sound_parameters(picks, self.kind.from_variances(variances, np.ones(k)))

    def features(self, values: Array) -> Array:
        return standardised(values)

    def centres(self) -> Array:
        return self.means

    def reordered(self, order: np.ndarray) -> "Gaussian":
        return Gaussian(*self._in_order(order))

    def with_columns(self, order: np.ndarray) -> "Gaussian":
        return Gaussian(*self._of_columns(order))

    def draw_encoded(
        self, states: np.ndarray, like: Array, generator: np.random.Generator
    ) -> Array:
        return recorded_like(self.draw(states, generator), like)

    def content(self) -> dict[str, Any]:
        return self._content()

    def printed(self, columns: Sequence[str]) -> tuple[str, Sequence[str], list[list[str]]]:
        return TITLE, columns, mean_cells(self)
