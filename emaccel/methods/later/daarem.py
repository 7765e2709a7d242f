"""DAAREM (Henderson and Varadhan 2019): damped Anderson acceleration with restarts.

The constants are those of the authors' R package, but for the order: see docs/methods.md.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from emaccel.kernel.algebra import dot, eigen, mix, norm, products, times
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation

ORDER = 10
ALPHA = 1.2  # With KAPPA, sets how fast the damping fades as proposals succeed.
KAPPA = 25
SLACK = 0.01  # The objective may fall this much in a step.
RESIDUAL_SLACK = 0.95  # With no objective, the EM step may grow by this to the power of the count.


def _shrinkage(successes: float) -> float:
    """The wanted length of the damped coefficients, as a share of the least-squares ones."""
    return 1 / math.sqrt(1 + ALPHA ** (KAPPA - successes))


def damped_coefficients(differences: Array, residual: Array, successes: int) -> Array:
    """Ridge regression of `residual` on the rows of `differences`, damped to the wanted length.

    For differences D (lags, n) that is (D D' + λ I)⁻¹ D r, with the λ that gives this length.
    """
    squares, axes = eigen(products(differences, differences))
    usable = squares > 1e-15 * squares.max()
    squares, axes = squares[usable], axes[usable]
    projected = times(axes, times(differences, residual))
    full_length = norm(projected / squares)
    wanted = _shrinkage(successes) * full_length
    longest = _shrinkage(successes + 0.5) * full_length
    ridge = 0.0
    # Newton's method on the reciprocal of the length, which is nearly linear in the ridge.
    for _ in range(20):
        coefficients = projected / (squares + ridge)
        length = norm(coefficients)
        if not length > longest:
            break
        slope = dot(coefficients, coefficients / (squares + ridge))
        ridge += (length / wanted - 1) * length * length / slope
    return mix(coefficients, axes)


def _acceptable(new: Evaluation, point: Evaluation, count: int) -> bool:
    if math.isnan(point.objective):
        allowed = norm(point.em_direction) * (1 + RESIDUAL_SLACK**count)
        return bool(norm(new.em_direction) <= allowed)
    return new.gain_over(point) >= -SLACK


def daarem(
    problem: Counter, point: Evaluation, options: Options, order: int = ORDER
) -> Iterator[Evaluation]:
    """θ ← EM(θ) less a combination of the last changes in EM's update, restarted every `order`.

    The coefficients are those that best explain EM's step by the last changes in that step.
    """
    order = min(order, math.ceil(problem.free_parameters / 2))
    residual_changes = np.empty((order, len(point.theta)))
    update_changes = np.empty_like(residual_changes)
    previous, point = point, problem.em_step(point)
    yield point
    cycle_start = point
    successes = lag = 0
    for count in itertools.count(1):
        residual = point.em_direction
        residual_changes[lag] = residual - previous.em_direction
        update_changes[lag] = point.update - previous.update
        lag += 1
        coefficients = damped_coefficients(residual_changes[:lag], residual, successes)
        new = problem.evaluate(point.update - mix(coefficients, update_changes[:lag]))
        if new is None:
            lag = 0
        elif _acceptable(new, point, count):
            successes += 1
        else:
            new = None
        previous, point = point, new or problem.em_step(point)
        yield point
        if lag == order:
            if point.gain_over(cycle_start) < 0:
                successes = max(successes - order, -2 * KAPPA)
            cycle_start, lag = point, 0
