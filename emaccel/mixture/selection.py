"""Choose the number of components."""

import math
from dataclasses import dataclass

from emaccel.fitting.search import Progress
from emaccel.kernel.threads import serial_blas
from emaccel.methods.problem import Array
from emaccel.mixture import fitting
from emaccel.mixture.climb import Fit
from emaccel.mixture.kinds import find_kind
from emaccel.mixture.points import Points
from emaccel.mixture.problem import Terms
from emaccel.mixture.ranking import criterion


@dataclass(frozen=True)
class Selection:
    fits: dict[int, Fit]  # By the number of components asked for.
    criteria: dict[int, float]  # The tempered BIC, which decides. Lower is better.
    observations: float
    total_weight: float  # Less than `observations` if the weights are relative.
    skipped: range  # Numbers above the count of distinct points.

    def bic(self, k: int) -> float:
        """The Bayesian information criterion of the fit as it is."""
        found, rows = self.fits[k], self.observations
        log_likelihood = found.log_likelihood * rows / self.total_weight
        return found.mixture.free_parameters * math.log(rows) - 2 * log_likelihood

    @property
    def chosen(self) -> int:
        return min(self.fits, key=lambda k: (self.fits[k].status == "collapsed", self.criteria[k]))

    @property
    def best(self) -> Fit:
        return self.fits[self.chosen]


def fit_each(
    data: Array,
    counts: range,
    weights: Array | None,
    *,
    method: str = "auto",
    covariance: str = "full",
    starts: int | None = None,
    seed: int = 0,
    tolerance: float = 1e-5,
    max_iterations: int = 100_000,
    on_collapse: str = "floor",
    threads: int | None = None,
    progress: Progress | None = None,
    keep_missing: bool = False,
) -> Selection:
    kind = find_kind(covariance)
    plan = fitting.make_plan(method, "absolute", tolerance, max_iterations, on_collapse, threads)
    starts, generator = fitting.count_starts(starts, True), fitting.make_generator(seed)
    points = Points(data, weights, keep_missing)
    points.require_columns()
    fitting.check_size(kind, counts[-1], points.features)
    points.require_distinct(counts[0])
    sizes = range(counts[0], points.distinct_up_to(counts[-1]) + 1)
    fitting.warn_of_few_rows(points, sizes, kind)
    fits = fitting.search_sizes(
        points, sizes, Terms(kind), plan, starts, generator, progress=progress
    )
    with serial_blas():
        criteria = {k: criterion(points, found, plan.threads) for k, found in fits.items()}
    return Selection(fits, criteria, points.observations, points.total_weight, counts[len(sizes) :])
