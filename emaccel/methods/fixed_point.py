"""Accelerate a user's own EM or MM step."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.methods.driver import Status, optimise
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation
from emaccel.methods.registry import BUILT_IN, Method, find_method
from emaccel.methods.stopping import StepNorm, Stop


@dataclass(frozen=True, eq=False)
class Accelerated:
    x: Array
    iterations: int  # Calls of `update`.
    converged: bool
    objective: float | None  # At `x`, if there is an objective.


class _UserProblem:
    """The user's functions, which may raise or give NaN at points that EM would never visit."""

    def __init__(
        self,
        update: Callable[[Array], ArrayLike],
        objective: Callable[[Array], float] | None,
        feasible: Callable[[Array], bool] | None,
        shape: tuple[int, ...],
    ) -> None:
        self._update, self._objective, self._feasible = update, objective, feasible
        self._shape = shape
        self.failure: Exception | None = None

    def _call(self, function: Callable[[Array], Any], theta: Array) -> Any:
        return function(theta.reshape(self._shape).copy())  # A copy, in case it works in place.

    def feasible(self, theta: Array) -> bool:
        try:
            inside = np.isfinite(theta).all() and (
                self._feasible is None or self._call(self._feasible, theta)
            )
            self.failure = None if inside else InputError("the point is not feasible")
        except Exception as error:
            self.failure = error
        return self.failure is None

    def evaluate(self, theta: Array) -> Evaluation | None:
        try:
            update = np.array(self._call(self._update, theta), dtype=float)
            if update.size != theta.size:
                raise InputError(f"update gave shape {update.shape} for shape {self._shape}")
            if not np.isfinite(update).all():
                raise InputError("update gave NaN or infinity")
            objective = math.nan
            if self._objective is not None:
                objective = np.asarray(self._call(self._objective, theta), dtype=float).item()
                if not math.isfinite(objective):
                    raise InputError(f"objective gave {objective}")
        except Exception as error:
            self.failure = error
            return None
        return Evaluation(theta, objective, update.ravel())


def accelerate(
    update: Callable[[Array], ArrayLike],
    x0: ArrayLike,
    objective: Callable[[Array], float] | None = None,
    feasible: Callable[[Array], bool] | None = None,
    method: str | Method = "SQUAREM",
    tolerance: float = 1e-8,
    max_iterations: int = 100_000,
) -> Accelerated:
    """Find a fixed point of `update`, an EM or MM step on arrays of the shape of `x0`.

    It stops where the step's Euclidean norm is under `tolerance`. `objective`, which is maximised,
    and `feasible` are safeguards. A proposal at which one of the functions raises or gives NaN is
    dropped. If the plain iteration itself fails from `x0`, this raises `InputError`.
    """
    chosen = find_method(method)
    _check_needs(chosen, objective is not None)
    start = np.array(x0, dtype=float)
    if not start.size:
        raise InputError("x0 is empty")
    problem = _UserProblem(update, objective, feasible, start.shape)
    stop = Stop(StepNorm, tolerance, max_iterations)
    outcome = optimise(problem, start.ravel(), chosen, stop, Options())
    point, calls = outcome.point, len(outcome.trace)
    if point is None or outcome.status is Status.COLLAPSED:
        place = "at x0" if point is None else f"after {calls} calls, on a plain step"
        raise InputError(f"the iteration failed {place}: {problem.failure}") from problem.failure
    value = None if objective is None else point.objective
    converged = outcome.status is Status.CONVERGED
    return Accelerated(point.theta.reshape(start.shape), calls, converged, value)


def _check_needs(method: Method, has_objective: bool) -> None:
    offered = {"update", "objective"} if has_objective else {"update"}
    if method.needs not in offered:
        usable = ", ".join(other.name for other in BUILT_IN if other.needs in offered)
        lack = "a gradient, which accelerate does not take"
        need = lack if method.needs == "gradient" else "an objective"
        raise InputError(f"method {method.name} needs {need}. These work here: {usable}")
