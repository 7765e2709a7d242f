"""Algorithms that multiply each of their positive parameters by a ratio."""

import numpy as np

from emaccel.acceleration.problem import FixedPoint
from emaccel.classic.limits import check_sizes
from emaccel.methods.problem import Array


def deblurring(rng: np.random.Generator, side: int = 16, stars: int = 8) -> FixedPoint:
    """Richardson-Lucy: x is an image of stars on a faint sky, seen blurred as Poisson counts."""
    check_sizes(lambda: side * side + stars, side=side, stars=stars)
    blur = np.exp(-(np.subtract.outer(np.arange(side), np.arange(side)) ** 2) / 2)
    blur /= blur.sum(axis=0)
    sky = np.full((side, side), 2.0)
    sky.flat[rng.integers(side * side, size=stars)] += rng.exponential(300, stars)
    counts = rng.poisson(blur @ sky @ blur.T)

    def expected(x: Array) -> Array:
        return blur @ x @ blur.T + 1e-300

    def ratios(x: Array) -> Array:
        return blur.T @ (counts / expected(x)) @ blur

    return FixedPoint(
        lambda x: x * ratios(x),
        lambda rng: counts.mean() * rng.uniform(0.5, 1.5, (side, side)),
        lambda x: float((counts * np.log(expected(x))).sum() - x.sum()),
        bounds=(0, None),
        gradient=lambda x: ratios(x) - 1,
        simplexes=(),
    )


def factorisation(
    rng: np.random.Generator, rows: int = 30, columns: int = 20, rank: int = 3
) -> FixedPoint:
    """Lee and Seung's steps for Poisson counts. x has the rows' factors, above the columns'."""
    n, m = rows, columns
    check_sizes(lambda: n * m + (n + m) * rank, rows=n, columns=m, rank=rank)
    counts = rng.poisson(rng.exponential(2, (n, rank)) @ rng.exponential(2, (rank, m)))

    def ratios(left: Array, right: Array) -> Array:
        return counts / (left @ right.T + 1e-300)

    def update(x: Array) -> Array:
        left = x[:n] * (ratios(x[:n], x[n:]) @ x[n:]) / x[n:].sum(axis=0)
        return np.vstack([left, x[n:] * (ratios(left, x[n:]).T @ left) / left.sum(axis=0)])

    def objective(x: Array) -> float:
        means = x[:n] @ x[n:].T + 1e-300
        return float((counts * np.log(means) - means).sum())

    def gradient(x: Array) -> Array:
        excess = ratios(x[:n], x[n:]) - 1
        return np.vstack([excess @ x[n:], excess.T @ x[:n]])

    def start(rng: np.random.Generator) -> Array:
        return rng.uniform(1, 3, (n + m, rank))

    return FixedPoint(update, start, objective, None, (0, None), gradient, ())


def bradley_terry(rng: np.random.Generator, players: int = 40) -> FixedPoint:
    """Hunter's MM steps. x is the strengths of players who meet only those of a nearby rank."""
    n = players
    check_sizes(lambda: n * n, players=n)
    skill, ranks = np.sort(rng.normal(size=n)), np.arange(n)
    games = np.triu(8 * (abs(ranks[:, None] - ranks) <= 4), 1)
    won = rng.binomial(games, 1 / (1 + np.exp(skill - skill[:, None])))
    # Each pair also has one drawn game, so that no strength is 0 or infinite.
    wins = won + (games - won).T + 0.5 * (games + games.T > 0)
    totals, played = wins.sum(axis=1), wins + wins.T

    def exposure(x: Array) -> Array:
        return (played / (x[:, None] + x)).sum(axis=1)

    return FixedPoint(
        lambda x: totals / exposure(x),
        lambda rng: rng.uniform(0.5, 2, n),
        lambda x: float(totals @ np.log(x) - (wins * np.log(x[:, None] + x)).sum()),
        bounds=(0, None),
        gradient=lambda x: totals / x - exposure(x),
        simplexes=(),
    )


def sinkhorn(rng: np.random.Generator, points: int = 40) -> FixedPoint:
    """Entropic transport between points of a square. x is the scalings of the destinations."""
    n = points
    check_sizes(lambda: 2 * n * n, points=n)
    sources, destinations = rng.random((n, 1, 2)), rng.random((n, 2))
    kernel = np.exp(-((sources - destinations) ** 2).sum(axis=2) / 0.01)
    supply, demand = 1000 * rng.dirichlet(np.full(n, 5), 2)

    def arrivals(x: Array) -> Array:
        return supply / (kernel @ x) @ kernel

    return FixedPoint(
        lambda x: demand / arrivals(x),
        lambda rng: rng.uniform(0.5, 2, n),
        lambda x: float(demand @ np.log(x) - supply @ np.log(kernel @ x)),
        bounds=(0, None),
        gradient=lambda x: demand / x - arrivals(x),
        simplexes=(),
    )
