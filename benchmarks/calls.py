"""Calls of `update` that `accelerate` needs to come within 1e-4 of the best objective."""

import functools

import numpy as np
from scipy.stats import gmean

import emaccel
from benchmarks.held_out import PROBLEMS
from benchmarks.measuring import print_header, print_row
from emaccel.classic.problems import BUILT_IN

SEEDS = range(100, 105)  # None was used in developing auto.
CLOSE, CAP = 1e-4, 5000
RIVALS = ("SQUAREM", "DAAREM", "ACX")
TWINS = {"mixed-model": 1000, "missing-normal": 20_000, "probit": 1e-4}


def progress(given, start, method, roots=True, objective=True, units=1.0):
    """The best objective after each call, and the calls up to the run's own stop."""
    bounds, reached = given.bounds or ((0, None) if given.simplexes else None), []
    sides = None
    if bounds:
        absent = zip(bounds, (-np.inf, np.inf), strict=True)
        sides = [units * np.nan_to_num(np.array(x, float), nan=far) for x, far in absent]

    def update(x):
        reached.append(-np.inf)
        found = given.update(x / units)
        reached[-1] = np.nan_to_num(given.objective(found), nan=-np.inf)
        return units * found

    def feasible(x):
        inside = roots or not sides or ((x >= sides[0]) & (x <= sides[1])).all()
        return inside and (not given.feasible or given.feasible(x / units))

    found = emaccel.accelerate(
        update,
        units * start,
        (lambda x: given.objective(x / units)) if objective else None,
        feasible if given.feasible or (sides and not roots) else None,
        method,
        max_iterations=CAP,
        bounds=sides if roots else None,
    )
    return np.maximum.accumulate(reached), found.iterations


def measure(make, seed):
    """For each setting: its calls to come close, whether it ended lower, and its calls in all."""
    generator = np.random.default_rng(seed)
    given = make(generator)
    run = functools.partial(progress, given, start := np.array(given.start(generator), float))
    runs = {
        "auto": run("auto"),
        "no objective": run("auto", objective=False),
        "other units": run("auto", units=10 ** generator.uniform(-4, 4, start.shape)),
        **{name: run(name) for name in RIVALS},
    }
    for name in RIVALS:
        runs[f"{name} plain"] = run(name, False) if given.bounds or given.simplexes else runs[name]
    best = max(values[-1] for values, _ in runs.values())
    # A run that ends lower is credited with reaching its own end.
    return {
        name: (1 + np.argmax(values > values[-1] - CLOSE), values[-1] < best - 10 * CLOSE, total)
        for name, (values, total) in runs.items()
    }


def compare(title, problems):
    names = ["auto", "no objective", "other units", *RIVALS]
    print_header(title, ["problem", *names, "auto, to its own stop"])
    table = []
    for problem, make in problems.items():
        each = [measure(make, seed) for seed in SEEDS]
        runs = {name: np.array([row[name] for row in each]) for name in each[0]}
        for name in RIVALS:  # Each rival gets the better of its two spaces.
            forms = (runs[name], runs[f"{name} plain"])
            runs[name] = min(forms, key=lambda x: (x[:, 1].sum(), gmean(x[:, 0])))
        table.append([gmean(runs[name][:, 0]) for name in names])
        lower = [f" ({n} lower)" if (n := runs[name][:, 1].sum()) else "" for name in names]
        cells = (f"{count:,.0f}{mark}" for count, mark in zip(table[-1], lower, strict=True))
        print_row(problem, *cells, f"{gmean(runs['auto'][:, 2]):,.0f}")
    table = np.array(table)
    print_row("auto's share", *(f"{x:.2f}" for x in gmean(table[:, :1] / table)), "")
    worst = (table[:, 0] / table[:, 3:5].min(axis=1)).max()
    print(
        f"\nAt worst, auto takes {worst:.2f} times the calls of the better of SQUAREM and DAAREM."
    )


def beside_rivals() -> None:
    twins = {f"{x}, unit {u:g}": functools.partial(BUILT_IN[x], unit=u) for x, u in TWINS.items()}
    compare("The classic problems, on other draws of which auto was developed", BUILT_IN | twins)
    compare("Held-out problems", {make.__name__.replace("_", " "): make for make in PROBLEMS})
