"""How many observations weighted rows count as."""

import math
from typing import NamedTuple

import numpy as np

from emaccel.methods.problem import Array

LARGE, SOME, MANY = 20, 10_000, 100_000  # A weight, and totals, that are unusual for repeats.


def are_counts(weights: Array) -> bool:
    return bool((abs(weights - weights.round()) <= 1e-9 * weights).all())


class SampleSize(NamedTuple):
    observations: float
    total_weight: float

    @classmethod
    def of(cls, weights: Array | None, rows: int) -> "SampleSize":
        """Only whole weights can be repeats. Any others are sampling weights."""
        if weights is None:
            return cls(rows, rows)
        total = float(weights.sum())
        return cls(total if are_counts(weights) else int(np.count_nonzero(weights)), total)

    @property
    def unit(self) -> float:
        """The weight that counts as one observation."""
        return self.total_weight / self.observations

    def bic(self, parameters: float, log_likelihood: float) -> float:
        return float(parameters * math.log(self.observations) - 2 * log_likelihood / self.unit)

    def aic(self, parameters: float, log_likelihood: float) -> float:
        return float(2 * parameters - 2 * log_likelihood / self.unit)

    def remarks(self, weights: Array | None) -> list[str]:
        if self.unit != 1:
            return [
                "The weights are not whole numbers, so they are relative, as sampling weights "
                f"are: BIC counts {self.observations:,.0f} rows, and not their sum."
            ]
        used = np.ones(1) if weights is None else weights[weights > 0]
        # A table of counts has some small ones.
        if used.mean() >= LARGE and self.total_weight >= (SOME if used.min() >= LARGE else MANY):
            return [
                f"The weights are whole numbers, so BIC counts {self.observations:,.0f} separate "
                "observations. If they are population weights, divide them by their mean."
            ]
        return []
