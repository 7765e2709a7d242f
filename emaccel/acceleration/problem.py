"""A user's own EM or MM step, as a problem for the methods."""

import math
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emaccel.acceleration.parameters import ParameterLayout, Parameters
from emaccel.acceleration.region import Bounds, Constraints, Region
from emaccel.acceleration.sums import SharedSums
from emaccel.errors import InputError, Unusable
from emaccel.kernel.algebra import all_finite
from emaccel.methods.counter import CapReached
from emaccel.methods.problem import Array, Evaluation
from emaccel.scripts import fault_in, is_numerical, worded


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """An EM or MM algorithm, for a study. Its parameters take the forms of `accelerate`.

    update: one step.
    start: draws an x0 from a NumPy generator.
    objective: what the step raises, such as the total log-likelihood.
    feasible: `update` is never called where this is false.
    bounds, constraints, returns_objective, args: as in `accelerate`.
    gradient: the objective's, in the form of the parameters, for the methods that need one.
    simplexes: the slices of the flattened x that are probability distributions, or () for none.
    steps: other updates for the same model and parameters, by the names that a method's `step` has.

    >>> halving = FixedPoint(lambda x: x / 2, lambda rng: rng.normal(size=3))
    >>> halving.offers
    'update'
    """

    update: Callable[..., Any]
    start: Callable[[np.random.Generator], Parameters]
    objective: Callable[..., float] | None = None
    feasible: Callable[[Parameters], bool] | None = None
    bounds: Bounds | None = None
    gradient: Callable[..., Parameters] | None = None
    simplexes: Sequence[slice] | None = None
    constraints: Constraints | None = None
    returns_objective: bool = False
    args: Sequence[Any] = ()
    steps: Mapping[str, Callable[..., Any]] | None = None

    @property
    def offers(self) -> str:
        """The most that a method may need of it."""
        if self.objective is None and not self.returns_objective:
            return "update"
        return "objective" if self.gradient is None else "gradient"


@dataclass(eq=False, kw_only=True)
class UserPoint(Evaluation):
    problem: "UserProblem"
    is_plain: bool  # Whether `theta` is itself an output of the step.
    given: Array  # `theta` before it was tidied.

    @property
    def position(self) -> Array:
        return self.update if self.problem.looks_ahead else self.theta

    @property
    def is_measured(self) -> bool:
        """Whether its objective is that of an output, which no leap can have inflated."""
        return self.is_plain or self.position is self.update

    def derive_gradient(self) -> Array:
        return self.problem.gradient(self.theta)


