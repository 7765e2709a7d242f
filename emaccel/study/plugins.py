"""A user's own method, watched so that its faults are named and do not pass for results."""

import functools
import traceback
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emaccel.errors import InputError
from emaccel.methods import Counter, Evaluation, Method, Options
from emaccel.methods.counter import Breakdown, CapReached
from emaccel.methods.problem import Array
from emaccel.methods.registry import BUILT_IN, find_method, plugin_names


def is_plugin(name: str) -> bool:
    """A built-in method wins over a user's of the same name."""
    return name not in (method.name for method in BUILT_IN) and name in plugin_names()


@functools.cache  # Finding an entry point reads the metadata of every installed package.
def study_method(name: str) -> Method:
    method = find_method(name)
    if not is_plugin(method.name):
        return method
    return replace(method, steps=functools.partial(_watched, method))


class _Checked(Counter):
    """A view that checks each vector's shape, because compiled code would run past its end."""

    def __init__(self, inner: Counter, shape: tuple[int, ...]) -> None:
        vars(self).update(vars(inner))
        self._inner, self._shape = inner, shape

    def _vector(self, values: Array) -> Array:
        vector = np.ascontiguousarray(values, dtype=float)
        if vector.shape != self._shape:
            raise ValueError(f"expected a vector of shape {self._shape}, not {vector.shape}")
        return vector

    def feasible(self, theta: Array) -> bool:
        return self._inner.feasible(self._vector(theta))

    def precondition(self, vector: Array) -> Array:
        return self._inner.precondition(self._vector(vector))

    def evaluate(self, theta: Array) -> Evaluation | None:
        return self._inner.evaluate(self._vector(theta))

    def em_step(self, point: Evaluation) -> Evaluation:
        self._vector(point.update)
        return self._inner.em_step(point)


def _watched(
    method: Method, problem: Counter, point: Evaluation, options: Options
) -> Iterator[Evaluation]:
    for following in _steps(method, _Checked(problem, point.theta.shape), point, options):
        if type(following) is not type(point):
            raise InputError(
                f"method {method.name!r} yielded {type(following).__name__}: it must yield only "
                "points that problem.evaluate or problem.em_step gave it"
            )
        if following is point:  # A gain of zero would count as convergence.
            raise InputError(
                f"method {method.name!r} yielded the point that it was already at: after a "
                "rejected trial, take problem.em_step(point)"
            )
        point = following
        yield point


def _steps(
    method: Method, problem: Counter, point: Evaluation, options: Options
) -> Iterator[Evaluation]:
    try:
        steps = method.steps(problem, point, options)
        if isinstance(steps, Iterator):
            yield from steps
            return
    except (CapReached, Breakdown, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        # The first frame is this one; the second, if the call got that far, is the user's.
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        where = "".join(f" at {frame.filename}, line {frame.lineno}" for frame in frames)
        fault = f"{type(error).__name__}{where}: {error}"
        raise InputError(f"method {method.name!r} raised {fault}") from error
    raise InputError(f"method {method.name!r} must be a generator function: yield each new point")
