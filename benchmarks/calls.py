"""The calls of `update` that `accelerate` makes before it returns, and how far off it then is."""

import warnings

import numpy as np
from scipy.stats import gmean

import emaccel
from benchmarks.measuring import print_header, print_row

SEEDS = range(200, 205)  # None was used in developing auto.
CAP = 10_000
PLAIN_STEPS = 1000
SQUAREM_TOLERANCE = 1e-7  # On the step's norm: the default of R's `squarem`.


def problems(group):
    from benchmarks.held_out import PROBLEMS
    from emaccel.classic.problems import BUILT_IN

    if group == "classic":
        return BUILT_IN
    return {make.__name__.replace("_", " "): make for make in PROBLEMS}


def draw(make, seed):
    generator = np.random.default_rng(seed)
    given = make(generator)
    return given, given.start(generator)


def by_default(given, start):
    result = emaccel.accelerate(
        given.update,
        start,
        given.objective,
        given.feasible,
        max_iterations=CAP,
        bounds=given.bounds or ((0, None) if given.simplexes else None),
        returns_objective=given.returns_objective,
    )
    return result.iterations, result.x


def by_squarem(given, start):
    """As R runs it, with no check of its end, and in whichever space takes fewer calls."""
    from emaccel.acceleration.parameters import ParameterLayout
    from emaccel.acceleration.problem import UserProblem
    from emaccel.methods import Options
    from emaccel.methods.driver import optimise
    from emaccel.methods.registry import find_method
    from emaccel.methods.stopping import StepNorm, Stop

    (layout, theta), ends = ParameterLayout.of(start), []
    for space in ("plain", "roots"):
        method, stop = (
            find_method("SQUAREM").in_space(space),
            Stop(StepNorm, SQUAREM_TOLERANCE, CAP),
        )
        outcome = optimise(UserProblem(given, layout), theta, method, stop, Options())
        calls = len(outcome.trace) if outcome.status == "converged" else CAP
        ends.append((calls, layout.unpack(outcome.point.update)))
    return min(ends, key=lambda end: end[0])


def ends_of(run, group):
    """For each problem and seed: the calls, and the parameters."""
    with warnings.catch_warnings(action="ignore"):
        return {
            name: [run(*draw(make, seed)) for seed in SEEDS]
            for name, make in problems(group).items()
        }


def error(given, x):
    """How far plain steps still move the parameters, as a share of the largest."""

    def flat(x):
        parts = [x[key] for key in sorted(x)] if type(x) is dict else [x]
        return np.concatenate([np.ravel(part) for part in parts])

    later = x
    for _ in range(PLAIN_STEPS):
        later = given.update(later)[0] if given.returns_objective else given.update(later)
    return max(1e-16, abs(flat(later) - flat(x)).max() / abs(flat(later)).max())


def compare(title, group):
    ends = {
        "auto": ends_of(by_default, group),
        "SQUAREM": ends_of(by_squarem, group),
    }
    print_header(title, ["problem", *(f"{x} {what}" for what in ("calls", "error") for x in ends)])
    calls, errors = [], []
    for name, make in problems(group).items():
        givens = [draw(make, seed)[0] for seed in SEEDS]
        calls.append([gmean([count for count, _ in runs[name]]) for runs in ends.values()])
        with warnings.catch_warnings(action="ignore"):
            pairs = [zip(givens, runs[name], strict=True) for runs in ends.values()]
            errors.append([gmean([error(given, x) for given, (_, x) in each]) for each in pairs])
        print_row(name, *(f"{x:,.0f}" for x in calls[-1]), *(f"{x:.0e}" for x in errors[-1]))
    means = gmean(calls)
    print_row("geometric mean", *(f"{x:,.0f}" for x in means), *(f"{x:.0e}" for x in gmean(errors)))
    print_row("auto's share", *(f"{x:.2f}" for x in means[0] / means), "", "")


def beside_rivals() -> None:
    compare("The classic problems, on other draws of which auto was developed", "classic")
    compare("Problems that were written afterwards", "held out")