class UserProblem:
    """The user's functions, which may raise or give NaN at points that EM would never visit."""

    def __init__(self, given: FixedPoint, layout: ParameterLayout) -> None:
        if given.returns_objective and given.objective is not None:
            raise InputError("give either an objective or returns_objective=True, not both")
        if not isinstance(given.args, tuple | list):
            raise InputError("args must be a tuple, as in args=(data,)")
        self.given, self.layout = given, layout
        self.region = region = Region(layout, given.bounds, given.constraints, given.simplexes)
        self.simplexes, self.bounds = region.simplexes, region.bounds
        self.failure: Exception | None = None  # Why the last point was refused.
        self.first_bug: Exception | None = None  # The first failure that was not numerical.
        self.observations = 1.0
        self.free_parameters = layout.size - len(self.simplexes)
        self.precision = 0.0  # Of the step's results, if they are coarser than float64.
        # A line search needs the objective where the gradient is, and a step that gives its own
        # gives it at its input. Otherwise a point is judged by the objective of its output.
        self.looks_ahead = not (given.gradient or given.returns_objective)
        self.sums: SharedSums | None = None
        self._outputs: weakref.WeakValueDictionary[int, Array] = weakref.WeakValueDictionary()
        self._first_output: Array | None = None
        self._steps_taken = 0
        self.first_result: Parameters = None  # The first output, as the step gave it.
        self._inside: Array | None = None  # A point is tested several times over.

    @property
    def fault(self) -> str:
        return worded(self.failure)

    @property
    def is_unbounded(self) -> bool:
        """Whether the user has declared no limit on the parameters."""
        return self.region.whole and self.given.feasible is None

    def is_output(self, theta: Array) -> bool:
        return self._outputs.get(id(theta)) is theta

    def _call(self, function: Callable[..., Any], theta: Array) -> Any:
        return function(self.layout.unpack(theta), *self.given.args)

    def check_start(self, start: Array) -> None:
        if fault := self.region.fault(start):
            if isinstance(self.given.bounds, tuple | list):
                fault += ". bounds is (lower, upper), not a pair for each parameter"
            raise InputError(f"x0 is {fault}")
        self.region.check_equalities("x0", start)

    def feasible(self, theta: Array) -> bool:
        if theta is self._inside:
            return True
        self._fail(self._fault(theta))
        if self.failure is None and self.is_output(theta):
            self._inside = theta
        return self.failure is None

    def _fail(self, failure: Exception | None) -> None:
        self.failure = failure
        if failure and not self.first_bug and not is_numerical(failure):
            self.first_bug = failure

    def _fault(self, theta: Array) -> Exception | None:
        if not self.is_output(theta) and not all_finite(theta):
            return Unusable("the point is not finite")
        if not self.region.whole and (fault := self.region.fault(theta)):
            return Unusable(f"the point is {fault}")
        try:
            if self.given.feasible is None or self.given.feasible(self.layout.unpack(theta)):
                return None
        except Exception as error:
            failure = InputError(f"feasible raised {fault_in(error)}")
            failure.__cause__ = error
            return failure
        return Unusable("the point is not feasible")

    def tidied(self, theta: Array) -> Array:
        """A copy with exact sums and symmetry, which a leap keeps only roughly."""
        if self.sums and not self.is_output(theta):
            restored = self.sums.restored(theta)
            if restored is not theta and not self._fault(restored):
                theta = restored
        return self.region.tidied(theta)

    def evaluate(self, theta: Array) -> UserPoint | None:
        is_plain, given, theta = self.is_output(theta), theta, self.tidied(theta)
        try:
            update, objective = self._step(theta)
        except (MemoryError, CapReached):
            raise
        except Exception as error:
            self._fail(error)
            return None
        self._outputs[id(update)] = update
        self._follow_sums(update, is_plain)
        return UserPoint(theta, objective, update, problem=self, is_plain=is_plain, given=given)

    def _follow_sums(self, output: Array, is_plain: bool) -> None:
        self._steps_taken += 1
        if self.sums:
            self.sums.observe(output)
        elif self._steps_taken == 1 and self.given.simplexes is None:
            self._first_output = output
        elif self._first_output is not None:
            outputs, self._first_output = (self._first_output, output), None
            if is_plain:
                free = ~self.region.declares_equalities()
                self.sums = SharedSums(self.layout.parts, outputs, free, 30 * self.precision)

    def _step(self, theta: Array) -> tuple[Array, float]:
        result = self._call(self.given.update, theta)
        if self.given.returns_objective:
            if not isinstance(result, tuple | list) or len(result) != 2:
                raise InputError("with returns_objective, update must give (parameters, objective)")
            result, value = result
        update, self.precision = self.layout.pack("update", result)
        if not all_finite(update):
            raise Unusable("update gave NaN or infinity")
        if not self._steps_taken:
            self.first_result = result
            self.region.check_equalities("update(x0)", update)
        update = self.region.clipped(update, self.precision)
        if self.given.returns_objective:
            return update, _one_number(value)
        return update, self.objective(update if self.looks_ahead else theta)

    def objective(self, theta: Array) -> float:
        given = self.given.objective
        return math.nan if given is None else _one_number(self._call(given, theta))

    def value(self, theta: Array) -> float:
        """The objective at this very point, wherever it comes from."""
        return self._step(theta)[1] if self.given.returns_objective else self.objective(theta)

    def gradient(self, theta: Array) -> Array:
        assert self.given.gradient
        try:
            given = self._call(self.given.gradient, theta)
        except Exception as error:
            raise InputError(f"gradient raised {fault_in(error)}") from error
        gradient = self.layout.pack("gradient", given)[0]
        self.region.project(gradient)
        return gradient

    def measure_scale(self, start: Array) -> None:
        """Find how much longer the gradient is than EM's step, which plain ascent needs to know."""
        point = self.evaluate(start) if self.given.gradient else None
        if point := point and self.evaluate(point.update):
            with np.errstate(all="ignore"):
                ratio = np.linalg.norm(point.gradient) / np.linalg.norm(point.em_direction)
            self.observations = float(ratio) if 0 < ratio < math.inf else 1.0


def _one_number(value: Any) -> float:
    if not isinstance(value, float):
        array = np.asarray(value, dtype=float)
        if array.size != 1:
            raise InputError(f"objective gave shape {array.shape}, not one number")
        value = array.item()
    if not math.isfinite(value):
        raise Unusable(f"objective gave {value}")
    return float(value)
