"""EM for distributions with hidden variables, or with censored or missing values."""

from functools import partial

import numpy as np

from emaccel.acceleration.problem import FixedPoint
from emaccel.classic.limits import check_sizes, check_unit
from emaccel.errors import check_count
from emaccel.methods.problem import Array


def poisson_mixture(
    rng: np.random.Generator, points: int = 3000, components: int = 3
) -> FixedPoint:
    """Counts from equal shares of the rates 1, 3, 5 and so on. x is the weights, then the rates."""
    k = components
    check_sizes(lambda: points + 4 * k * k, points=points, components=k)
    seen = np.bincount(rng.poisson(1 + 2 * rng.integers(k, size=points)))
    counts = np.arange(len(seen))
    log_factorials = np.log(np.maximum(counts, 1)).cumsum()

    def joint(x: Array) -> Array:
        rates = x[k:, None]
        return x[:k, None] * np.exp(counts * np.log(rates + 1e-300) - rates - log_factorials)

    def expected(x: Array) -> tuple[Array, Array]:
        each = joint(x)
        each *= seen / each.sum(axis=0)
        return each.sum(axis=1), each @ counts

    def update(x: Array) -> Array:
        sizes, totals = expected(x)
        return np.concatenate([sizes / points, totals / sizes])

    def gradient(x: Array) -> Array:
        sizes, totals = expected(x)
        return np.concatenate([sizes / x[:k], totals / x[k:] - sizes])

    def start(rng: np.random.Generator) -> Array:
        return np.concatenate([rng.dirichlet(np.full(k, 4)), rng.uniform(0.5, 2 * k + 1, k)])

    def objective(x: Array) -> float:
        return float(seen @ np.log(joint(x).sum(axis=0)))

    return FixedPoint(update, start, objective, None, (0, None), gradient, [slice(0, k)])


def multivariate_t(rng: np.random.Generator, points: int = 200, features: int = 10) -> FixedPoint:
    """Fit a multivariate t distribution with one degree of freedom.

    x has a row for the location, above the scatter matrix. PX-EM also fits the scale of the hidden
    weights, and so divides the scatter by their sum (Liu, Rubin and Wu 1998).
    """
    d = features
    check_sizes(lambda: (points + d) * d, points=points, features=d)
    check_count("points", points, 2 * d + 2)
    data = rng.normal(size=(points, d)) @ rng.normal(size=(d, d))
    data /= abs(rng.normal(size=(points, 1)))

    def measure(x: Array) -> tuple[np.ndarray, np.ndarray]:
        precision, centred = np.linalg.inv((x[1:] + x[1:].T) / 2), data - x[0]
        return precision, ((centred @ precision) * centred).sum(axis=1)

    def update(x: Array, expanded: bool = False) -> Array:
        weights = (1 + d) / (1 + measure(x)[1])
        location = weights @ data / weights.sum()
        centred = data - location
        total = weights.sum() if expanded else points
        return np.vstack([location, (centred.T * weights) @ centred / total])

    def objective(x: Array) -> float:
        precision, distances = measure(x)
        return (points * np.linalg.slogdet(precision)[1] - (1 + d) * np.log1p(distances).sum()) / 2

    def gradient(x: Array) -> Array:
        precision, distances = measure(x)
        weights, pulls = (1 + d) / (1 + distances), (data - x[0]) @ precision
        return np.vstack([weights @ pulls, ((pulls.T * weights) @ pulls - points * precision) / 2])

    def start(rng: np.random.Generator) -> Array:
        some = data[rng.integers(points, size=4 * d)]
        return np.vstack([some.mean(axis=0), np.diag(some.var(axis=0))])

    def feasible(x: Array) -> bool:
        return is_covariance(x[1:])

    steps = {"PX-EM": partial(update, expanded=True)}
    return FixedPoint(update, start, objective, feasible, None, gradient, steps=steps)


def interval_censored(rng: np.random.Generator, points: int = 200) -> FixedPoint:
    """Turnbull's estimator: the mass between inspections, of Weibull times seen only at those."""
    check_sizes(lambda: points * 1000, points=points)
    times = 5 * rng.weibull(3, (points, 1))
    visits = rng.uniform(0, 10, (points, 5)).round(1)
    before = np.where(visits < times, visits, 0).max(axis=1)
    after = np.where(visits >= times, visits, np.inf).min(axis=1)
    ends = np.unique(after)
    covers = ((before[:, None] < ends) & (ends <= after[:, None])).astype(float)

    def gradient(x: Array) -> Array:
        return 1 / (covers @ x) @ covers

    return FixedPoint(
        lambda x: x * gradient(x) / points,
        lambda rng: rng.dirichlet(np.full(len(ends), 4)),
        lambda x: float(np.log(covers @ x).sum()),
        gradient=gradient,
        simplexes=[slice(0, len(ends))],
    )


