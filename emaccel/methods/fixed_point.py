"""A user's own EM or MM step, as a problem for the methods."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.methods.problem import Array, Evaluation

Bounds = tuple[ArrayLike | None, ArrayLike | None]
ROUNDING = 1e-12  # An update may pass a bound by this much, and is put back on it.


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """An EM or MM algorithm on arrays of any one shape.

    update: one step.
    start: draws an x0 from a NumPy generator.
    objective: what the step raises, such as the total log-likelihood.
    feasible: `update` is never called where this is false.
    bounds: (lower, upper), each a number, an array or None.
    gradient: the objective's, for the methods that need one.
    simplexes: the slices of the flattened x that are probability distributions, or () for none.
    """

    update: Callable[[Array], ArrayLike]
    start: Callable[[np.random.Generator], ArrayLike]
    objective: Callable[[Array], float] | None = None
    feasible: Callable[[Array], bool] | None = None
    bounds: Bounds | None = None
    gradient: Callable[[Array], ArrayLike] | None = None
    simplexes: Sequence[slice] | None = None

    @property
    def offers(self) -> str:
        if self.objective is None:
            return "update"
        return "objective" if self.gradient is None else "gradient"


def as_start(x0: ArrayLike) -> Array:
    try:
        if np.iscomplexobj(x0):
            raise TypeError("it is complex")
        start = np.array(x0, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"x0 must be a rectangular array of real numbers: {error}") from None
    if not start.size:
        raise InputError("x0 is empty")
    if not np.isfinite(start).all():
        place = int(np.isfinite(start).argmin())
        raise InputError(f"x0 must be finite numbers, but entry {place} is {start.flat[place]}")
    return start


def _as_bounds(bounds: Bounds, shape: tuple[int, ...]) -> tuple[Array, Array]:
    def side(given: Any, absent: float) -> Array:
        each = np.array(given, dtype=object)
        values = np.where(np.equal(each, np.array(None)), absent, each).astype(float)
        return np.broadcast_to(values, shape).ravel()

    try:
        lower, upper = bounds
        sides = side(lower, -math.inf), side(upper, math.inf)
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be (lower, upper), each a number, None or an array of x0's shape {shape}"
        ) from None
    if not (sides[0] <= sides[1]).all():
        raise InputError("bounds: a lower bound is above its upper bound, or one is NaN")
    return sides


@dataclass(eq=False, kw_only=True)
class UserPoint(Evaluation):
    problem: "UserProblem"

    def derive_gradient(self) -> Array:
        return self.problem.gradient(self.theta)

    @property
    def knows_units(self) -> bool:
        return False

    def root_units(self) -> Array | float:
        return self.problem.root_units(self)

    @cached_property
    def _largest(self) -> float:
        return float(max(abs(self.theta).max(), abs(self.update).max())) or 1.0

    def standardise(self, change: Array) -> tuple[Array, float]:
        """With no units to go by, a move is sized against the largest parameter."""
        return change, float(abs(change).max()) / self._largest

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        return self.standardise(step)


class UserProblem:
    """The user's functions, which may raise or give NaN at points that EM would never visit."""

    def __init__(self, given: FixedPoint, shape: tuple[int, ...]) -> None:
        self.given, self._shape = given, shape
        self.simplexes = tuple(given.simplexes or ())
        self.bounds = None if given.bounds is None else _as_bounds(given.bounds, shape)
        self.failure: Exception | None = None
        self.observations = 1.0
        self._rows = np.full(math.prod(shape), -1)
        for row, simplex in enumerate(self.simplexes):
            if not isinstance(simplex, slice) or simplex.step not in (None, 1):
                raise InputError(f"simplexes must be slices with no step, not {simplex!r}")
            self._rows[simplex] = row
        self._shares = np.flatnonzero(self._rows >= 0)
        self._rows = self._rows[self._shares]
        self.free_parameters = math.prod(shape) - len(self.simplexes)
        # A step in roots does not keep a sum of 1, and any excess would pass for likelihood. Unless
        # the sums are declared, a point is therefore judged by the objective of its update.
        self._looks_ahead = bool(self.bounds) and given.simplexes is None and not given.gradient

    def call(self, function: Callable[[Array], Any], theta: Array) -> Any:
        return function(theta.reshape(self._shape).copy())  # A copy, in case it works in place.

    def outside(self, theta: Array) -> bool:
        if self.bounds and ((theta < self.bounds[0]).any() or (theta > self.bounds[1]).any()):
            return True
        return bool(self.simplexes) and theta[self._shares].min() < 0

    def check_inside(self, start: Array) -> None:
        if self.bounds and (out := (start < self.bounds[0]) | (start > self.bounds[1])).any():
            i = int(out.argmax())
            raise InputError(
                f"x0 is outside the bounds: entry {i} is {start[i]:g}, not from "
                f"{self.bounds[0][i]:g} to {self.bounds[1][i]:g}. bounds is (lower, upper), not a "
                "pair for each parameter"
            )

    def feasible(self, theta: Array) -> bool:
        test = self.given.feasible
        try:
            inside = np.isfinite(theta).all() and not self.outside(theta)
            inside = inside and (test is None or self.call(test, theta))
            self.failure = None if inside else InputError("the point is not feasible")
        except Exception as error:
            self.failure = InputError(f"feasible raised {type(error).__name__}: {error}")
            self.failure.__cause__ = error
        return self.failure is None

    def evaluate(self, theta: Array) -> UserPoint | None:
        if self.simplexes:
            theta = theta.copy()
            theta[self._shares] /= np.bincount(self._rows, theta[self._shares])[self._rows]
        try:
            update = self._update(theta)
            objective = self.objective(update if self._looks_ahead else theta)
        except Exception as error:
            self.failure = error
            return None
        return UserPoint(theta, objective, update, problem=self)

    def objective(self, theta: Array) -> float:
        if self.given.objective is None:
            return math.nan
        value = np.asarray(self.call(self.given.objective, theta), dtype=float)
        if value.size != 1 or not np.isfinite(value).all():
            shown = value.item() if value.size == 1 else f"shape {value.shape}, not one number"
            raise InputError(f"objective gave {shown}")
        return value.item()

    def gradient(self, theta: Array) -> Array:
        assert self.given.gradient
        gradient = self._vector("gradient", self.call(self.given.gradient, theta))
        if self.simplexes:
            means = np.bincount(self._rows, gradient[self._shares]) / np.bincount(self._rows)
            gradient[self._shares] -= means[self._rows]
        return gradient

    def measure_scale(self, start: Array) -> None:
        """Find how much longer the gradient is than EM's step, which plain ascent needs to know."""
        point = self.evaluate(start) if self.given.gradient else None
        if point := point and self.evaluate(point.update):
            with np.errstate(all="ignore"):
                ratio = np.linalg.norm(point.gradient) / np.linalg.norm(point.em_direction)
            self.observations = float(ratio) if 0 < ratio < math.inf else 1.0

    def root_units(self, point: UserPoint) -> Array | float:
        """Where all parameters are bounded, the gradient over EM's step gives their information."""
        if not (self.given.gradient and self.bounds):
            return 1.0
        theta, (lower, upper) = point.theta, self.bounds
        slopes = 4 / (1 / (theta - lower) + 1 / (upper - theta))  # Squared, of x by its root.
        if np.isinf(slopes).any():
            return 1.0
        gradient = self._vector("gradient", self.call(self.given.gradient, theta))
        information = slopes * gradient / point.em_direction
        counts = np.bincount(self._rows, (gradient * theta)[self._shares])
        information[self._shares] = 4 * counts[self._rows]
        known = (information > 0) & (information < math.inf)
        typical = np.median(information[known]) if known.any() else 1.0
        return np.sqrt(np.where(known, information, typical))

    def _update(self, theta: Array) -> Array:
        update = self._vector("update", self.call(self.given.update, theta))
        if not np.isfinite(update).all():
            raise InputError("update gave NaN or infinity")
        if not self.bounds:
            return update
        inside = update.clip(*self.bounds)
        if (beyond := abs(update - inside)).max() > ROUNDING * max(1, abs(inside).max()):
            place = int(beyond.argmax())
            raise InputError(f"update gave {update[place]:g} in entry {place}, outside the bounds")
        return inside

    def _vector(self, name: str, values: Any) -> Array:
        if values is None:
            raise InputError(f"{name} returned None: it must return an array")
        array = np.array(values, dtype=float)
        axes, wanted = ([n for n in shape if n != 1] for shape in (array.shape, self._shape))
        if array.size != math.prod(wanted) or (min(len(axes), len(wanted)) > 1 and axes != wanted):
            raise InputError(f"{name} gave shape {array.shape}, but x0 has shape {self._shape}")
        return array.ravel()


def __getattr__(name: str) -> Any:
    """Released pickles and programs name these in this module."""
    if name not in ("Accelerated", "accelerate"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from emaccel.methods import accelerate

    return getattr(accelerate, name)
