"""Generated steps with random starts, for setting `accelerate` against a plain loop.

Each function draws a `Case`. All the data is synthetic. Many of the optima are on a boundary.
"""

from typing import Any, NamedTuple

import numpy as np

SETTLED = 1e-15  # A plain loop has ended once its step is this share of the largest parameter.


class Case(NamedTuple):
    update: Any
    start: np.ndarray
    objective: Any
    declared: dict  # What a careful user would pass: bounds, constraints or feasible.


def _definite(rng, size):
    factor = rng.normal(size=(size, size + 2))
    return factor @ factor.T / size


def _is_definite(matrix):
    return np.linalg.eigvalsh(matrix)[0] > 0


def meta_analysis(rng):
    """A mean, and the variance between studies, whose estimate is often 0."""
    errors = rng.uniform(0.1, 0.7, rng.integers(5, 30)) ** 2
    effects = rng.normal(rng.normal(), np.sqrt(errors + rng.choice([0, 0, 0.02, 0.3])))

    def update(x):
        shares = x[1] / (x[1] + errors)
        expected = x[0] + shares * (effects - x[0])
        return np.array([expected.mean(), (shares * errors).mean() + expected.var()])

    def objective(x):
        return -(np.log(x[1] + errors) + (effects - x[0]) ** 2 / (x[1] + errors)).sum() / 2

    start = np.array([rng.normal(0, 2), 10 ** rng.uniform(-1, 1)])
    return Case(update, start, objective, {"bounds": ([None, 0], None)})


def crossed_effects(rng):
    """Two centred random factors: the first's mean, both variances, and that of the noise."""
    count, sizes = 30, rng.integers(3, 7, 2)
    design = np.hstack([np.eye(size)[rng.integers(size, size=count)] for size in sizes])
    is_first = np.arange(sizes.sum()) < sizes[0]
    spreads = np.where(is_first, *rng.choice([0, 0.3, 1], 2))
    data = design @ rng.normal(2 * is_first, spreads) + rng.normal(size=count)

    def marginal(x):
        prior = np.where(is_first, x[1], x[2])
        return prior, (design * prior) @ design.T + x[3] * np.eye(count)

    def update(x):
        prior, covariance = marginal(x)
        regression = np.linalg.solve(covariance, design * prior).T
        effects = x[0] * is_first + regression @ (data - x[0])
        unsure = np.diag(prior) - regression @ (design * prior)
        mean = effects[is_first].mean()
        squares = (effects - mean * is_first) ** 2 + unsure.diagonal()
        noise = ((data - design @ effects) ** 2).sum() + (design @ unsure * design).sum()
        return np.array([mean, squares[is_first].mean(), squares[~is_first].mean(), noise / count])

    def objective(x):
        covariance, rest = marginal(x)[1], data - x[0]
        return -(np.linalg.slogdet(covariance)[1] + rest @ np.linalg.solve(covariance, rest)) / 2

    start = np.array([rng.normal(), *10 ** rng.uniform(-1, 1, 3)])
    return Case(update, start, objective, {"bounds": ([None, 0, 0, 0], None)})


def random_vectors(rng):
    """A mean above a covariance, of vectors that are seen with known errors. It may be singular."""
    count, size = 15, 2
    errors = np.array([_definite(rng, size) for _ in range(count)]) / 3
    factor = rng.normal(size=(rng.integers(1, 3), size))
    noise = np.einsum("nab,nb->na", np.linalg.cholesky(errors), rng.normal(size=(count, size)))
    data = rng.normal(size=(count, len(factor))) @ factor + noise + 1

    def update(x):
        gains = x[1:] @ np.linalg.inv(x[1:] + errors)
        shifts = np.einsum("nab,nb->na", gains, data - x[0])
        spread = np.cov(shifts.T, bias=True) + (gains @ errors).mean(axis=0)
        return np.vstack([x[0] + shifts.mean(axis=0), (spread + spread.T) / 2])

    def objective(x):
        totals, rest = x[1:] + errors, data - x[0]
        distances = np.einsum("na,nab,nb->", rest, np.linalg.inv(totals), rest)
        return -(np.linalg.slogdet(totals)[1].sum() + distances) / 2

    start = np.vstack([rng.normal(size=size), _definite(rng, size)])
    return Case(update, start, objective, {"feasible": lambda x: _is_definite(x[1:])})


