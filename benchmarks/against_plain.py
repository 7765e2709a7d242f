"""`accelerate` against a plain loop, for each method, on thousands of generated problems."""

import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

import emaccel
from benchmarks.generated import FAMILIES, PlainRun
from benchmarks.measuring import print_header, print_row

SEEDS = range(1000, 1060)  # None was used in developing `accelerate`.
PLAIN_STEPS = 10_000
CAPS = {True: 50_000, False: 4000}  # By whether the plain loop has settled.
METHODS = ("auto", "SQUAREM", "DAAREM", "ACX", "QN", "EM")
WITH_OBJECTIVE = ("Parabolic", "Adaptive", "PEM(1.9)")


class Outcome(NamedTuple):
    verdict: str  # "right", "elsewhere", "not converged" or "refused"
    ratio: float  # Of its calls to those that the plain loop needs to come as near.
    plain_has_settled: bool


def forms_of(case):
    """What a user might pass: the objective or not, and the constraints or not."""
    objectives = [{}, {"objective": case.objective}] if case.objective else [{}]
    declarations = [{}, case.declared] if case.declared else [{}]
    return [objective | declared for objective in objectives for declared in declarations]


def outcome_of(plain, method, keys):
    case = plain.case
    try:
        with warnings.catch_warnings(action="ignore"):
            result = emaccel.accelerate(
                case.update,
                case.start,
                method=method,
                max_iterations=CAPS[plain.has_settled],
                **keys,
            )
    except emaccel.InputError:
        return Outcome("refused", np.nan, plain.has_settled)
    verdict = "right" if plain.agrees(result.x) else "elsewhere"
    ratio = result.iterations / plain.calls_for(result.x)
    return Outcome(verdict if result.converged else "not converged", ratio, plain.has_settled)


def outcomes(seeds, families=FAMILIES):
    """Each run's method, problem and outcome."""
    for seed in seeds:
        for family in families:
            plain = PlainRun(family(np.random.default_rng(seed)), PLAIN_STEPS)
            for keys in forms_of(plain.case):
                for method in METHODS + (WITH_OBJECTIVE if "objective" in keys else ()):
                    # Plain steps cannot settle in more calls where they did not in these.
                    if method != "EM" or plain.has_settled:
                        problem = (family.__name__, seed, tuple(keys))
                        yield method, problem, outcome_of(plain, method, keys)


def tabulate(runs):
    by_method = defaultdict(list)
    for method, _, outcome in runs:
        by_method[method].append(outcome)
    faults = ("refused", "elsewhere", "not converged")
    for has_settled, title in ((True, "settles"), (False, "is still moving")):
        ratio_names = ["calls, mean ratio", "worst ratio"] * has_settled
        print_header(f"Where the plain loop {title}", ["method", "problems", *faults, *ratio_names])
        for method, all_outcomes in by_method.items():
            if some := [x for x in all_outcomes if x.plain_has_settled == has_settled]:
                counts = [sum(x.verdict == fault for x in some) for fault in faults]
                ratios = [x.ratio for x in some if x.verdict != "refused"]
                summary = [f"{gmean(ratios):.2f}", f"{max(ratios):.1f}"] * has_settled
                print_row(method, f"{len(some):,}", *counts, *summary)


def for_each_method() -> None:
    tabulate(outcomes(SEEDS))
