"""Regressions that are fitted by EM or by proximal gradient steps."""

import numpy as np
from scipy.special import log_ndtr

from emaccel.acceleration.problem import FixedPoint
from emaccel.classic.distributions import is_covariance
from emaccel.classic.limits import check_sizes, check_unit
from emaccel.errors import check_count
from emaccel.methods.problem import Array


def mixed_model(
    rng: np.random.Generator, subjects: int = 80, visits: int = 4, unit: float = 1.0
) -> FixedPoint:
    """Laird and Ware's EM for a random intercept and slope, on responses multiplied by `unit`.

    x is the two fixed effects, the 2 x 2 covariance of the random ones, and the noise's variance.

    It has two other steps. ECME (Liu and Rubin 1994) gives the fixed effects the values that
    maximise the likelihood itself. PX-EM (Liu, Rubin and Wu 1998) also fits a mean for the random
    effects and a matrix that multiplies them, and folds those back into x.
    """
    m, n = subjects, visits
    check_sizes(lambda: (m + n) * n, subjects=m, visits=n)
    check_count("visits", n, 3)
    design = np.column_stack([np.ones(n), np.linspace(0, 3, n)])
    lines = rng.normal([3, 0.4], [0.8, 0.3], (m, 2))
    data = check_unit(unit) * (lines @ design.T + rng.normal(size=(m, n)))
    least_squares = np.linalg.pinv(design)

    def effects_covariance(x: Array) -> Array:
        return (x[2:6] + x[[2, 4, 3, 5]]).reshape(2, 2) / 2

    def marginal(x: Array) -> tuple[Array, Array]:
        return data - design @ x[:2], design @ effects_covariance(x) @ design.T + x[6] * np.eye(n)

    def expect(x: Array) -> tuple[Array, Array]:
        """Each subject's expected random effects (m, 2), and their covariance (2, 2)."""
        (residuals, covariance), prior = marginal(x), effects_covariance(x)
        regression = np.linalg.solve(covariance, design @ prior)
        return residuals @ regression, prior - prior @ design.T @ regression

    def maximise(effects: Array, unsure: Array) -> Array:
        rest = data - effects @ design.T
        fixed = least_squares @ rest.mean(axis=0)
        noise = np.mean((rest - design @ fixed) ** 2) + (unsure * (design.T @ design)).sum() / n
        spread = effects.T @ effects / m + unsure
        return np.concatenate([fixed, (spread + spread.T).ravel() / 2, [noise]])

    def update(x: Array) -> Array:
        return maximise(*expect(x))

    def ecme(x: Array) -> Array:
        # All subjects share one design, so generalised least squares is ordinary least squares.
        return np.concatenate([least_squares @ data.mean(axis=0), update(x)[2:]])

    def px_em(x: Array) -> Array:
        effects, unsure = expect(x)
        centred, own_lines = effects - effects.mean(axis=0), data @ least_squares.T
        multiplier = np.linalg.solve(centred.T @ centred + m * unsure, centred.T @ own_lines)
        return maximise(centred @ multiplier, multiplier.T @ unsure @ multiplier)

    def objective(x: Array) -> float:
        residuals, covariance = marginal(x)
        distances = np.trace(np.linalg.solve(covariance, residuals.T @ residuals))
        return -float(m * np.linalg.slogdet(covariance)[1] + distances) / 2

    def gradient(x: Array) -> Array:
        residuals, covariance = marginal(x)
        precision = np.linalg.inv(covariance)
        pulls = residuals @ precision
        slope = (pulls.T @ pulls - m * precision) / 2
        parts = (pulls.sum(axis=0) @ design, (design.T @ slope @ design).ravel(), [slope.trace()])
        return np.concatenate(parts)

    def start(rng: np.random.Generator) -> Array:
        first, second, noise = unit**2 * rng.uniform(0.5, 2, 3)
        return np.array([*unit * rng.normal([3, 0], 1), first, 0, 0, second, noise])

    def feasible(x: Array) -> bool:
        return x[6] > 0 and is_covariance(effects_covariance(x))

    steps = {"ECME": ecme, "PX-EM": px_em}
    return FixedPoint(update, start, objective, feasible, None, gradient, steps=steps)


def probit(
    rng: np.random.Generator, points: int = 500, features: int = 10, unit: float = 1.0
) -> FixedPoint:
    """EM on the latent normals. x is the coefficients. Every other column is times `unit`."""
    d = features
    check_sizes(lambda: points * d, points=points, features=d)
    check_count("points", points, 20 * d)
    units = np.where(np.arange(d) % 2, check_unit(unit), 1.0)
    design = rng.normal(size=(points, d)) + 0.5 * rng.normal(size=(points, 1))
    signs = np.sign(design @ rng.normal(0, 3 / np.sqrt(d), d) + rng.normal(size=points))
    signed = design * signs[:, None] * units
    step = np.linalg.inv(design.T @ design) / np.outer(units, units)

    def gradient(x: Array) -> Array:
        margins = signed @ x
        return np.exp(-(margins**2) / 2 - log_ndtr(margins)) @ signed / np.sqrt(2 * np.pi)

    return FixedPoint(
        lambda x: x + step @ gradient(x),
        lambda rng: rng.normal(0, 0.5, d) / units,
        lambda x: float(log_ndtr(signed @ x).sum()),
        gradient=gradient,
    )


def lasso(rng: np.random.Generator, points: int = 100, features: int = 50) -> FixedPoint:
    """Proximal gradient steps for least squares on correlated columns. x is the coefficients."""
    d = features
    check_sizes(lambda: (points + d) * d, points=points, features=d)
    design = rng.normal(size=(points, d)) + rng.normal(size=(points, 1))
    truth = rng.normal(size=d) * (np.arange(d) % 5 == 0)
    response = design @ truth + rng.normal(size=points)
    gram, cross, penalty = design.T @ design, design.T @ response, np.sqrt(points)
    step = 1 / np.linalg.eigvalsh(gram)[-1]

    def shrink(values: Array, amount: float) -> Array:
        return values - values.clip(-amount, amount)

    def gradient(x: Array) -> Array:
        """At a kink, the shortest subgradient."""
        smooth = cross - gram @ x
        return np.where(x == 0, shrink(smooth, penalty), smooth - penalty * np.sign(x))

    return FixedPoint(
        lambda x: shrink(x + step * (cross - gram @ x), step * penalty),
        lambda rng: rng.normal(0, 0.5, d),
        lambda x: float(x @ (cross - gram @ x / 2) - penalty * abs(x).sum()),
        gradient=gradient,
    )
