"""The user's step as a method sees it in `accelerate`: counted, and with its leaps kept in bounds.

The start and the step's own outputs reach the step as they are, except that a declared covariance
is made exactly symmetric. Only a leap is changed or refused for what has been guessed.
"""

import math

import numpy as np

from emaccel.acceleration.conserved import Span
from emaccel.acceleration.covariances import Covariances
from emaccel.acceleration.parameters import ParameterLayout
from emaccel.acceleration.problem import FixedPoint, UserPoint, UserProblem
from emaccel.acceleration.walls import Walls
from emaccel.methods.counter import CapReached
from emaccel.methods.problem import Array


class CountedStep(UserProblem):
    def __init__(self, given: FixedPoint, layout: ParameterLayout, cap: int) -> None:
        super().__init__(given, layout)
        self.cap = cap
        self.reserved = 0  # Calls that are kept for measuring the last point.
        self.trace: list[float] = []  # The accepted objective after each call.
        self.leaps = self.failed_leaps = 0
        self.leap_failure: Exception | None = None
        self.last_refusal = -1  # The calls by the last leap that was stopped, but not by a wall.
        self.opening: UserPoint  # These exist once the first step has been taken.
        self.latest: UserPoint  # The latest accepted point.
        self.walls: Walls
        self._span: Span
        self._start: Array | None = None
        self._covariances: Covariances | None = None
        self._admitted: Array  # What `feasible` last made of a point.

    def open(self, start: Array) -> bool:
        """Take the first step. Gives whether it worked."""
        self._start = start
        with np.errstate(all="ignore"):
            point = self.counted(start) if self.feasible(start) else None
        if point is None:
            return False
        self.opening = self.latest = point
        self.trace[-1] = point.objective
        self.walls = Walls(self.region.bounds, point, self.probe)
        self._span = Span(point.update)
        self.bounds = self.walls.for_methods[0], self.walls.for_methods[1]
        return True

    def accept(self, point: UserPoint) -> None:
        previous, self.latest = self.latest, point
        self.trace[-1] = point.objective
        self.walls.observe(point)
        self._span.observe(point.theta, point.update)
        if self._covariances:
            self._covariances.observe(point.update)
        elif previous is self.opening and not self.given.feasible:
            outputs = (previous.update, point.update)
            self._covariances = Covariances(self.region.undeclared_parts(), outputs)

    def _is_leap(self, theta: Array) -> bool:
        return not (theta is self._start or self.is_output(theta))

    def tidied(self, theta: Array) -> Array:
        return super().tidied(theta) if self._is_leap(theta) else self.region.symmetrised(theta)

    def feasible(self, theta: Array) -> bool:
        if not self._is_leap(theta) or theta is self.latest.given:
            self._admitted = theta
            return super().feasible(theta)
        vector = np.ascontiguousarray(theta, dtype=float)
        if vector.shape != (self.layout.size,):
            raise ValueError(f"expected a vector of {self.layout.size}, not {vector.shape}")
        point = self.walls.admitted(vector, self.latest)
        if point is None:
            return False
        self._admitted = point
        if super().feasible(point) and (not self._covariances or self._covariances.admits(point)):
            return True
        self.last_refusal = len(self.trace)
        return False

    def evaluate(self, theta: Array) -> UserPoint | None:
        """At the point that has just been found feasible, as the walls admitted it."""
        if theta is self.latest.given:
            return self.latest
        point = self.counted(self._admitted)
        if self._is_leap(theta):
            self.leaps += 1
            if point is None:
                self.failed_leaps, self.leap_failure = self.failed_leaps + 1, self.failure
        return point

    def counted(self, theta: Array) -> UserPoint | None:
        if len(self.trace) >= self.cap - self.reserved:
            raise CapReached
        self.trace.append(self.trace[-1] if self.trace else math.nan)
        return super().evaluate(theta)

    def probed(self, theta: Array) -> UserPoint | None:
        """The step at a point that is only a question, or None if it fails there."""
        if not super().feasible(theta):
            return None
        # Its output says nothing of the sums that true outputs share.
        if self._is_leap(theta):
            theta = self.tidied(theta)
        sums, self.sums = self.sums, None
        try:
            return self.counted(theta)
        finally:
            self.sums = sums

    def probe(self, theta: Array) -> Array | None:
        point = self.probed(theta)
        return point.update if point else None

    def has_broken_conservation(self, precision: float) -> bool:
        """Whether holding leaps at the walls has changed something that the step conserves."""

        def step_at(theta: Array) -> Array | None:
            point = self.probed(theta)
            return point.em_direction if point else None

        return self.walls.holds and self._span.excludes(self.latest.update, step_at, precision)
