"""Run any method on signed square roots of the probabilities and other bounded parameters.

An optimum on a boundary is then an ordinary interior one, and no step can leave the bounds.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import cast

import numpy as np

from emaccel.methods.counter import Counter
from emaccel.methods.em import Steps
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation

# A root's move is sized against itself plus this share of the largest root. Against itself alone,
# one that is on its way to zero would always seem to be moving fast.
CUSHION = 0.6
DISTANT = 1000  # Times the largest parameter.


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
        low, high = np.isfinite(lower), np.isfinite(upper)
        self.one, self.two = _places(low ^ high), _places(low & high)
        self.bounded, self.free = _places(low | high), _places(~(low | high))
        self.edge, self.side = np.where(low, lower, upper)[self.one], (2.0 * low - 1)[self.one]
        self.lower, self.upper = lower[self.two], upper[self.two]
        self.radius = np.sqrt(self.upper - self.lower) + 1e-300
        self.any_bounded, self.any_free = bool((low | high).any()), not (low | high).all()

    def values(self, roots: Array) -> Array:
        theta = roots.copy()
        theta[self.one] = self.edge + self.side * roots[self.one] ** 2
        if len(self.radius):
            above = (self.radius * np.sin(roots[self.two] / self.radius)) ** 2
            theta[self.two] = np.minimum(self.lower + above, self.upper)
        return theta

    def roots(self, theta: Array, near: Array) -> Array:
        """Of each value's several roots, the one on the same branch as `near`."""
        roots = theta.copy()
        roots[self.one] = np.copysign(np.sqrt(abs(theta[self.one] - self.edge)), near[self.one])
        if len(self.radius):
            x, was = theta[self.two], near[self.two] / self.radius
            turns = np.round(was / math.pi) * math.pi
            angle = np.arctan2(np.sqrt(x - self.lower), np.sqrt(self.upper - x))
            roots[self.two] = self.radius * (turns + np.copysign(angle, was - turns))
        return roots

    def slopes(self, roots: Array) -> Array:
        """The derivative of each value by its root."""
        slopes = np.ones(len(roots))
        slopes[self.one] = 2 * self.side * roots[self.one]
        slopes[self.two] = self.radius * np.sin(2 * roots[self.two] / self.radius)
        return slopes


def _places(chosen: np.ndarray) -> slice | np.ndarray:
    """A slice where one will do, as it is much the quicker index."""
    places = np.flatnonzero(chosen)
    if len(places) and places[-1] - places[0] + 1 == len(places):
        return slice(places[0], places[-1] + 1)
    return places


class RootPoint(Evaluation):
    def __init__(self, inner: Evaluation, chart: Chart, near: Array) -> None:
        theta, update = chart.roots(inner.theta, near), chart.roots(inner.update, near)
        super().__init__(theta, inner.objective, update)
        self.inner, self._chart = inner, chart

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

    @cached_property
    def _scales(self) -> tuple[Array | float, Array]:
        """The units of the roots, and what a move of each is sized against."""
        chart, units = self._chart, self.inner.root_units()
        sizes = abs(self.theta)
        sizes[chart.two] = chart.radius / 2
        sizes = sizes[chart.bounded]
        against = (sizes + CUSHION * sizes.max()) / 2 + 1e-300
        if isinstance(units, np.ndarray):
            units = units[chart.bounded]
            # What the data hardly informs may move further, and its moves do not mean much.
            against *= units.max() / units
        return units, against

    def standardise(self, change: Array) -> tuple[Array, float]:
        return self._rescale(change, False)

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        return self._rescale(step, True)

    def _rescale(self, vector: Array, back: bool) -> tuple[Array, float]:
        bounded, (units, against) = self._chart.bounded, self._scales
        out, size = vector.copy(), 0.0
        if self._chart.any_free:
            out[bounded] = 0
            out, size = self.inner.unstandardise(out) if back else self.inner.standardise(out)
        out[bounded] = vector[bounded] / units if back else vector[bounded] * units
        return out, max(size, float((abs((out if back else vector)[bounded]) / against).max()))


class RootSpace(Counter):
    """A view of a counted problem in roots. The passes go to the same count."""

    def __init__(self, inner: Counter, chart: Chart, start: RootPoint) -> None:
        vars(self).update(vars(inner))
        self._inner, self._chart, self._last = inner, chart, start
        self.simplexes, self.bounds = (), None

    def feasible(self, theta: Array) -> bool:
        return self._inner.feasible(self._chart.values(theta))

    def evaluate(self, theta: Array) -> Evaluation | None:
        inner = self._inner.evaluate(self._chart.values(theta))
        return inner and self._seen(inner, theta)

    def em_step(self, point: Evaluation) -> Evaluation:
        return self._seen(self._inner.em_step(cast(RootPoint, point).inner), point.update)

    def precondition(self, vector: Array) -> Array:
        bounded, out = self._chart.bounded, vector.copy()
        if self._chart.any_free:
            out[bounded] = 0
            out = self._inner.precondition(out)
        out[bounded] = (vector / self._last.inner.root_units() ** 2)[bounded]
        return out

    def _seen(self, inner: Evaluation, near: Array) -> RootPoint:
        self._last = RootPoint(inner, self._chart, near)
        return self._last


def in_roots(method: Steps) -> Steps:
    def steps(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
        chart = Chart(problem, max(abs(point.theta).max(), abs(point.update).max()))
        if not chart.any_bounded:
            yield from method(problem, point, options)
            return
        start = RootPoint(point, chart, np.zeros(problem.size))
        for accepted in method(RootSpace(problem, chart, start), start, options):
            yield cast(RootPoint, accepted).inner

    return steps
