"""A user's own method, watched so that its faults are named and do not pass for results."""

import functools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

from emaccel.errors import MethodError
from emaccel.methods.counter import Breakdown, CapReached, Counter
from emaccel.methods.em import Steps
from emaccel.methods.options import Options
from emaccel.methods.problem import Evaluation
from emaccel.methods.read_only import ReadOnlyPoint, ReadOnlySpace
from emaccel.scripts import fault_in


def watched(name: str, method: Callable[..., Any], modules: AbstractContextManager[None]) -> Steps:
    """The same method, with the same signature, whose faults are all `MethodError`.

    While `modules` is entered, imports find the modules beside the method's file.
    """

    @functools.wraps(method)
    def steps(
        problem: Counter, point: Evaluation, options: Options, /, **keywords: Any
    ) -> Iterator[Evaluation]:
        try:
            with modules:
                points = method(ReadOnlySpace(problem), ReadOnlyPoint(point), options, **keywords)
            fault = "must be a generator function: yield each new point"
            if not isinstance(points, Iterator):
                raise MethodError(f"method {name!r} {fault}", len(problem.trace))
            while True:
                with modules:
                    following: Any = next(points, points)  # The iterator marks its own end.
                if following is points:
                    return
                if fault := _misuse(point, following):
                    raise MethodError(f"method {name!r} {fault}", len(problem.trace))
                point = following.original
                yield point
        except (CapReached, Breakdown, MethodError):
            raise
        except (Exception, SystemExit) as error:
            fault = f"method {name!r} raised {fault_in(error)}"
            if "read-only" in str(error):
                fault += ". A point's arrays cannot be written to: change a copy"
            raise MethodError(fault, len(problem.trace)) from error

    return steps


def _misuse(point: Evaluation, following: object) -> str:
    if not isinstance(following, ReadOnlyPoint):
        return (
            f"yielded {type(following).__name__}: it must yield only points that "
            "problem.evaluate or problem.em_step gave it"
        )
    if following.original is point:  # A gain of zero would count as convergence.
        return (
            "yielded the point that it was already at: after a rejected trial, take "
            "problem.em_step(point)"
        )
    return ""
