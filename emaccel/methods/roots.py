"""Run any method on signed square roots of the probabilities and other bounded parameters.

An optimum on a boundary is then an ordinary interior one, and no step can leave the bounds.
"""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from emaccel.kernel.roots import rescale, to_roots, to_values
from emaccel.methods.counter import Counter
from emaccel.methods.em import Steps
from emaccel.methods.options import Options
from emaccel.methods.problem import NO_GAUSSIANS, Array, Evaluation, Problem, Scales

DISTANT = 1000  # Times the largest parameter.


def has_roots(problem: Problem) -> bool:
    """Whether it has any probability or bound, without which the two spaces are the same."""
    bounds = getattr(problem, "bounds", None)
    return bool(getattr(problem, "simplexes", ())) or bool(bounds and np.isfinite(bounds).any())


class Chart:
    """x = lower + r², or upper - r², or lower + width sin²(r / √width) between two bounds."""

    def __init__(self, problem: Counter, scale: float = math.inf) -> None:
        size = problem.size
        lower, upper = problem.bounds or (np.full(size, -np.inf), np.full(size, np.inf))
        # A root from a distant bound would lose the parameter's digits, and gain nothing.
        far = DISTANT * max(scale, 1)
        lower, upper = np.where(lower < -far, -np.inf, lower), np.where(upper > far, np.inf, upper)
        self.rows = np.full(size, -1)
        for row, simplex in enumerate(problem.simplexes):
            self.rows[simplex] = row
        self.shares = self.rows >= 0
        lower[self.shares], upper[self.shares] = 0, np.inf
        self.bounds = np.array([lower, upper])
        self.free = np.isinf(self.bounds).all(axis=0)
        self.free_mask = self.free.astype(float)
        self.any_bounded, self.any_free = not self.free.all(), bool(self.free.any())

    def values(self, roots: Array) -> Array:
        # Compiled code would run past the end of a vector that a user's method got wrong.
        roots = np.ascontiguousarray(roots, dtype=float)
        if roots.shape != self.free.shape:
            raise ValueError(f"expected a vector of shape {self.free.shape}, not {roots.shape}")
        return to_values(roots, self.bounds)

    def slopes(self, roots: Array) -> Array:
        """The derivative of each value by its root."""
        low, high = np.isfinite(self.bounds)
        slopes = np.where(self.free, 1.0, 2 * np.where(low, roots, -roots))
        if (both := low & high).any():
            radius = np.sqrt(self.bounds[1, both] - self.bounds[0, both]) + 1e-300
            slopes[both] = radius * np.sin(2 * roots[both] / radius)
        return slopes


class RootPoint(Evaluation):
    """An evaluation in roots. Of each value's two roots, it has the one on the side of `near`."""

    def __init__(self, inner: Evaluation, chart: Chart, near: Array) -> None:
        self.theta, self.update = to_roots(inner.theta, inner.update, chart.bounds, near)
        self.inner, self.objective, self._chart = inner, inner.objective, chart
        self._units: Array | None = None

    def derive_gradient(self) -> Array:
        chart, gradient = self._chart, self.inner.gradient.copy()
        # A distribution is scaled to sum to 1 after its roots are squared.
        rows = chart.rows[chart.shares]
        gradient[chart.shares] -= np.bincount(rows, (gradient * self.inner.theta)[chart.shares])[
            rows
        ]
        return gradient * chart.slopes(self.theta)

    def gain_over(self, earlier: Evaluation) -> float:
        return self.inner.gain_over(cast(RootPoint, earlier).inner)

    @property
    def knows_units(self) -> bool:
        return self.inner.knows_units

    @property
    def is_in_roots(self) -> bool:
        return True

    def root_units(self) -> Array:
        if self._units is None:
            units = self.inner.root_units()
            if not isinstance(units, np.ndarray):
                units = np.full(len(self.theta), units)
            self._units = units
        return self._units

    def scales(self) -> Scales | None:
        chart = self._chart
        gaussians = self.inner.unbounded_scales() if chart.any_free else NO_GAUSSIANS
        return gaussians and (chart.bounds, self.root_units(), *gaussians)

    def standardise(self, change: Array) -> tuple[Array, float]:
        return self._rescale(change, False)

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        return self._rescale(step, True)

    def _rescale(self, vector: Array, back: bool) -> tuple[Array, float]:
        chart, inner = self._chart, self.inner
        if chart.any_free:
            free = vector * chart.free_mask
            out, size = inner.unstandardise(free) if back else inner.standardise(free)
        else:
            out, size = np.empty(len(vector)), 0.0
        return out, max(
            rescale(vector, self.theta, chart.bounds, self.root_units(), back, out), size
        )


class RootSpace(Counter):
    """A view of a counted problem in roots. The passes go to the same count."""

    def __init__(self, inner: Counter, chart: Chart, start: RootPoint) -> None:
        vars(self).update(vars(inner))
        self._inner, self._chart, self._last = inner, chart, start
        self.simplexes, self.bounds = (), None

    def _values(self, theta: Array) -> Array:
        last = self._last
        return last.inner.update if theta is last.update else self._chart.values(theta)

    def feasible(self, theta: Array) -> bool:
        return self._inner.feasible(self._values(theta))

    def evaluate(self, theta: Array) -> Evaluation | None:
        inner = self._inner.evaluate(self._values(theta))
        return inner and self._seen(inner, np.ascontiguousarray(theta, dtype=float))

    def em_step(self, point: Evaluation) -> Evaluation:
        return self._seen(self._inner.em_step(cast(RootPoint, point).inner), point.update)

    def precondition(self, vector: Array) -> Array:
        free, out = self._chart.free, vector / self._last.root_units() ** 2
        if self._chart.any_free:
            out[free] = self._inner.precondition(vector * free)[free]
        return out

    def _seen(self, inner: Evaluation, near: Array) -> RootPoint:
        self._last = RootPoint(inner, self._chart, near)
        return self._last


def in_roots(method: Steps) -> Steps:
    """The same method, run on the roots. It still yields points of the problem itself."""

    def steps(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
        chart = Chart(problem, max(abs(point.theta).max(), abs(point.update).max()))
        if not chart.any_bounded:
            yield from method(problem, point, options)
            return
        start = RootPoint(point, chart, np.zeros(problem.size))
        for accepted in method(RootSpace(problem, chart, start), start, options):
            yield cast(RootPoint, accepted).inner

    return steps