def local_level(rng):
    """A random walk that is seen through noise: its drift, and the variances of steps and noise."""
    count = 25
    sums = np.tril(np.ones((count, count)))
    data = sums @ rng.normal(0.3, rng.choice([0, 0, 0.5]), count) + rng.normal(size=count)
    spectrum, axes = np.linalg.eigh(sums @ sums.T)
    seen, trend = data @ axes, sums.sum(axis=1) @ axes

    def update(x):
        totals, rest = x[1] * spectrum + x[2], seen - x[0] * trend
        shift = x[1] * (trend * rest / totals).sum() / count
        scores = (rest / totals) ** 2 - 1 / totals
        steps = x[1] + x[1] ** 2 * (spectrum * scores).mean() - shift**2
        return np.array([x[0] + shift, steps, x[2] + x[2] ** 2 * scores.mean()])

    def objective(x):
        totals = x[1] * spectrum + x[2]
        return -(np.log(totals) + (seen - x[0] * trend) ** 2 / totals).sum() / 2

    start = np.array([rng.normal(), *10 ** rng.uniform(-1, 1, 2)])
    return Case(update, start, objective, {"bounds": ([None, 0, 0], None)})


def scatter(rng):
    """The scatter matrix of Student's t, for correlated columns, from any definite start."""
    size, freedom = rng.integers(2, 6), rng.choice([0.3, 1, 3])
    rows = rng.normal(size=(100, 1)) + rng.uniform(0.1, 1) * rng.normal(size=(100, size))
    rows /= np.sqrt(rng.chisquare(3, (100, 1)) / 3)

    def distances(x):
        return (np.linalg.solve(np.linalg.cholesky(x), rows.T) ** 2).sum(axis=0)

    def update(x):
        return rows.T * ((freedom + size) / (freedom + distances(x))) @ rows / 100

    def objective(x):
        tails = (freedom + size) * np.log(freedom + distances(x)).sum()
        return -(100 * np.linalg.slogdet(x)[1] + tails) / 2

    return Case(update, _definite(rng, size), objective, {"constraints": "covariance"})


def mixing_weights(rng):
    size = rng.integers(2, 12)
    values = rng.normal(rng.choice([-2, 1], 150))
    densities = np.exp(-((values[:, None] - np.linspace(-4, 3, size)) ** 2) / 2)
    return Case(
        lambda x: x * (1 / (densities @ x) @ densities) / 150,
        rng.dirichlet(np.full(size, rng.choice([0.3, 3]))),
        lambda x: np.log(densities @ x).sum(),
        {"constraints": "simplex"},
    )


def _sparse_moves(rng, size):
    moves = np.zeros((size, size))
    for _ in range(rng.integers(1, 4)):
        moves[np.arange(size), rng.integers(size, size=size)] += rng.random(size)
    return moves / moves.sum(axis=1, keepdims=True)


def absorbing_chain(rng):
    """A distribution that drains into two or three states, whose shares depend on the start."""
    size, ends = rng.choice([6, 15, 40, 350], p=[0.3, 0.3, 0.3, 0.1]), rng.integers(2, 4)
    moves = _sparse_moves(rng, size)
    moves[:, :ends] += 10 ** rng.uniform(-2.7, -1) * rng.random((size, ends))
    laziness = rng.uniform(0, 0.9, (size, 1)) * rng.integers(2)
    moves = (1 - laziness) * moves / moves.sum(axis=1, keepdims=True) + laziness * np.eye(size)
    moves[:ends] = np.eye(size)[:ends]
    start = rng.dirichlet(np.ones(size)) if rng.random() < 0.7 else np.eye(size)[-1]
    return Case(lambda x: x @ moves, start, None, {"constraints": "simplex"})


