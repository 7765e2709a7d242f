"""`emaccel.fit_hmm`: check the arguments, and search for the best fit or run from a given start."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import FitWarning, InputError, check_count
from emaccel.fitting.plan import Plan, count_starts, make_generator, make_plan
from emaccel.fitting.result import Fit
from emaccel.fitting.search import Progress, beats, search
from emaccel.fitting.selection import Selection
from emaccel.hmm.emissions import Emissions
from emaccel.hmm.gaussian import Gaussian
from emaccel.hmm.landscape import ChainLandscape, climb, random_start
from emaccel.hmm.model import HMM, check_states, find_emissions
from emaccel.hmm.problem import as_offsets
from emaccel.kernel.threads import serial_blas
from emaccel.methods.problem import Array
from emaccel.methods.registry import Method


def fit_hmm(
    X: ArrayLike,
    components: int,
    method: str | Method = "auto",
    start: HMM | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 100_000,
    *,
    emissions: str | None = None,
    lengths: ArrayLike | None = None,
    covariance: str | None = None,
    starts: int | None = None,
    seed: int | np.random.Generator | None = 0,
    threads: int | None = None,
    rule: str = "absolute",
    progress: Progress | None = None,
) -> Fit:
    """Fit a hidden Markov model with `components` states to X (steps, columns) or (steps,).

    emissions: "gaussian", "poisson" or "categorical". The default is the start's, or "gaussian".
    lengths: of the sequences, which are end to end in X. NaN marks a missing observation.
    start: where to begin. Its zeros stay zeros. Without it the best fit is searched for.

    The other arguments are those of `emaccel.fit`.
    """
    check_count("components", components)
    if start is not None and not isinstance(start, HMM):
        raise InputError(f"start must be an emaccel.HMM, not {type(start).__name__}")
    kind = find_emissions(emissions or (start.emissions.name if start else "gaussian"))
    if covariance and kind is not Gaussian:
        raise InputError(f"covariance has no meaning for {kind.name} emissions")
    plan = make_plan(method, rule, tolerance, max_iterations, "floor", threads, "roots")
    starts, generator = count_starts(starts, start is None), make_generator(seed)
    if start is None:
        sizes, blank = range(components, components + 1), kind.blank(X, covariance or "full")
        found = fit_sizes(blank, X, lengths, sizes, plan, starts, generator, progress).best
    else:
        if not isinstance(start.emissions, kind) or len(start.initial) != components:
            raise InputError(
                f"start has {len(start.initial)} {start.emissions.name} states, but {components} "
                f"{kind.name} ones were asked for"
            )
        if covariance and isinstance(start.emissions, Gaussian):
            start = HMM(start.initial, start.transitions, start.emissions.as_kind(covariance))
        values = start.emissions.encode(X)
        found = _from_start(
            values, as_offsets(lengths, len(values)), start, plan, starts, generator
        )
    for caution in cautions(found):
        warnings.warn(caution, FitWarning, stacklevel=2)
    return found


def _from_start(
    values: Array,
    offsets: np.ndarray,
    start: HMM,
    plan: Plan,
    starts: int,
    generator: np.random.Generator,
) -> Fit:
    """Further starts keep the first one's chain and its zeros, and draw new emissions."""
    problem = start.problem(values, offsets, plan.threads, "slight")
    with serial_blas():
        best = usable(climb(problem, start, plan))
        passes = best.iterations
        for _ in range(starts - 1):
            drawn = random_start(start.emissions, values, len(start.initial), generator).emissions
            found = climb(problem, HMM(start.initial, start.transitions, drawn), plan)
            best, passes = found if beats(found, best) else best, passes + found.iterations
    return replace(best, total_iterations=passes)


def fit_sizes(
    blank: Emissions,
    X: ArrayLike,
    lengths: ArrayLike | None,
    sizes: range,
    plan: Plan,
    starts: int,
    generator: np.random.Generator,
    progress: Progress | None = None,
) -> Selection:
    """The best fit of each size, with its states in order."""
    check_states(sizes[-1])
    values = blank.encode(X)
    offsets, steps = as_offsets(lengths, len(values)), int((~np.isnan(values)).any(axis=1).sum())
    if steps < sizes[0]:
        raise InputError(f"{sizes[0]} states need as many observed steps, but there are {steps}")
    tried = range(sizes[0], min(sizes[-1], steps) + 1)
    with serial_blas():
        landscape = ChainLandscape(blank, values, offsets, tried[-1], plan)
        fits = search(landscape, tried, starts, generator, progress or (lambda stage: None))
    fits = {
        k: replace(_in_order(usable(found)), total_iterations=landscape.passes[k])
        for k, found in fits.items()
    }
    criteria = {k: x.model.free_parameters * math.log(steps) - 2 * x.score for k, x in fits.items()}
    return Selection(fits, criteria, steps, steps, sizes[len(tried) :])


def usable(found: Fit) -> Fit:
    if not math.isfinite(found.objective):
        raise InputError(
            "the likelihood is zero at the start: its zeros leave a sequence no path, or a "
            "covariance is far too small for the data. Try another start"
        )
    return found


def _in_order(found: Fit) -> Fit:
    order = np.lexsort(found.model.emissions.centres().T[::-1])

    def moved(states: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(new for new, old in enumerate(order) if old in states)

    model = found.model.reordered(order)
    return replace(found, model=model, floored=moved(found.floored), spikes=moved(found.spikes))


def cautions(found: Fit) -> list[str]:
    def named(states: tuple[int, ...]) -> str:
        return f"state{'s' * (len(states) > 1)} {', '.join(map(str, states))}"

    floored = tuple(j for j in found.floored if j not in found.spikes)
    possible = {
        f"{named(found.spikes)}: never visited, so the data says nothing of it. Ask for fewer "
        "states, or give another start": found.spikes,
        f"{named(floored)} collapsed on repeated values, an outlier or collinear columns, and the "
        "variance was floored. The log-likelihood then depends on the floor": floored,
    }
    return [caution for caution, applies in possible.items() if applies]
