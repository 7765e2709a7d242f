"""What `auto` learns from its passes: how EM's step changes from point to point.

In a model's own units that change is symmetric, and L-BFGS makes the most of it. Where the units
have to be guessed it is not, and L-BFGS is misled, so the secants are used as they are.
"""

import math
from dataclasses import dataclass

import numpy as np

from emaccel.kernel import extent, lbfgs, secants
from emaccel.methods.problem import Array, Evaluation

MOST_REMEMBERED = 20_000_000  # Numbers. A huge model keeps fewer pairs.
MOST_SECANT_NUMBERS = 2_500_000  # In the steps of the secants, each of which every leap reads.
MOST_UNITS_PERIOD = 24  # Pairs that are learnt before the units are taken again.
FAST = 0.15  # While EM moves a parameter by more than this, in relative units, it is left alone.
STRETCH = (1.5, 10.0)  # Bounds on the multiple of EM's step taken in directions not yet explored.
FURTHEST = 1e10  # Plain steps that one leap can stand for.


@dataclass(slots=True)
class Place:
    point: Evaluation
    slope: Array | None  # EM's step in the model's units, where it is the gradient to first order.
    squared: float  # The slope's squared length.
    fast: bool
    rise: float = 0.0  # The gain since the start of the leap, as the slopes alone would have it.


class Symmetric:
    """For a model that knows its units: those in which the complete-data information is I."""

    most_pairs = 20
    clearance = 1.0  # The multiple of a leap that must be feasible.
    shortest = 1e-3  # An infeasible leap is halved down to this size.

    def __init__(self, point: Evaluation) -> None:
        length = len(point.theta)
        self._memory = memory = max(2, min(self.most_pairs, MOST_REMEMBERED // length))
        self._pairs, self._inverse = np.empty((2, memory, length)), np.zeros((memory + 1, memory))
        self._count: int = 0
        self.scratch = np.empty(length)
        self._stretch = STRETCH[0]
        slope, size = point.standardise(point.em_direction)
        self.start, self._beyond = Place(point, slope, math.inf, size > FAST), slope

    def forget(self, place: Place) -> None:
        if self._count:
            self._inverse[:] = 0
        self._count, self._stretch = 0, STRETCH[0]

    def learn(self, old: Place, share: float, point: Evaluation) -> Place:
        """Take in that the plain step from `old`, and this share of the last leap, led here."""
        slope, size = point.standardise(point.update - point.theta)
        if old.fast and size > FAST:  # It would be forgotten at once.
            return Place(point, slope, math.inf, True)
        slot = self._count % self._memory
        stretch, squared = lbfgs.add_pair(
            self._pairs, self._inverse, slot, old.slope, share, self._beyond, slope
        )
        if stretch:
            self._count, self._stretch = self._count + 1, min(STRETCH[1], max(STRETCH[0], stretch))
        return Place(point, slope, squared, size > FAST)

    def leap(self, here: Place) -> tuple[Array, float]:
        """From EM's update to the quasi-Newton point, and the size of that move."""
        held = min(self._count, self._memory)
        self._beyond = lbfgs.beyond_update(
            self._pairs, self._inverse, held, here.slope, self._stretch
        )
        return here.point.unstandardise(self._beyond)

    def record(self, share: float) -> None:
        """The reach alone restrains these leaps."""


class Secants:
    """For any other problem, whose units are taken from the sizes of its parameters."""

    most_pairs = 30
    # EM can hardly leave the edge of the feasible set, or turn along it, so a leap goes at most a
    # third of the way there.
    clearance = 3.0
    shortest = 1e-12

    def __init__(self, point: Evaluation, bounds: tuple[Array, Array] | None) -> None:
        """The bounds are read again at each change of units, since a problem may drop some."""
        size = len(point.theta)
        memory = max(2, min(self.most_pairs, MOST_SECANT_NUMBERS // size))
        self._pairs, self.scratch = np.empty((2, memory, size)), np.empty(size)
        self._products, self._moved = np.zeros((memory, 2 * memory + 2)), np.zeros(memory)
        self._bounds = bounds or (np.full(size, -np.inf), np.full(size, np.inf))
        self._extent = extent.new_extent(point.update)
        # New units cost about as much as `memory` leaps, which matters only for large problems.
        self._units_period = 1 + min(MOST_UNITS_PERIOD, memory * size // 10_000)
        self._weights = self._units_at(point)
        self._horizon = 4.0  # How many plain steps a leap stands for, at most.
        self.start = Place(point, None, np.inf, True)
        self._count = 0

    def forget(self, place: Place) -> None:
        self._count = 0

    def _units_at(self, point: Evaluation) -> Array:
        step, weights = (point.theta, point.update), np.empty((2, len(point.theta)))
        largest = extent.track(self._extent, self._bounds, *step)
        extent.take_units(self._extent, self._bounds, *step, largest, weights)
        return weights

    def learn(self, old: Place, share: float, point: Evaluation) -> Place:
        memory = len(self._products)
        if not self._count % self._units_period:
            weights, self._weights = self._weights, self._units_at(point)
            change = (weights[0], self._weights[0], (old.point.theta, old.point.update))
            held = min(self._count, memory)
            old.squared = secants.change_units(self._pairs, self._products, held, *change)
        slot, self._count = self._count % memory, self._count + 1
        vectors = (old.point.theta, old.point.update, point.theta, point.update)
        arguments = (self._moved, slot, min(self._count, memory), self._weights, vectors)
        size, squared, rise = secants.add_pair(self._pairs, self._products, *arguments)
        return Place(point, None, squared, size > FAST, rise)

    def leap(self, here: Place) -> tuple[Array, float]:
        place = (here.point.theta, here.point.update, here.squared)
        direction = np.empty(len(self.scratch))  # NumPy gets fresh memory faster than numba does.
        history = (self._pairs, self._products, self._moved, self._count)
        size, squared = secants.beyond_update(
            *history, self._horizon, self._weights, place, direction
        )
        self._steps_saved = math.sqrt(squared / (here.squared + 1e-300))
        return direction, size

    def record(self, share: float) -> None:
        """Take in that this share of the leap succeeded, or none.

        A leap that had to be shortened points the wrong way, and cutting each one short would jam
        the run against a constraint. One with a nearer horizon follows EM's own path.
        """
        if share == 1:
            self._horizon = min(FURTHEST, 3 * self._horizon)
        elif share:
            self._horizon = max(2.0, min(self._horizon, 4 * share * self._steps_saved))
        else:
            self._horizon = max(2.0, min(self._horizon, 1e3) / 8)
