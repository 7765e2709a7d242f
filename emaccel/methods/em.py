"""Plain EM, and the paper's scheme that alternates it with an acceleration."""

from collections.abc import Callable, Iterator

from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Evaluation

# A method is a generator: given an evaluated start, it yields each point that it accepts.
Steps = Callable[[Counter, Evaluation, Options], Iterator[Evaluation]]


def em(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    while True:
        point = problem.em_step(point)
        yield point


def em_then(acceleration: Steps) -> Steps:
    """Run EM until close to a solution, accelerate until that ends or falls, and repeat."""

    def steps(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
        while True:
            previous, point = point, problem.em_step(point)
            yield point
            if point.gain_over(previous) < options.closeness:
                for candidate in acceleration(problem, point, options):
                    if not candidate.gain_over(point) >= 0:
                        break
                    point = candidate
                    yield point

    return steps
