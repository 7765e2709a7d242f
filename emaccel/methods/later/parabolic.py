"""Parabolic EM (Berlinet and Roland 2009), with the geometric grid and turboEM's defaults."""

from collections.abc import Iterator

from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation

WARM_UP = 10  # Plain EM steps before the first search.
FIRST_OFFSET = 0.1
GROWTH = 1.5


def bezier(first: Array, second: Array, third: Array, t: float) -> Array:
    """The quadratic Bézier curve of three iterates. It reaches the last at t = 1."""
    return (1 - t) ** 2 * first + 2 * t * (1 - t) * second + t**2 * third


def parabolic(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    first = second = point
    for _ in range(WARM_UP):
        first, second, point = second, point, problem.em_step(point)
        yield point
    while True:
        best, offset = point, FIRST_OFFSET
        while True:
            trial = problem.evaluate(bezier(first.theta, second.theta, point.theta, 1 + offset))
            if trial is None or not trial.gain_over(best) > 0:
                break
            best, offset = trial, offset * GROWTH
        middle = problem.em_step(best)
        yield middle
        first, second = (point, middle) if best is point else (second, point)
        point = problem.em_step(middle)
        yield point
