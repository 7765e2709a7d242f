"""Fit a range of numbers of components, and score each for the choice."""

from emaccel.fitting.plan import count_starts, make_generator, make_plan
from emaccel.fitting.search import Progress
from emaccel.fitting.selection import Selection
from emaccel.kernel.threads import serial_blas
from emaccel.methods.problem import Array
from emaccel.mixture import fitting
from emaccel.mixture.collapse import check_answer
from emaccel.mixture.kinds import find_kind
from emaccel.mixture.points import Points
from emaccel.mixture.problem import Terms
from emaccel.mixture.ranking import criterion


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
    check_answer(on_collapse)
    plan = make_plan(method, "absolute", tolerance, max_iterations, on_collapse, threads)
    starts, generator = count_starts(starts, True), make_generator(seed)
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
