"""Choose the number of components by BIC."""

import math
from dataclasses import dataclass
from typing import Any

from emaccel.methods.problem import Array
from emaccel.mixture.climb import Fit
from emaccel.mixture.fitting import fit, flaws
from emaccel.mixture.points import TooFewPoints


@dataclass(frozen=True)
class Selection:
    fits: dict[int, Fit]  # By the number of components asked for.
    observations: float
    skipped: range  # Numbers above the count of distinct points.

    def bic(self, k: int) -> float:
        """The Bayesian information criterion. Lower is better."""
        found = self.fits[k]
        return (
            found.mixture.free_parameters * math.log(self.observations) - 2 * found.log_likelihood
        )

    @property
    def chosen(self) -> int:
        """The lowest BIC among the fits with the fewest spikes."""
        return min(self.fits, key=lambda k: (flaws(self.fits[k]), self.bic(k)))

    @property
    def best(self) -> Fit:
        return self.fits[self.chosen]


def fit_each(data: Array, counts: range, weights: Array | None, **settings: Any) -> Selection:
    fits: dict[int, Fit] = {}
    for k in counts:
        try:
            fits[k] = fit(data, k, sample_weight=weights, **settings)
        except TooFewPoints:
            if not fits:
                raise
            break
    observations = len(data) if weights is None else float(weights.sum())
    return Selection(fits, observations, counts[len(fits) :])
