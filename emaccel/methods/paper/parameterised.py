"""Parameterised EM (the paper's equation 6): a longer step in EM's direction."""

from collections.abc import Iterator

from emaccel.methods.counter import Counter
from emaccel.methods.em import Steps
from emaccel.methods.options import Options
from emaccel.methods.paper.line_search import secant_search
from emaccel.methods.problem import Evaluation


def fixed_step(step: float) -> Steps:
    """θ ← θ + step (EM(θ) - θ), halved until it is feasible."""

    def steps(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
        while True:
            direction = point.em_direction
            length = problem.feasible_step(point, direction, step)
            new = problem.evaluate(point.theta + length * direction) if length else None
            if new is None:
                return
            point = new
            yield point

    return steps


def optimised_step(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    """The same, with each step from a line search. It ends when one fails."""
    while new := secant_search(problem, point, point.em_direction, options):
        point = new
        yield point