def walk_with_restarts(rng):
    """The states that the restarts never lead to tend to 0."""
    size, stay = rng.choice([10, 40, 150]), rng.choice([0.9, 0.99])
    moves, home = _sparse_moves(rng, size), np.eye(size)[0]
    start = rng.dirichlet(np.ones(size))
    return Case(lambda x: stay * x @ moves + (1 - stay) * home, start, None, {"bounds": (0, 1)})


def epidemic(rng):
    """Each town's share of infected people. The infection dies out in some towns, or in all."""
    size = rng.choice([5, 20, 60])
    contacts = _sparse_moves(rng, size) * rng.uniform(0.6, 1.3, (size, 1))
    recovery = rng.choice([0.05, 0.4])
    return Case(
        lambda x: (1 - recovery) * x + (1 - x) * -np.expm1(-recovery * contacts @ x),
        rng.random(size),
        None,
        {"constraints": "probability"},
    )


def contraction(rng):
    """A smooth map that may turn, alternate and saturate, at any rate up to 0.997."""
    size, rate = rng.integers(1, 20), 1 - 10 ** rng.uniform(-2.5, -0.1)
    matrix = rng.normal(size=(size, size))
    if rng.random() < 0.5:
        matrix = matrix + matrix.T if rng.random() < 0.5 else matrix @ matrix.T
    matrix *= rate / np.linalg.norm(matrix, 2)
    bend = rng.choice([np.tanh, np.positive])
    aim = rng.normal(size=size) * (rng.random(size) < rng.choice([0, 0.7, 1]))
    return Case(lambda x: aim + matrix @ bend(x - aim), rng.normal(0, 2, size), None, {})


def bounded_steps(rng):
    """A robust regression by short gradient steps, which keep their length until they are near."""
    design = rng.normal(size=(25, rng.integers(1, 5)))
    response = design @ rng.normal(0, 10, design.shape[1]) + rng.standard_t(2, 25)
    length = rng.choice([0.1, 1]) / np.linalg.norm(design, 2) ** 2
    return Case(
        lambda x: x + length * np.tanh(response - design @ x) @ design,
        rng.normal(0, 10, design.shape[1]),
        lambda x: -np.logaddexp(response - design @ x, design @ x - response).sum(),
        {},
    )


FAMILIES = (
    meta_analysis,
    crossed_effects,
    random_vectors,
    local_level,
    scatter,
    mixing_weights,
    absorbing_chain,
    walk_with_restarts,
    epidemic,
    contraction,
    bounded_steps,
)


class PlainRun:
    """A plain loop, and the judge of another run's answer."""

    def __init__(self, case, steps):
        self.case, path = case, [case.start]
        self.scale = abs(case.start).max()
        self.has_settled = False
        while len(path) <= steps and not self.has_settled:
            path.append(case.update(path[-1]))
            self.has_settled = abs(path[-1] - path[-2]).max() <= SETTLED * self.scale
        self.end = path[-1]
        self.errors = abs(np.array(path) - self.end).reshape(len(path), -1).max(axis=1) / self.scale

    def error(self, x):
        return abs(x - self.end).max() / self.scale

    def agrees(self, x):
        """A loop that is still moving is not yet right, so an answer must only be no lower."""
        objective = self.case.objective
        if self.has_settled:
            return self.error(x) < 1e-5
        return not objective or objective(x) > objective(self.end) - 1e-7

    def calls_for(self, x):
        """The calls after which the loop stays as near its end as `x` is, or all that it made."""
        if not self.has_settled:
            return len(self.errors)
        return 1 + np.flatnonzero(self.errors > max(self.error(x), 1e-13)).max(initial=0)
