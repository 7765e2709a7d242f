"""A user's own method, watched so that its faults are named and do not pass for results."""

from collections.abc import Iterator

from emaccel.errors import InputError
from emaccel.methods.counter import Breakdown, CapReached, Counter
from emaccel.methods.em import Steps
from emaccel.methods.options import Options
from emaccel.methods.problem import Evaluation
from emaccel.scripts import fault_in


def watched(
    name: str, method: Steps, problem: Counter, point: Evaluation, options: Options
) -> Iterator[Evaluation]:
    for following in _steps(name, method, problem, point, options):
        if type(following) is not type(point):
            raise InputError(
                f"method {name!r} yielded {type(following).__name__}: it must yield only "
                "points that problem.evaluate or problem.em_step gave it"
            )
        if following is point:  # A gain of zero would count as convergence.
            raise InputError(
                f"method {name!r} yielded the point that it was already at: after a "
                "rejected trial, take problem.em_step(point)"
            )
        point = following
        yield point


def _steps(
    name: str, method: Steps, problem: Counter, point: Evaluation, options: Options
) -> Iterator[Evaluation]:
    try:
        steps = method(problem, point, options)
        if isinstance(steps, Iterator):
            yield from steps
            return
    except (CapReached, Breakdown, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"method {name!r} raised {fault_in(error)}") from error
    raise InputError(f"method {name!r} must be a generator function: yield each new point")
