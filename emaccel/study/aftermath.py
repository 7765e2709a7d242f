"""What plain EM shows when it is run on from the end of a run. These passes are not counted."""

import math

import numpy as np

from emaccel.kernel.algebra import norm
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.stopping import Stop
from emaccel.study.config import SAME_OPTIMUM

MOST_STALL_PASSES = 5000  # That many gains of the tolerance add up to a stall.
RATE_PASSES = 10
NEAR_BOUND = 1e-4


def _em_step(problem: Problem, point: Evaluation) -> Evaluation | None:
    return problem.evaluate(point.update) if problem.feasible(point.update) else None


def stalls(problem: Problem, end: Evaluation) -> bool:
    """Whether plain EM, under the paper's stopping rule, still gains from where a run ended."""
    point = end
    for _ in range(MOST_STALL_PASSES):
        following = _em_step(problem, point)
        if following is None:
            break
        if following.gain_over(end) > SAME_OPTIMUM:
            return True
        if not following.gain_over(point) >= Stop.tolerance:
            break
        point = following
    return False


def hardness(problem: Problem, end: Evaluation) -> tuple[float, bool]:
    """The factor by which EM's step shrinks each pass, and whether it ends on a boundary.

    Near an optimum that factor is the largest fraction of missing information.
    """
    point, lengths = end, [norm(end.em_direction)]
    while len(lengths) <= RATE_PASSES and lengths[-1] > 1e-11 * norm(end.theta):
        if (following := _em_step(problem, point)) is None:
            break
        point = following
        lengths.append(norm(point.em_direction))
    steps = len(lengths) - 1
    rate = math.pow(lengths[-1] / lengths[0], 1 / steps) if steps else 0.0
    return rate, _on_boundary(problem, point.theta)


def _on_boundary(problem: Problem, theta: Array) -> bool:
    if any(theta[row].min() < NEAR_BOUND for row in getattr(problem, "simplexes", ())):
        return True
    lower, upper = getattr(problem, "bounds", None) or (-np.inf, np.inf)
    gaps = np.minimum(theta - lower, upper - theta)
    gaps = gaps[np.isfinite(gaps)]
    return bool(len(gaps) and gaps.min() < NEAR_BOUND * gaps.max())
