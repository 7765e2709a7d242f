"""Adaptive over-relaxed EM (Salakhutdinov and Roweis 2003)."""

from collections.abc import Iterator

from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Evaluation

GROWTH = 1.1


def adaptive(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    """Lengthen the EM step while that gains; otherwise take a plain one and start over."""
    while True:
        point = problem.em_step(point)
        yield point
        step = GROWTH
        while True:
            new = problem.evaluate(point.theta + step * point.em_direction)
            if new is None or not new.gain_over(point) > 0:
                break
            point, step = new, step * GROWTH
            yield point
