"""QN2 (Jamshidian and Jennrich 1997): BFGS corrections to EM's step."""

from collections.abc import Iterator

import numpy as np

from emaccel.kernel.algebra import dot
from emaccel.kernel.bfgs import add_corrections
from emaccel.methods.counter import Counter
from emaccel.methods.later.wolfe import wolfe_search
from emaccel.methods.options import Options
from emaccel.methods.problem import Evaluation

MEMORY = 100


def qn2(
    problem: Counter, point: Evaluation, options: Options, memory: int = MEMORY
) -> Iterator[Evaluation]:
    """The inverse Hessian is H = A + C, where A times the gradient is EM's step.

    A is never formed: A y is the fall in EM's step over a step s whose fall in the gradient is y.
    C starts at 0 and takes the BFGS updates, s p' + p s' with

        p = ((1 + y'Hy / s'y) s / 2 - Hy) / s'y.

    It is kept as those terms, so a pass costs `memory` vectors and no square matrix. The run ends
    when they are used up or a line search fails, and EM then takes over.
    """
    steps = np.empty((memory, problem.size))
    partners, held = np.empty_like(steps), 0
    direction = point.em_direction
    while new := wolfe_search(problem, point, direction):
        yield new
        if held == memory:
            return
        step, fall = new.theta - point.theta, point.gradient - new.gradient
        if (curvature := dot(step, fall)) > 0:
            em_fall = point.em_direction - new.em_direction
            predicted = add_corrections(steps[:held], partners[:held], fall, em_fall)
            stretch = (1 + dot(fall, predicted) / curvature) / 2
            steps[held], partners[held] = step, (stretch * step - predicted) / curvature
            held += 1
        point = new
        direction = add_corrections(steps[:held], partners[:held], new.gradient, new.em_direction)
