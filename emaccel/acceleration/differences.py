"""Standard errors for a user's own step, from second differences of its log-likelihood."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from emaccel.acceleration.problem import UserProblem
from emaccel.errors import InputError
from emaccel.methods.information import free_directions, invert, mirrored
from emaccel.methods.problem import Array

MOST_PARAMETERS = 200
# A difference's step is sized to lower the objective by FALL, which is about 0.005 standard errors
# from the top. Where rounding would swamp that, it aims at LEAST_ROUNDINGS of it, up to MOST_FALL.
FALL, LEAST_ROUNDINGS, MOST_FALL = 1e-5, 1e7, 0.05
CORRELATED = 1e-3  # With an eigenvalue under this, differences are taken again along the axes.
STEEP = 0.1  # A slope, in standard errors from the top, at which a point is no maximum.

Fall = Callable[[Array], float]  # From a step to what it loses. NaN outside the constraints.


class _OnBound(Exception):
    """There is no room for a step that the objective would notice."""


def check_offered(problem: UserProblem, start: Array) -> None:
    if problem.given.offers == "update":
        raise InputError("standard_errors needs an objective that is the total log-likelihood")
    count = int((_twins(problem) >= np.arange(len(start))).sum()) - len(problem.simplexes)
    if count > MOST_PARAMETERS:
        raise InputError(
            f"standard_errors is offered for up to {MOST_PARAMETERS} free parameters, and x0 has "
            f"{count:,}: the cost grows as their square"
        )


def from_objective(problem: UserProblem, theta: Array) -> tuple[Array, list[str]]:
    """The errors, with NaN where there is none, and notes that say why."""
    top, nothing = _value(problem, theta), np.full(len(theta), np.nan)
    # A fraction that float32 holds exactly was very likely computed in float32.
    coarse = abs(top) < 1e30 and float(np.float32(top)) == top != round(top)
    rounding = np.finfo(np.float32 if coarse else float).eps
    aim = min(max(FALL, LEAST_ROUNDINGS * float(rounding) * abs(top)), MOST_FALL)

    def fall(step: Array) -> float:
        return top - _value(problem, theta + step)

    steps, flat, on_bound = [], np.zeros(len(theta), bool), np.zeros(len(theta), bool)
    for selected in free_directions(theta, problem.simplexes, _twins(problem), ~flat):
        try:
            step = _sized(fall, selected * 1e-4 * (abs(theta[selected > 0][0]) or 1), aim)
        except _OnBound:
            on_bound |= selected > 0
            continue
        if step is None:
            flat |= selected != 0
        elif abs(fall(step) - fall(-step)) / 2 > STEEP * math.sqrt(fall(step) + fall(-step)):
            return nothing, [
                f"there are no standard errors, since the objective still slopes in "
                f"{problem.layout.entry(int(selected.argmax()))}. Declare any constraints, such "
                "as a 'simplex', and check that the step maximises this objective"
            ]
        else:
            steps.append(step)
    errors, more = _along(fall, np.reshape(steps, (-1, len(theta))), aim)
    reasons = {
        "it is on a boundary": on_bound,
        "the objective is flat there, or not a smooth maximum": (flat | more) & ~on_bound,
    }
    notes = []
    for reason, selected in reasons.items():
        if selected.any():
            name = problem.layout.entry(int(selected.argmax()))
            others = f", like {selected.sum() - 1} more," if selected.sum() > 1 else ""
            notes.append(f"{name}{others} has no standard error: {reason}")
    return np.where(flat | more | on_bound, np.nan, errors), notes


def _twins(problem: UserProblem) -> np.ndarray:
    matrices = [(part.at.start, part.shape) for part in problem.region.covariances]
    return mirrored(problem.layout.size, matrices)


def _value(problem: UserProblem, theta: Array) -> float:
    if not problem.feasible(theta):
        return math.nan
    try:
        with np.errstate(all="ignore"):
            return problem.value(theta)
    except Exception:  # The user's function, outside its domain.
        return math.nan


def _sized(fall: Fall, step: Array, aim: float) -> Array | None:
    """The multiple of a step that loses about `aim`. None if the loss is not a parabola's."""
    blocked = False
    for _ in range(60):
        loss = (fall(step) + fall(-step)) / 2
        if aim / 4 < abs(loss) < 4 * aim:
            half_loss = max(fall(step / 2) + fall(-step / 2), 1e-300) / 2
            # On a parabola, the whole step loses 4 times as much as half of it.
            return step if loss > 0 and 2.5 < loss / half_loss < 7 else None
        if math.isnan(loss):
            step, blocked = step / 4, True
        elif blocked and abs(loss) < aim:
            raise _OnBound
        else:
            step = step * np.clip(math.sqrt(aim / max(abs(loss), 1e-300)), 1e-3, 100)
    if blocked:
        raise _OnBound
    return None


def _information(fall: Fall, steps: Array) -> Array:
    """The observed information, in the coordinates whose axes are `steps`.

    A cross term is taken at the mean of two steps, which is feasible in a convex region.
    """
    curvatures = [fall(step) + fall(-step) for step in steps]
    matrix = np.diag(curvatures)
    for i, j in combinations(range(len(steps)), 2):
        both = (steps[i] + steps[j]) / 2
        matrix[i, j] = matrix[j, i] = (
            2 * (fall(both) + fall(-both)) - (curvatures[i] + curvatures[j]) / 2
        )
    return np.nan_to_num(matrix)


def _along(fall: Fall, steps: Array, aim: float) -> tuple[Array, np.ndarray]:
    information = _information(fall, steps)
    values, axes = np.linalg.eigh(information)
    if not len(steps) or values[0] > CORRELATED * aim:
        return invert(steps, information, 0)
    turned, known = axes.T @ steps, np.zeros(len(steps), bool)
    for i, direction in enumerate(turned):
        try:
            step = _sized(fall, direction, aim)
        except _OnBound:
            step = None
        if step is not None:
            known[i], turned[i] = True, step
    # A curvature of 1 for each known axis, and 0 for the others, finds what moves along the others.
    flat = invert(axes.T @ steps, np.diag(known.astype(float)), 0.5)[1]
    errors, more = invert(turned[known], _information(fall, turned[known]), CORRELATED * aim)
    return errors, flat | more
