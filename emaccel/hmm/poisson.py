"""Emissions of counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.fitting.checks import as_data, as_numbers
from emaccel.hmm.emissions import Emissions, Emitter, check_columns, column_means
from emaccel.hmm.kernel import counts
from emaccel.kernel.distributions import LEAST_COUNT
from emaccel.kernel.roots import CUSHION
from emaccel.methods.problem import Array, Evaluation
from emaccel.parts.shares import standardised


@dataclass(frozen=True, eq=False, init=False)
class Poisson(Emissions):
    """`rates` (k, d), of independent counts."""

    name = "poisson"
    rates: Array

    def __init__(self, rates: ArrayLike) -> None:
        array = as_numbers("rates", rates).astype(float, order="C")
        array = array[:, None] if array.ndim == 1 else array
        if array.ndim != 2 or not array.size or not (np.isfinite(array) & (array >= 0)).all():
            raise InputError("rates must be finite, at least 0, and of shape (states, columns)")
        vars(self).update(rates=array)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rates.shape[0], self.rates.shape[1]

    @property
    def free_parameters(self) -> int:
        return self.rates.size

    @classmethod
    def blank(cls, X: ArrayLike, covariance: str) -> "Poisson":
        return cls(abs(column_means(as_data(X, keep_missing=True)[0]))[None])

    def encode(self, X: ArrayLike) -> Array:
        values = check_columns(
            as_data(X, keep_missing=True)[0].astype(float, copy=False), self.shape[1]
        )
        if fault := first_non_count(values):
            raise InputError(
                f"X has {values[fault]:g} at step {fault[0]}, column {fault[1]} (counting from 0): "
                "Poisson counts must be whole numbers of at least 0, and at most 2**53"
            )
        return values

    def bind(self, values: Array, threads: int, floor: str | None = None) -> "CountEmitter":
        return CountEmitter(self, values)

    def estimate(self, values: Array, shares: Array) -> "Poisson":
        seen = values >= 0
        totals, steps = shares.T @ np.where(seen, values, 0), shares.T @ seen.astype(float)
        return Poisson((totals + 0.1 * self.rates.mean(axis=0)) / (steps + 0.1))

    def scatter(self, values: Array, k: int, generator: np.random.Generator) -> "Poisson":
        usual, picks = self.rates.mean(axis=0), values[generator.integers(len(values), size=k)]
        picks = np.where(np.isnan(picks), usual, picks)
        return Poisson(picks + generator.random(picks.shape) * np.minimum(usual, 1))

    def widened(self) -> "Poisson":
        return Poisson(self.rates + 1e-4)

    def features(self, values: Array) -> Array:
        return standardised(np.sqrt(values))

    def draw(self, states: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return generator.poisson(self.rates[states])

    def centres(self) -> Array:
        return self.rates

    def reordered(self, order: np.ndarray) -> "Poisson":
        return Poisson(self.rates[order])

    def with_columns(self, order: np.ndarray) -> "Poisson":
        return Poisson(np.ascontiguousarray(self.rates[:, order]))

    def content(self) -> dict[str, Any]:
        return {"rates": self.rates.tolist()}

    def printed(self, columns: Sequence[str]) -> tuple[str, Sequence[str], list[list[str]]]:
        return (
            "rates",
            columns,
            [[f"{x:.5g}" if x > 1e-9 else "0" for x in row] for row in self.rates],
        )


def first_non_count(values: Array) -> tuple[int, int] | None:
    wrong = (values < 0) | (values > np.floor(values)) | (values > 2**53)
    return divmod(int(wrong.argmax()), values.shape[1]) if wrong.any() else None


@dataclass(eq=False, kw_only=True)
class RatePoint(Evaluation):
    exposure: Array  # The count that is expected for each unit of a parameter.
    units: Array

    def derive_gradient(self) -> Array:
        return self.exposure * (self.update / self.theta - 1)

    def root_units(self) -> Array:
        return self.units

    def _size(self, change: Array) -> float:
        return float((abs(change) / (self.theta + CUSHION * np.sqrt(self.theta))).max())

    def standardise(self, change: Array) -> tuple[Array, float]:
        return change * self.root_units() / (2 * np.sqrt(self.theta)), self._size(change)

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        change = step / self.root_units() * (2 * np.sqrt(self.theta))
        return change, self._size(change)

    def precondition(self, vector: Array) -> Array:
        return self.theta * vector / (self.exposure + LEAST_COUNT)


class CountEmitter(Emitter):
    """A parameter is a rate over its column's mean, so that it is of a size with a probability."""

    lower = 0.0

    def __init__(self, start: Poisson, values: Array) -> None:
        k, d = start.shape
        self.rows, self.repeats = np.nan_to_num(values, nan=-1), np.ones(len(values))
        self.rows = np.ascontiguousarray(self.rows)
        if d == 1 and self.rows.max() < len(values) / 4:  # Equal counts share their likelihoods.
            self.index = (self.rows[:, 0] + 1).astype(np.int32)
            self.repeats = np.bincount(self.index).astype(float)
            self.rows = np.arange(-1, len(self.repeats) - 1, dtype=float)[:, None]
        super().__init__(len(self.rows), k)
        seen = np.where(self.rows >= 0, self.repeats[:, None], 0)
        self.units = np.tile(((seen * self.rows).sum(axis=0) + 1) / (seen.sum(axis=0) + 1), k)
        self._shape, self.constant = (k, d), counts.log_factorials(self.rows, self.repeats)

    def pack(self, emissions: Poisson) -> Array:
        return emissions.rates.ravel() / self.units

    def unpack(self, theta: Array) -> Poisson:
        return Poisson((theta * self.units).reshape(self._shape))

    def named(self, change: Array) -> dict[str, Array]:
        return {"rates": (change * self.units).reshape(self._shape)}

    def fill(self, theta: Array, logs: bool) -> tuple[Array, float]:
        clean = np.empty(len(theta))
        scale = counts.fill(self.rows, self.repeats, theta, self.units, logs, clean, self.table)
        return clean, scale - self.constant

    def maximise(self, theta: Array) -> RatePoint:
        out = np.empty((3, len(theta)))
        counts.maximise(self.rows, self.table, theta, self.units, out)
        return RatePoint(theta, 0.0, out[0], exposure=out[1], units=out[2])
