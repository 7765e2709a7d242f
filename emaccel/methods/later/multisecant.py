"""The multi-secant quasi-Newton method of Zhou, Alexander and Lange (2011)."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from emaccel.kernel.algebra import mix, norm, products, solve, times
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation


def newton_point(point: Evaluation, firsts: Array, seconds: Array) -> Array:
    """Newton's step to EM's fixed point, if EM's Jacobian maps each first step to its second.

    With those steps as the rows of U and V (secants, n), and EM's step r at the point, it is
    EM(θ) + V' (U (U - V)')⁻¹ U r.
    """
    shares = solve(products(firsts, firsts - seconds), times(firsts, point.em_direction))
    return point.update + mix(shares, seconds)


def _better(new: Evaluation, rival: Evaluation) -> bool:
    if math.isnan(rival.objective):
        return bool(norm(new.em_direction) <= norm(rival.em_direction))
    return new.gain_over(rival) >= 0


def quasi_newton(
    problem: Counter, point: Evaluation, options: Options, secants: int = 2
) -> Iterator[Evaluation]:
    size = min(secants, problem.free_parameters)
    firsts: deque[Array] = deque(maxlen=size)
    seconds: deque[Array] = deque(maxlen=size)
    while True:
        middle = problem.em_step(point)
        yield middle
        firsts.append(point.em_direction)
        seconds.append(middle.em_direction)
        if len(firsts) < size:
            point = middle
            continue
        proposal = newton_point(point, np.array(firsts), np.array(seconds))
        new = problem.evaluate(proposal) if np.isfinite(proposal).all() else None
        # The published safeguard: keep the better of the proposal and two EM steps.
        point = problem.em_step(middle)
        if new is not None and _better(new, point):
            point = new
        yield point
