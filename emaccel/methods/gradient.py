"""Gradient methods that never take an EM step: the paper's baselines."""

from collections.abc import Iterator

from emaccel.methods.conjugate import conjugate_gradient
from emaccel.methods.counter import Counter
from emaccel.methods.em import Steps
from emaccel.methods.line_search import secant_search
from emaccel.methods.options import Options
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


def _steepest(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    unit = 1 / problem.observations
    while new := secant_search(problem, point, point.gradient, options, unit):
        point = new
        yield point


def _alone(search: Steps) -> Steps:
    """With no EM to return to, a failed search or a fall is followed by a backtracking step."""

    def steps(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
        while True:
            for candidate in search(problem, point, options):
                if not candidate.gain_over(point) >= 0:
                    break
                point = candidate
                yield point
            point = backtrack(problem, point, options.first_step)
            yield point

    return steps


optimised_ascent = _alone(_steepest)
conjugate_gradient_alone = _alone(conjugate_gradient)
