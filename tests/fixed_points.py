"""Steps whose fixed points are known without iterating them.

Each function draws a `Known`. Its answer comes from a formula, a linear solve, or SciPy's own
optimisers on the objective.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls


class Known(NamedTuple):
    update: Any
    start: np.ndarray
    answer: np.ndarray
    objective: Any = None
    bounds: Any = None
    movable: bool = False  # Whether it makes sense with an offset added to its parameters.


def _slowest(rng):
    return 10 ** rng.uniform(-4, -1)


def quadratic(rng):
    """Gradient steps, at rates of up to 0.9999."""
    n = rng.integers(1, 25)
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    matrix = (axes * np.geomspace(_slowest(rng), 1, n)) @ axes.T
    aim = rng.normal(size=n)
    return Known(
        lambda x: x - matrix @ (x - aim),
        rng.normal(size=n),
        aim,
        lambda x: -(x - aim) @ matrix @ (x - aim),
        movable=True,
    )


def one_slow_direction(rng):
    n = rng.integers(2, 60)
    slow, aim = rng.normal(size=n), rng.normal(size=n)
    matrix = 0.7 * np.eye(n) - (0.7 - 1e-4) * np.outer(slow, slow) / (slow @ slow)
    return Known(lambda x: x - matrix @ (x - aim), rng.normal(size=n), aim, movable=True)


def discounted_rewards(rng):
    n = rng.integers(2, 40)
    moves = (1 - _slowest(rng)) * rng.dirichlet(np.full(n, 0.2), n)
    rewards = rng.normal(size=n)
    answer = np.linalg.solve(np.eye(n) - moves, rewards)
    return Known(lambda x: rewards + moves @ x, np.zeros(n), answer, movable=True)


def consensus(rng):
    """Averaging on a ring, which keeps a weighted sum that it cannot restore."""
    n = rng.integers(5, 30)
    links = np.roll(np.diag(rng.uniform(0.1, 1, n)), 1, axis=1)
    links = links + links.T + np.diag(rng.uniform(0.5, 3, n))
    degrees, start = links.sum(axis=1), rng.normal(size=n)
    answer = np.full(n, degrees @ start / degrees.sum())
    return Known(lambda x: links @ x / degrees, start, answer, movable=True)


def gamblers_ruin(rng):
    """Most probabilities tend to 0, and the answer rests on a conserved mean."""
    n = rng.integers(5, 20)
    moves = (np.eye(n, k=1) + np.eye(n, k=-1) + np.eye(n)) / 3
    moves[[0, -1]] = np.eye(n)[[0, -1]]
    start, answer = rng.dirichlet(np.ones(n)), np.zeros(n)
    answer[-1] = start @ np.linspace(0, 1, n)
    answer[0] = 1 - answer[-1]
    return Known(lambda x: x @ moves, start, answer, bounds=(0, 1))


def many_decades(rng):
    n = rng.integers(2, 12)
    aim, rates = 10 ** rng.uniform(-18, 18, n), 10 ** rng.uniform(-2.5, -0.5, n)
    if rng.random() < 0.5:
        return Known(lambda x: x + rates * (aim - x), np.ones(n), aim, bounds=(0, np.inf))
    return Known(lambda x: x * (aim / x) ** rates, np.ones(n), aim, bounds=(0, np.inf))


def mixing_weights(rng, implied=False):
    """Some of the weights end at 0. With `implied`, the last is left out, as 1 less the others."""
    n = rng.integers(3, 7)
    values = rng.normal(rng.choice([-2, 1], 300))
    densities = np.exp(-((values[:, None] - rng.permutation(np.linspace(-4, 4, n))) ** 2) / 2)
    top = minimize(
        lambda x: x.sum() - np.log(densities @ x).mean(),
        np.full(n, 1 / n),
        jac=lambda x: 1 - 1 / (densities @ x) @ densities / 300,
        bounds=[(1e-30, None)] * n,
        options={"ftol": 0, "gtol": 1e-14},
    ).x
    kept = slice(n - 1 if implied else n)

    def whole(x):
        return np.append(x, 1 - x.sum()) if implied else x

    return Known(
        lambda x: (whole(x) * (1 / (densities @ whole(x)) @ densities) / 300)[kept],
        rng.dirichlet(np.full(n, 3))[kept],
        (top / top.sum()).round(12)[kept],
        lambda x: np.log(densities @ whole(x)).sum(),
        (0, 1),
    )


def implied_weight(rng):
    return mixing_weights(rng, implied=True)


def multiplicative_least_squares(rng):
    n = rng.integers(2, 15)
    design = rng.random((40, n)) ** 3
    response = design @ (rng.random(n) * (rng.random(n) < 0.6)) + rng.random(40)
    gram, cross = design.T @ design, design.T @ response
    return Known(
        lambda x: x * cross / (gram @ x),
        np.ones(n),
        nnls(design, response)[0],
        lambda x: -((design @ x - response) ** 2).sum(),
        (0, np.inf),
    )


def variance_components(rng):
    """Balanced one-way random effects. Often the analysis of variance gives a negative one."""
    groups, size = 12, 4
    data = rng.normal(size=(groups, size)) + rng.normal(0, rng.choice([0, 0.3]), (groups, 1))
    between = size * (data.mean(axis=1) ** 2).mean()
    within = data.var(axis=1, ddof=1).mean()
    answer = [(between - within) / size, within] if between > within else [0, (data**2).mean()]

    def update(x):
        share = size * x[0] / (size * x[0] + x[1])
        effects, unsure = share * data.mean(axis=1), x[0] * (1 - share)
        return unsure + np.array([(effects**2).mean(), ((data - effects[:, None]) ** 2).mean()])

    def objective(x):
        total = size * x[0] + x[1]
        return -groups * (np.log(total) + between / total + 3 * (np.log(x[1]) + within / x[1])) / 2

    return Known(update, rng.uniform(0.5, 2, 2), np.array(answer), objective, (0, np.inf))


def rounded_zero(rng):
    """One parameter is a 0 that is computed with rounding error."""
    inner, values = quadratic(rng), rng.normal(size=50)

    def update(x):
        scaled = values * x[1]
        return np.append((scaled - scaled.mean()).mean(), inner.update(x[1:]))

    return Known(update, np.append(0, inner.start), np.append(0, inner.answer))


def projected_steps(rng):
    """Long projected gradient steps from far away, which throw every parameter onto its bound."""
    n = rng.integers(1, 8)
    design, response = rng.random((20, n)), rng.random(20)
    length = 1.9 / np.linalg.norm(design, 2) ** 2
    return Known(
        lambda x: (x + length * (response - design @ x) @ design).clip(0),
        np.full(n, 10.0),
        nnls(design, response)[0],
        lambda x: -((design @ x - response) ** 2).sum(),
        (0, np.inf),
    )


def spiral(rng):
    """Rotations that shrink slowly, so that plain steps neither keep a direction nor die away."""
    n = rng.integers(2, 12)
    turn, aim = 0.97 * np.linalg.qr(rng.normal(size=(n, n)))[0], rng.normal(size=n)
    return Known(lambda x: aim + turn @ (x - aim), rng.normal(size=n), aim, movable=True)


def reactions(rng):
    """A + B -> C -> D, which conserves two sums that share entries, while two amounts go to 0."""
    start, rates = rng.uniform(0.1, 1, 4) * [1, 1, 0, 0], 10 ** rng.uniform(-2, -1, 2)
    changes = np.array([[-1, -1, 1, 0], [0, 0, -1, 1]])
    return Known(
        lambda x: x + (rates * [x[0] * x[1], x[2]]) @ changes,
        start,
        start + start[:2].min() * changes.sum(axis=0),
    )


PROBLEMS = (
    reactions,
    spiral,
    projected_steps,
    quadratic,
    one_slow_direction,
    discounted_rewards,
    consensus,
    gamblers_ruin,
    many_decades,
    mixing_weights,
    implied_weight,
    multiplicative_least_squares,
    variance_components,
    rounded_zero,
)
