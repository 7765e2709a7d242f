"""EM and MM problems that were written after `auto` was fixed. All the data is synthetic."""

from itertools import pairwise

import numpy as np
from scipy.special import expit, log_ndtr

from emaccel import FixedPoint


def censored_regression(rng):
    """Incomes in dollars, of which 70% are only known to be under a limit."""
    design = np.column_stack([np.ones(300), rng.normal(40, 10, 300), rng.random(300) < 0.3])
    incomes = design @ [10_000, 600, 8000] + rng.normal(0, 9000, 300)
    limit, inverse = np.quantile(incomes, 0.7), np.linalg.pinv(design)
    hidden = incomes < limit

    def update(x):
        means, deviation = design @ x[:3], np.sqrt(x[3])
        z = (limit - means) / deviation
        ratio = np.exp(-z * z / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        filled = np.where(hidden, means - deviation * ratio, incomes)
        unsure = x[3] * (1 - z * ratio - ratio**2)[hidden].sum()
        slopes = inverse @ filled
        return np.append(slopes, (((filled - design @ slopes) ** 2).sum() + unsure) / 300)

    def objective(x):
        z = (np.maximum(incomes, limit) - design @ x[:3]) / np.sqrt(x[3])
        return np.where(hidden, log_ndtr(z), -(z * z + np.log(x[3])) / 2).sum()

    start = np.append(inverse @ np.maximum(incomes, limit), incomes[~hidden].var())
    return FixedPoint(update, lambda rng: start, objective, None, ([None] * 3 + [0], None))


def channel_capacity(rng):
    """Blahut and Arimoto's algorithm, in nats for a thousand symbols."""
    channel = rng.dirichlet(np.full(30, 2.0), 20)

    def divergences(x):
        return (channel * np.log(channel / (x @ channel))).sum(axis=1)

    def update(x):
        scaled = x * np.exp(divergences(x))
        return scaled / scaled.sum()

    return FixedPoint(
        update, lambda rng: np.full(20, 0.05), lambda x: 1000 * x @ divergences(x), None, (0, None)
    )


def raters(rng):
    """Dawid and Skene's model: a prevalence, and each of five raters' two rates of saying yes."""
    rates = np.array([rng.uniform(0.15, 0.35, 5), rng.uniform(0.55, 0.8, 5)])
    votes = rng.random((1000, 5)) < rates[1 * (rng.random(1000) < 0.2)]
    patterns, counts = np.unique(votes, axis=0, return_counts=True)

    def joint(x):
        chances = x[1:].reshape(2, 1, 5)
        return np.where(patterns, chances, 1 - chances).prod(axis=2) * [[1 - x[0]], [x[0]]]

    def update(x):
        shares = joint(x) / joint(x).sum(axis=0) * counts
        sizes = shares.sum(axis=1)
        return np.append(sizes[1] / 1000, shares @ patterns / sizes[:, None])

    start = np.repeat([0.5, 0.2, 0.8], [1, 5, 5])
    return FixedPoint(
        update, lambda rng: start, lambda x: counts @ np.log(joint(x).sum(axis=0)), None, (0, 1)
    )


def local_level(rng):
    """A random walk seen through noise. x is the two variances."""
    series = rng.normal(0, 0.2, 200).cumsum() + rng.normal(size=200)
    spectrum, axes = np.linalg.eigh(np.minimum.outer(*[np.arange(1.0, 201)] * 2))
    squares, loadings = (series @ axes) ** 2, np.array([spectrum, np.ones(200)])

    def update(x):
        variances = x @ loadings
        return x + x * x * (loadings @ (squares / variances**2 - 1 / variances)) / 200

    def objective(x):
        return -(np.log(x @ loadings) + squares / (x @ loadings)).sum() / 2

    return FixedPoint(update, lambda rng: np.full(2, series.var()), objective, None, (0, None))


def self_exciting(rng):
    """A Hawkes process's background rate, and the heights of its kernel in 12 bins of lag."""
    times = list(rng.uniform(0, 200, 150))
    for parent in times:
        times += [t for t in parent + rng.exponential(1.5, rng.poisson(0.5)) if t < 200]
    lags = np.subtract.outer(times, times)
    edges = np.linspace(0, 6, 13)
    earlier = [((lags > a) & (lags <= b)).sum(axis=1) for a, b in pairwise(edges)]
    design = np.column_stack([np.ones(len(times)), *earlier])
    exposure = np.append(
        200, (200 - np.array(times)[:, None] - edges[:-1]).clip(0, 0.5).sum(axis=0)
    )
    return FixedPoint(
        lambda x: x * (1 / (design @ x) @ design) / exposure,
        lambda rng: np.append(1, np.full(12, 0.1)),
        lambda x: np.log(design @ x).sum() - exposure @ x,
        bounds=(0, None),
    )


def item_response(rng):
    """Ten two-parameter logistic items, on a grid of abilities. Each M-step is one Newton step."""
    truth = np.array([rng.normal(size=10), rng.uniform(1, 3, 10)])
    answers = rng.random((400, 10)) < expit(truth[0] + rng.normal(size=(400, 1)) * truth[1])
    grid = np.linspace(-4, 4, 21)
    design, prior = np.column_stack([np.ones(21), grid]), np.exp(-(grid**2) / 2)

    def joint(x):
        logits = design @ x
        return prior * np.exp(answers @ logits.T - np.logaddexp(0, logits).sum(axis=1))

    def update(x):
        shares = joint(x)
        shares /= shares.sum(axis=1, keepdims=True)
        people, chances = shares.sum(axis=0)[:, None], expit(design @ x)
        slopes = (shares.T @ answers - people * chances).T @ design
        curvatures = np.einsum("gi,ga,gb->iab", people * chances * (1 - chances), design, design)
        return x + np.linalg.solve(curvatures, slopes[..., None])[..., 0].T

    start = np.array([np.zeros(10), np.ones(10)])
    return FixedPoint(update, lambda rng: start, lambda x: np.log(joint(x).sum(axis=1)).sum())


def relevance(rng):
    """Sparse Bayesian regression: the prior variance of each of 15 slopes, then the noise's."""
    design = rng.normal(size=(40, 15)) * 10 ** rng.uniform(-1, 1, 15)
    response = design[:, :4] @ (1 / design[:, :4].std(axis=0)) + rng.normal(size=40)

    def covariance(x):
        return (design * x[:15]) @ design.T + x[15] * np.eye(40)

    def update(x):
        precision = np.linalg.inv(covariance(x))
        pull = precision @ response
        slopes = (pull @ design) ** 2 - ((precision @ design) * design).sum(axis=0)
        return x + x * x * np.append(slopes, (pull @ pull - precision.trace()) / 40)

    def objective(x):
        matrix = covariance(x)
        return -(np.linalg.slogdet(matrix)[1] + response @ np.linalg.solve(matrix, response)) / 2

    return FixedPoint(update, lambda rng: np.ones(16), objective, None, (0, None))


def fused_signal(rng):
    """Projected gradient steps on the dual of total-variation denoising."""
    signal = np.repeat(rng.normal(0, 2, 6), 15) + rng.normal(size=90)

    def estimate(x):
        return signal + np.diff(x, prepend=0, append=0)

    return FixedPoint(
        lambda x: (x + np.diff(estimate(x)) / 4).clip(-3, 3),
        lambda rng: np.zeros(89),
        lambda x: -(estimate(x) ** 2).sum() / 2,
        bounds=(-3, 3),
    )


PROBLEMS = (
    censored_regression,
    channel_capacity,
    raters,
    local_level,
    self_exciting,
    item_response,
    relevance,
    fused_signal,
)
