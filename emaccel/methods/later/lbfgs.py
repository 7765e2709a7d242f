"""L-BFGS (Nocedal 1980), whose first inverse Hessian is the inverse complete-data information."""

from collections.abc import Iterator

import numpy as np

from emaccel.kernel.algebra import dot
from emaccel.kernel.bfgs import remove_pairs, restore_pairs
from emaccel.methods.counter import Counter
from emaccel.methods.later.wolfe import wolfe_search
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation

MEMORY = 20
DECAY = 0.7  # The weight that the estimated information gives to all that it learnt before.


class _EstimatedInformation:
    """For a problem that has no information matrix: a diagonal one, learnt from EM's steps.

    EM's step is about the inverse information times the gradient. So each diagonal entry is
    taken as the ratio of their root mean square changes, which is right in any units.
    """

    def __init__(self, point: Evaluation) -> None:
        self._em_squares = point.em_direction**2
        self._gradient_squares = point.gradient**2

    def learn(self, old: Evaluation, new: Evaluation) -> None:
        self._em_squares = DECAY * self._em_squares + (new.em_direction - old.em_direction) ** 2
        self._gradient_squares = DECAY * self._gradient_squares + (new.gradient - old.gradient) ** 2

    def precondition(self, vector: Array) -> Array:
        return vector * np.sqrt(self._em_squares / (self._gradient_squares + 1e-300))


def lbfgs(
    problem: Counter, point: Evaluation, options: Options, memory: int = MEMORY
) -> Iterator[Evaluation]:
    """Line searches along H g, where H is built from the last `memory` pairs by the two-loop rule.

    A pair is a step, and the fall that it made in the gradient. The run ends when a line search
    fails, and EM then takes over.
    """
    estimate = None if point.knows_units else _EstimatedInformation(point)
    precondition = estimate.precondition if estimate else problem.precondition
    steps, falls, curvatures = np.empty((0, problem.size)), np.empty((0, problem.size)), np.empty(0)
    direction = point.em_direction
    while new := wolfe_search(problem, point, direction):
        yield new
        step, fall = new.theta - point.theta, point.gradient - new.gradient
        if estimate:
            estimate.learn(point, new)
        point = new
        if (curvature := dot(step, fall)) > 0:
            kept = slice(max(0, len(steps) + 1 - memory), None)
            steps, falls = np.vstack([steps[kept], step]), np.vstack([falls[kept], fall])
            curvatures = np.append(curvatures[kept], curvature)
        if len(steps):
            remainder, shares = remove_pairs(steps, falls, curvatures, point.gradient)
            # Shanno and Phua's scaling, by the latest curvature in the preconditioner's units.
            scale = curvatures[-1] / dot(falls[-1], precondition(falls[-1]))
            direction = scale * precondition(remainder)
            restore_pairs(steps, falls, curvatures, shares, direction)
        else:
            direction = point.em_direction
