"""Gradient ascent, and conjugate gradients with no EM: the paper's baselines."""

from collections.abc import Iterator

from emaccel.methods.counter import Counter
from emaccel.methods.em import Steps
from emaccel.methods.options import Options
from emaccel.methods.paper.conjugate import conjugate_gradient
from emaccel.methods.paper.line_search import secant_search
from emaccel.methods.problem import Evaluation


def backtrack(problem: Counter, point: Evaluation, step: float) -> Evaluation:
    """Go up the gradient by `step` over the number of observations, halving it on a fall."""
    direction = point.gradient / problem.observations
    while step := problem.feasible_step(point, direction, step):
        trial = problem.evaluate(point.theta + step * direction)
        if trial is not None and trial.gain_over(point) >= 0:
            return trial
        step /= 2
    return problem.em_step(point)  # The gradient has overflowed, and gives no step at all.


def fixed_ascent(step: float) -> Steps:
    def steps(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
        while True:
            point = backtrack(problem, point, step)
            yield point

    return steps


def optimised_ascent(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    unit = 1 / problem.observations
    while new := secant_search(problem, point, point.gradient, options, unit):
        point = new
        yield point


def conjugate_alone(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    """Conjugate gradients with no EM. A failed search is followed by a backtracking step."""
    while True:
        for candidate in conjugate_gradient(problem, point, options):
            if not candidate.gain_over(point) >= 0:
                break
            point = candidate
            yield point
        point = backtrack(problem, point, options.first_step)
        yield point