def factor_analysis(
    rng: np.random.Generator, points: int = 300, features: int = 9, factors: int = 4
) -> FixedPoint:
    """x has a row for each feature: its unique variance, then its loadings."""
    d, q = features, factors
    check_sizes(lambda: (points + d) * (d + q), points=points, features=d, factors=q)
    check_count("points", points, d + 1)
    data = rng.normal(size=(points, q)) @ rng.normal(size=(q, d)) + rng.normal(size=(points, d))
    observed = np.asarray(np.corrcoef(data.T))

    def precision(x: Array) -> np.ndarray:
        return np.linalg.inv(x[:, 1:] @ x[:, 1:].T + np.diag(x[:, 0]))

    def update(x: Array) -> Array:
        regression = x[:, 1:].T @ precision(x)
        cross = observed @ regression.T
        moments = np.eye(q) - regression @ x[:, 1:] + regression @ cross
        loadings = np.linalg.solve(moments, cross.T).T
        return np.column_stack([observed.diagonal() - (loadings * cross).sum(axis=1), loadings])

    def objective(x: Array) -> float:
        inverse = precision(x)
        return points / 2 * (np.linalg.slogdet(inverse)[1] - (inverse * observed).sum())

    def gradient(x: Array) -> Array:
        inverse = precision(x)
        slope = points / 2 * (inverse @ observed @ inverse - inverse)
        return np.column_stack([slope.diagonal(), 2 * slope @ x[:, 1:]])

    def start(rng: np.random.Generator) -> Array:
        return np.column_stack([rng.uniform(0.3, 1, d), rng.normal(0, 0.3, (d, q))])

    return FixedPoint(update, start, objective, None, ([0] + [None] * q, None), gradient, ())


def admixture(
    rng: np.random.Generator, people: int = 40, markers: int = 100, ancestries: int = 3
) -> FixedPoint:
    """x has a row of ancestry shares for each person, then one of frequencies for each marker."""
    n, m, k = people, markers, ancestries
    check_sizes(lambda: n * m + (n + m) * k, people=n, markers=m, ancestries=k)
    alleles = rng.binomial(2, rng.dirichlet(np.full(k, 0.3), n) @ rng.beta(1, 1, (k, m)))
    others = 2 - alleles

    def chances(x: Array) -> tuple[Array, Array]:
        return x[:n] @ x[n:].T + 1e-300, x[:n] @ (1 - x[n:]).T + 1e-300

    def pulls(x: Array) -> tuple[Array, Array, Array]:
        one, other = chances(x)
        one, other = alleles / one, others / other
        return one @ x[n:] + other @ (1 - x[n:]), one.T @ x[:n], other.T @ x[:n]

    def update(x: Array) -> Array:
        shares, one, other = pulls(x)
        one, other = one * x[n:], other * (1 - x[n:])
        return np.vstack([x[:n] * shares / (2 * m), one / (one + other)])

    def objective(x: Array) -> float:
        one, other = chances(x)
        return float((alleles * np.log(one) + others * np.log(other)).sum())

    def gradient(x: Array) -> Array:
        shares, one, other = pulls(x)
        return np.vstack([shares, one - other])

    def start(rng: np.random.Generator) -> Array:
        return np.vstack([rng.dirichlet(np.full(k, 4), n), rng.uniform(0.1, 0.9, (m, k))])

    rows = [slice(i * k, (i + 1) * k) for i in range(n)]
    return FixedPoint(update, start, objective, None, (0, 1), gradient, rows)


def missing_normal(
    rng: np.random.Generator, points: int = 400, features: int = 5, unit: float = 1.0
) -> FixedPoint:
    """Half of the cells are missing. x has a row for the mean, above the covariance.

    Every other column is multiplied by `unit`.
    """
    d = features
    check_sizes(lambda: points * d * d, points=points, features=d)
    check_count("points", points, 15 * d)
    units = np.where(np.arange(d) % 2, check_unit(unit), 1.0)
    data = (3 + rng.normal(size=(points, 1)) + rng.normal(size=(points, d))) * units
    seen = rng.random((points, d)) < 0.5
    both = seen[:, :, None] & seen[:, None, :]

    def measure(x: Array) -> tuple[Array, Array, Array]:
        """Each row's covariance of its seen cells, the inverse, and that times its deviations."""
        blocks = np.where(both, (x[1:] + x[1:].T) / 2, np.eye(d))
        precisions = np.linalg.inv(blocks) * both
        return blocks, precisions, np.einsum("nab,nb->na", precisions, data - x[0])

    def update(x: Array) -> Array:
        covariance, (_, precisions, pulls) = (x[1:] + x[1:].T) / 2, measure(x)
        filled = pulls @ covariance
        shift, unseen = filled.mean(axis=0), covariance @ precisions.mean(axis=0) @ covariance
        scatter = (filled - shift).T @ (filled - shift) / points + covariance - unseen
        return np.vstack([x[0] + shift, (scatter + scatter.T) / 2])

    def objective(x: Array) -> float:
        blocks, _, pulls = measure(x)
        return -float(np.linalg.slogdet(blocks)[1].sum() + (pulls * (data - x[0])).sum()) / 2

    def gradient(x: Array) -> Array:
        _, precisions, pulls = measure(x)
        return np.vstack([pulls.sum(axis=0), (pulls.T @ pulls - precisions.sum(axis=0)) / 2])

    def start(rng: np.random.Generator) -> Array:
        return np.vstack([rng.normal(3, 1, d) * units, np.diag(rng.uniform(1, 4, d) * units**2)])

    return FixedPoint(update, start, objective, lambda x: is_covariance(x[1:]), None, gradient)


def is_covariance(matrix: Array) -> bool:
    return bool(np.linalg.eigvalsh((matrix + matrix.T) / 2)[0] > 0)
