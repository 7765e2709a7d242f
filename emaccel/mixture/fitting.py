"""`emaccel.fit`: check the arguments, run each start, and keep the best."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError, check_count, suggestion
from emaccel.methods.driver import Status
from emaccel.methods.registry import Method, find_method
from emaccel.methods.stopping import Stop, find_rule
from emaccel.mixture.climb import Fit, Plan, climb
from emaccel.mixture.collapse import check_answer
from emaccel.mixture.kinds import Kind, find_kind
from emaccel.mixture.model import Mixture
from emaccel.mixture.points import Points
from emaccel.mixture.priors import Prior, conjugate_prior
from emaccel.mixture.problem import Terms
from emaccel.mixture.spikes import find_spikes
from emaccel.mixture.starts import STARTERS
from emaccel.mixture.threads import default_threads, serial_blas

DEFAULT_STARTS = 10
MOST_STARTS = 100_000
MOST_COMPONENTS = 10_000
MOST_PARAMETERS = 50_000_000
PRIORS = ("paper", "scaled")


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
) -> Fit:
    """Fit a mixture of `components` Gaussians to the points X (n, d).

    method: any name from `emaccel methods`.
    start: where to begin. Without it, `starts` (10) are drawn from `seed` by `init`: "kmeans++",
        "paper" or "autoclass". With it, `starts` is 1, and any further ones are drawn.
    tolerance, rule, max_iterations: when each start stops. `rule` is "absolute" (on the gain in
        the total objective), "scaled" or "aitken". A tolerance of 0 runs to the cap.
    covariance: "full", "diag", "tied" or "spherical". The default is the start's, or "full".
    sample_weight: (n,). A weight of m is the same as m copies of the point.
    on_collapse: "floor", "delete", "prior", "restart", or "record" to stop there.
    threads: the default is all cores. The result is the same for any number.
    prior: "paper", or "scaled" for the same prior in units of each column's spread.
    """
    check_count("components", components)
    if start is not None and not isinstance(start, Mixture):
        raise InputError(f"start must be an emaccel.Mixture, not {type(start).__name__}")
    if starts is None:
        starts = DEFAULT_STARTS if start is None and components > 1 else 1
    check_count("starts", starts)
    if starts > MOST_STARTS:
        raise InputError(f"starts must be at most {MOST_STARTS:,}, not {starts:,}")
    threads = default_threads() if threads is None else threads
    check_count("threads", threads)
    check_answer(on_collapse)
    if init not in STARTERS:
        raise InputError(f"unknown init {init!r}. {suggestion(str(init), STARTERS)}")
    kind = start.kind if start and covariance is None else find_kind(covariance or "full")
    stop = Stop(find_rule(rule), tolerance, max_iterations)
    plan = Plan(find_method(method), stop, on_collapse, threads=threads)
    try:
        generator = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}") from None

    points = Points(X, sample_weight)
    check_size(kind, components, points.features)
    if start is None or components > points.count:
        points.require_distinct(components)
    elif start.means.shape != (components, points.features):
        raise InputError(
            f"start has means of shape {start.means.shape}, but {components} components of "
            f"{points.features} features were asked for"
        )

    def draw() -> Mixture:
        return STARTERS[init](points, components, kind, generator)

    terms = Terms(kind, named_prior(prior, points, kind, components))
    each = (start.as_kind(kind.name) if start and i == 0 else draw() for i in range(starts))
    return best_climb(points, each, terms, plan, draw)


def best_climb(
    points: Points,
    starts: Iterable[Mixture],
    terms: Terms,
    plan: Plan,
    new_start: Callable[[], Mixture],
) -> Fit:
    best, passes = None, 0
    with serial_blas():
        for start in starts:
            found = climb(points, start, terms, plan, new_start)
            passes += found.iterations
            if math.isfinite(found.objective):
                found = replace(found, spikes=find_spikes(points, found))
                if best is None or _beats(found, best):
                    best = found
    if best is None:
        raise InputError(
            "the likelihood cannot be computed at the start: a covariance is nearly singular, or "
            "far too small for the data. Try another start, or on_collapse='floor'"
        )
    return replace(best, total_iterations=passes)


def flaws(found: Fit) -> tuple[bool, int]:
    """A collapse inflates the likelihood without limit, so this ranks fits before that does."""
    return found.status is Status.COLLAPSED, len(found.spikes)


def _beats(found: Fit, best: Fit) -> bool:
    if flaws(found) != flaws(best):
        return flaws(found) < flaws(best)
    # Starts that reach one optimum differ in their last digits and their order of components.
    # The margin keeps the first, so rounding cannot choose the labels.
    return found.objective > best.objective + 1e-3


def named_prior(name: str | None, points: Points, kind: Kind, components: int) -> Prior | None:
    if name is None:
        return None
    if name not in PRIORS:
        raise InputError(f"unknown prior {name!r}. {suggestion(str(name), PRIORS)}")
    scale = np.ones(points.features) if name == "paper" else points.scale
    return conjugate_prior(kind, components, scale)


def check_size(kind: Kind, components: int, features: int) -> None:
    if components > MOST_COMPONENTS:
        raise InputError(f"components must be at most {MOST_COMPONENTS:,}, not {components:,}")
    size = math.prod(kind.expanded_shape(components, features))
    if size > MOST_PARAMETERS:
        raise InputError(
            f"{components} {kind.name} covariances of {features:,} features hold {size:,} numbers; "
            f"the limit is {MOST_PARAMETERS:,}. Use fewer columns, or covariance 'diag'"
        )
