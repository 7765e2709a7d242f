"""The choice of a size: a number of components, states or classes."""

import math
from dataclasses import dataclass

from emaccel.fitting.result import Fit


@dataclass(frozen=True)
class Selection:
    fits: dict[int, Fit]  # By the size asked for.
    criteria: dict[int, float]  # The tempered BIC, which decides. Lower is better.
    observations: float
    total_weight: float  # Less than `observations` if the weights are relative.
    skipped: range  # Sizes that the data is too small for.

    def bic(self, k: int) -> float:
        """The Bayesian information criterion of the fit as it is."""
        found, rows = self.fits[k], self.observations
        log_likelihood = found.log_likelihood * rows / self.total_weight
        return found.model.free_parameters * math.log(rows) - 2 * log_likelihood

    @property
    def chosen(self) -> int:
        return min(self.fits, key=lambda k: (self.fits[k].status == "collapsed", self.criteria[k]))

    @property
    def best(self) -> Fit:
        return self.fits[self.chosen]
