"""`emaccel.fit`: check the arguments, and search for the best fit or run from a given start."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import FitWarning, InputError, check_count, suggestion
from emaccel.fitting.plan import MOST_COMPONENTS, Plan, count_starts, make_generator, make_plan
from emaccel.fitting.result import Fit
from emaccel.fitting.search import Progress, beats, search
from emaccel.kernel.threads import serial_blas
from emaccel.methods.registry import Method
from emaccel.mixture.climb import climb
from emaccel.mixture.collapse import check_answer
from emaccel.mixture.kinds import Kind, find_kind
from emaccel.mixture.landscape import MixtureLandscape
from emaccel.mixture.model import Mixture
from emaccel.mixture.points import Points
from emaccel.mixture.priors import named_prior
from emaccel.mixture.problem import Terms
from emaccel.mixture.ranking import judged
from emaccel.mixture.spikes import find_spikes
from emaccel.mixture.starts import STARTERS

MOST_PARAMETERS = 50_000_000


def fit(
    X: ArrayLike,
    components: int,
    method: str | Method = "auto",
    start: Mixture | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 100_000,
    *,
    covariance: str | None = None,
    starts: int | None = None,
    seed: int | np.random.Generator | None = 0,
    sample_weight: ArrayLike | None = None,
    on_collapse: str = "floor",
    threads: int | None = None,
    init: str = "kmeans++",
    prior: str | None = None,
    rule: str = "absolute",
    progress: Progress | None = None,
    keep_missing: bool = False,
) -> Fit:
    """Fit a mixture of `components` Gaussians to the points X (n, d).

    method: any name from `emaccel methods`.
    start: where to begin. Without it the best fit is searched for, from `starts` (10) that `init`
        draws from `seed`: "kmeans++", "paper" or "autoclass". With it there is no search, `starts`
        is 1, and any further ones are drawn and run to the end.
    tolerance, rule, max_iterations: when the run stops. `rule` is "absolute" (on the gain in
        the total objective), "scaled" or "aitken". A tolerance of 0 runs to the cap.
    covariance: "full", "diag", "tied" or "spherical". The default is the start's, or "full".
    sample_weight: (n,). A weight of m is the same as m copies of the point.
    on_collapse: "floor", "delete", "prior", "restart", or "record" to stop there.
    threads: the default is all cores. The result is the same for any number.
    prior: "paper", or "scaled" for the same prior in units of each column's spread.
    progress: called with a few words on each stage of a search.
    keep_missing: NaN marks a missing cell, and the likelihood is that of the observed ones.
    """
    check_count("components", components)
    if start is not None and not isinstance(start, Mixture):
        raise InputError(f"start must be an emaccel.Mixture, not {type(start).__name__}")
    kind = start.kind if start and covariance is None else find_kind(covariance or "full")
    check_answer(on_collapse)
    plan = make_plan(method, rule, tolerance, max_iterations, on_collapse, threads)
    starts = count_starts(starts, start is None)
    generator = make_generator(seed)
    check_init(init)
    points = Points(X, sample_weight, keep_missing)
    points.require_columns()
    check_size(kind, components, points.features)
    if start is None or components > points.count:
        points.require_distinct(components)
    if start is None:
        sizes = range(components, components + 1)
        warn_of_few_rows(points, sizes, kind)
        fits = search_sizes(
            points, sizes, Terms(kind), plan, starts, generator, init, prior, progress
        )
        return fits[components]
    if start.means.shape != (components, points.features):
        raise InputError(
            f"start has means of shape {start.means.shape}, but {components} components of "
            f"{points.features} features were asked for"
        )

    def draw() -> Mixture:
        return STARTERS[init](points, components, kind, generator)

    terms = Terms(kind, named_prior(prior, points, kind, components))
    each = (draw() if i else start.as_kind(kind.name) for i in range(starts))
    return best_climb(points, each, terms, plan, draw, ranked=starts > 1)


def check_init(init: str) -> None:
    if init not in STARTERS:
        raise InputError(f"unknown init {init!r}. {suggestion(str(init), STARTERS)}")


def warn_of_few_rows(points: Points, sizes: range, kind: Kind) -> None:
    d = points.features
    most = points.count - d if kind.shared else points.count // (d + 1)
    if d > 1 and not kind.independent and sizes[-1] > most:
        k = max(sizes[0], most + 1)
        warnings.warn(
            f"too few rows for {kind.name} covariances of {d:,} columns: k = {k} needs "
            f"{k + d if kind.shared else k * (d + 1):,}, and the data has {points.count:,}. Such a "
            "fit is singular, and can be slow. Use --covariance diag (covariance='diag' in "
            "Python), or fewer columns",
            FitWarning,
            stacklevel=3,
        )


def search_sizes(
    points: Points,
    sizes: range,
    terms: Terms,
    plan: Plan,
    starts: int,
    generator: np.random.Generator,
    init: str = "kmeans++",
    prior: str | None = None,
    progress: Progress | None = None,
) -> dict[int, Fit]:
    """The best fit of each size, with its components in order."""
    with serial_blas():
        landscape = MixtureLandscape(points, sizes[-1], terms, prior, plan, init)
        fits = search(landscape, sizes, starts, generator, progress or (lambda stage: None))
    return {
        k: replace(_in_order(_usable(found)), total_iterations=landscape.passes[k])
        for k, found in fits.items()
    }


def _in_order(found: Fit) -> Fit:
    """By the first column's mean. Later columns settle ties, as in a constant first one."""
    mixture = found.mixture
    order = np.lexsort(mixture.means.T[::-1])
    covariances = mixture.covariances if mixture.kind.shared else mixture.covariances[order]

    def moved(components: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(new for new, old in enumerate(order) if old in components)

    mixture = Mixture(mixture.weights[order], mixture.means[order], covariances, mixture.covariance)
    return replace(found, model=mixture, floored=moved(found.floored), spikes=moved(found.spikes))


def best_climb(
    points: Points,
    starts: Iterable[Mixture],
    terms: Terms,
    plan: Plan,
    new_start: Callable[[], Mixture],
    ranked: bool,
) -> Fit:
    """Run each start to its end. Ranking takes a pass, which a lone start is spared."""
    best, passes = None, 0
    with serial_blas():
        for start in starts:
            found = climb(points, start, terms, plan, new_start)
            passes += found.iterations
            if math.isfinite(found.objective):
                found = judged(points, found, terms, plan.threads) if ranked else found
                best = found if beats(found, best) else best
        best = _usable(best)
        spikes = best.spikes if ranked else find_spikes(points, best, terms.ridge)
        return replace(best, total_iterations=passes, spikes=spikes)


def _usable(found: Fit | None) -> Fit:
    if found is None or not math.isfinite(found.objective):
        raise InputError(
            "the likelihood cannot be computed at the start: a covariance is nearly singular, or "
            "far too small for the data. Try another start, or on_collapse='floor'"
        )
    return found


def check_size(kind: Kind, components: int, features: int) -> None:
    if components > MOST_COMPONENTS:
        raise InputError(f"components must be at most {MOST_COMPONENTS:,}, not {components:,}")
    size = math.prod(kind.expanded_shape(components, features))
    if size > MOST_PARAMETERS:
        raise InputError(
            f"{components} {kind.name} covariances of {features:,} features hold {size:,} numbers; "
            f"the limit is {MOST_PARAMETERS:,}. Use fewer columns, or covariance 'diag'"
        )
