"""How many observations weighted rows count as."""

import math
from typing import NamedTuple

import numpy as np

from emaccel.methods.problem import Array


class SampleSize(NamedTuple):
    observations: float
    total_weight: float

    @classmethod
    def of(cls, weights: Array | None, rows: int) -> "SampleSize":
        """Weights that sum to less than their rows are relative."""
        if weights is None:
            return cls(rows, rows)
        total = float(weights.sum())
        return cls(max(total, int(np.count_nonzero(weights))), total)

    @property
    def unit(self) -> float:
        """The weight that counts as one observation."""
        return self.total_weight / self.observations

    def bic(self, parameters: float, log_likelihood: float) -> float:
        return float(parameters * math.log(self.observations) - 2 * log_likelihood / self.unit)

    def aic(self, parameters: float, log_likelihood: float) -> float:
        return float(2 * parameters - 2 * log_likelihood / self.unit)

    def remarks(self) -> list[str]:
        if self.unit == 1:
            return []
        return [
            f"The weights sum to {self.total_weight:.6g}, less than the number of rows, so "
            f"they are relative: BIC counts them as {self.observations:,.0f} rows in all."
        ]
