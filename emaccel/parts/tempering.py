"""The part of a likelihood that comes from a group's collapse, and that no ranking should count."""

import math

import numpy as np

from emaccel.gaussian.kinds import FEW
from emaccel.methods.problem import Array
from emaccel.parts.form import Form
from emaccel.parts.kernel.newton import COUNT
from emaccel.parts.problem import PartsProblem
from emaccel.parts.vector import PartsPoint

# A group on few rows, or on a floor, is credited with a deviation this many times narrower than the
# other groups', and no more (after Hathaway 1985).
NARROWEST = 4.0
HANDFUL = 2  # Times the fewest rows that a group's regressions need.


def fewest_rows(form: Form) -> int:
    """The fewest rows from which a group's own regressions and variances can be estimated."""
    terms, d = len(form.term_names(form.roles.predictors)), len(form.roles.gaussian)
    if not d or form.kind.shared:
        return terms
    return terms + (1 if form.kind.independent else d)


def on_floor(problem: PartsProblem, point: PartsPoint) -> np.ndarray:
    """Mark the variances (k, Gaussian columns) that a floor holds up."""
    if not problem.normal:
        return np.zeros((problem.components, 0), bool)
    places = problem.normal.variances
    return point.theta[places] < problem.floors[places] + 1e-6


def collapse_gains(problem: PartsProblem, point: PartsPoint) -> Array:
    """What each group (k,) gains by being too narrow."""
    if not problem.normal or problem.normal.kind.shared:
        return np.zeros(problem.components)
    sizes = point.step.out[COUNT][problem.normal.intercepts]
    # The doubt fades between few rows and twice as many, so that no optimum gains by an edge.
    few = np.clip(2 - sizes / (FEW * fewest_rows(problem.form)), 0, 1)
    doubts = np.maximum(few[:, None], on_floor(problem, point))
    if not doubts.any():
        return np.zeros(len(sizes))
    logs, sound = point.theta[problem.normal.variances] / 2, (1 - doubts) * sizes[:, None]
    usual = (sound * logs).sum(axis=0) / (sound.sum(axis=0) + 1e-300)
    usual = np.where(sound.any(axis=0), usual, logs.max(axis=0))
    return sizes * (doubts * (usual - logs - math.log(NARROWEST)).clip(0)).sum(axis=1)
