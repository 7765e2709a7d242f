"""Calls of `update` that `accelerate` needs when the optimum is on a boundary.

No constant of `auto` or of the roots was chosen on these problems. All the data is synthetic.
"""

import itertools

import numpy as np

import emaccel
from benchmarks.measuring import print_header, print_row

DRAWS = 5


def grid_weights(rng):
    values = rng.normal(rng.choice([-2, 0, 3], 500))
    each = np.exp(-((values[:, None] - np.linspace(-4, 5, 25)) ** 2) / 2)
    return lambda x: x * (1 / (each @ x) @ each) / 500, np.full(25, 0.04), _logs_of(each)


def transcripts(rng):
    fits = rng.random((2000, 40)) < 0.3
    fits[np.arange(2000), rng.choice(40, 2000, p=rng.dirichlet(np.full(40, 0.2)))] = True
    each = fits * rng.uniform(0.5, 1, 40)
    return lambda x: x * (1 / (each @ x) @ each) / 2000, np.full(40, 1 / 40), _logs_of(each)


def _logs_of(each):
    return lambda x: np.log(each @ x).sum()


def tomography(rng):
    rays = rng.random((120, 40)) * (rng.random((120, 40)) < 0.4)
    counts = rng.poisson(rays @ (rng.exponential(20, 40) * (rng.random(40) < 0.5)))
    return (
        lambda x: x * (counts / (rays @ x) @ rays) / rays.sum(axis=0),
        np.ones(40),
        lambda x: counts @ np.log(rays @ x) - (rays @ x).sum(),
    )


def topics(rng):
    counts = rng.poisson(5 * rng.gamma(0.5, size=(15, 3)) @ rng.gamma(0.5, size=(3, 20)) + 0.1)

    def update(x):
        left, right = x[:15], x[15:]
        left = left * (counts / (left @ right.T + 1e-300) @ right) / right.sum(axis=0)
        right = right * ((counts / (left @ right.T + 1e-300)).T @ left) / left.sum(axis=0)
        return np.vstack([left, right])

    def objective(x):
        means = x[:15] @ x[15:].T + 1e-300
        return (counts * np.log(means) - means).sum()

    return update, rng.uniform(0.5, 1.5, (35, 3)), objective


PROBLEMS = {
    "mixing weights on a grid": grid_weights,
    "transcript abundances": transcripts,
    "emission tomography": tomography,
    "non-negative factorisation": topics,
}
PLAIN, BOUNDED = {"feasible": lambda x: (x >= 0).all()}, {"bounds": (0, None)}
SETTINGS = [("SQUAREM", PLAIN), *itertools.product(["SQUAREM", "DAAREM", "auto"], [BOUNDED])]


def on_a_boundary() -> None:
    names = ["SQUAREM, feasible", "SQUAREM, bounds", "DAAREM, bounds", "auto, bounds"]
    title = f"Calls of update, median of {DRAWS} draws"
    print_header(title, ["problem", *names, "auto's worst end, against the first's"])
    for name, make in PROBLEMS.items():
        calls, ends = np.empty((2, DRAWS, len(SETTINGS)))
        for draw, (i, (method, guard)) in itertools.product(range(DRAWS), enumerate(SETTINGS)):
            problem = make(np.random.default_rng(draw))
            found = emaccel.accelerate(*problem, method=method, max_iterations=30_000, **guard)
            calls[draw, i], ends[draw, i] = found.iterations, found.objective
        counts = (f"{count:,.0f}" for count in np.median(calls, axis=0))
        print_row(name, *counts, f"{(ends[:, -1] - ends[:, 0]).min():+z.4f}")
