"""Plain EM, and the paper's scheme that alternates it with an acceleration."""

from collections.abc import Callable, Iterator
from typing import Any

from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Evaluation

# A method is a generator: given an evaluated start, it yields each point that it accepts.
Steps = Callable[[Counter, Evaluation, Options], Iterator[Evaluation]]


def em(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    while True:
        point = problem.em_step(point)
        yield point


def em_then(acceleration: Steps, eagerness: float = 1.0) -> Steps:
    """Run EM until close to a solution, accelerate until that ends or falls, and repeat.

    Close means that an EM step gains less than `eagerness` times the options' `closeness`.
    With `back_off`, a spell of acceleration that gained less than EM would have in as many passes
    doubles the number of EM steps before the next one, and adds its own passes to them.
    """

    def steps(
        problem: Counter, point: Evaluation, options: Options, **keywords: Any
    ) -> Iterator[Evaluation]:
        wait = 1
        while True:
            for _ in range(wait):
                previous, point = point, problem.em_step(point)
                yield point
            plain_gain = point.gain_over(previous)
            if plain_gain < eagerness * options.closeness:
                before, passes = point, len(problem.trace)
                for candidate in acceleration(problem, point, options, **keywords):
                    if not candidate.gain_over(point) >= 0:
                        break
                    point = candidate
                    yield point
                if options.back_off:
                    spent = len(problem.trace) - passes
                    wait = 1 if point.gain_over(before) > spent * plain_gain else 2 * wait + spent

    return steps
