"""What plain EM shows when it is run on from the end of a run. These passes are not counted."""

import math
from dataclasses import replace

import numpy as np

from emaccel.kernel.algebra import norm
from emaccel.methods.driver import Status
from emaccel.methods.ending import judge
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.registry import find_method
from emaccel.methods.stopping import Stop
from emaccel.study.config import SAME_OPTIMUM

MOST_STALL_PASSES = 5000  # That many gains of the tolerance add up to a stall.
RATE_PASSES = 10
NEAR_BOUND = 1e-4
SKETCHED = 1000  # Parameters.


def _em_step(problem: Problem, point: Evaluation) -> Evaluation | None:
    return problem.evaluate(point.update) if problem.feasible(point.update) else None


def final_status(problem: Problem, end: Evaluation, start: Array | None, stop: Stop) -> Status:
    """The status of a run that met its stopping rule, once it has been checked for a stall.

    A rule on the gain gives way to the paper's own.
    """
    stop = replace(stop if stop.rule.on_step else Stop(), max_iterations=MOST_STALL_PASSES)
    opening = None if start is None else problem.evaluate(start)
    first = opening.update if opening else None
    ending = judge(problem, end, find_method("EM"), stop, SAME_OPTIMUM, first)
    return Status.CONVERGED if ending.status is Status.MAX_ITERATIONS else ending.status


def sketch(start: Array, end: Array) -> list[float]:
    """Some of the parameters' moves, by which to compare ends where there is no objective."""
    return (end - start)[:: math.ceil(len(end) / SKETCHED)].tolist()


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
