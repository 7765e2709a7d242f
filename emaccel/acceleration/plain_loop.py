"""The user's own loop, which no leap has touched. It goes on whenever it might be the faster."""

from collections.abc import Callable

import numpy as np

from emaccel.acceleration.problem import UserPoint
from emaccel.kernel.algebra import norm
from emaccel.methods.problem import Array

CLOSED = 1e-9  # A cycle closes to within this share of one of its steps.
WANDERING = 1000  # Steps that must neither shrink nor lead anywhere, to pass for a cycle.
STEADY = 0.6  # A step that keeps this share while the steps double in number has hardly shrunk.
FEWEST_STEPS = 4  # That it takes at a time.
SURE_STEPS = 1000  # Its early rate says little, so it takes a quarter of its steps, up to these.


class PlainLoop:
    """It finds a cycle as Brent does, by comparing each output with that at the last power of 2."""

    def __init__(self, opening: UserPoint, step: Callable[[Array], UserPoint | None]) -> None:
        self.point, self._step = opening, step
        self.steps = 1
        ends = opening.theta, opening.update
        self.extremes = np.array([np.minimum(*ends), np.maximum(*ends)])  # Of each parameter.
        self.period = 0  # Of its cycle, once it has closed one.
        self._wanders = False
        self._marks = [(1, opening)] * 2  # The points at the last two powers of 2.
        self._path = self._longest = 0.0  # Of the steps since the last mark.
        self._longest_before = np.inf

    def follow(self, point: UserPoint) -> None:
        """Take the next point, which the run has made if it has not leapt."""
        self.point = point
        self.steps += 1
        np.minimum(self.extremes[0], point.update, out=self.extremes[0])
        np.maximum(self.extremes[1], point.update, out=self.extremes[1])
        marked_at, mark = self._marks[1]
        count, length = self.steps - marked_at, float(norm(point.em_direction))
        self._path, self._longest = self._path + length, max(self._longest, length)
        travel = norm(point.update - mark.update)
        if travel < CLOSED * length:
            self.period = self.period or count
        if count == marked_at:
            is_aimless = travel < self._path / 10 and self._longest > 0.99 * self._longest_before
            self._wanders = bool(is_aimless) and count >= WANDERING
            self._marks = [self._marks[1], (self.steps, point)]
            self._path, self._longest, self._longest_before = 0.0, 0.0, self._longest

    @property
    def cycles(self) -> bool:
        return self.period > 0 or self._wanders

    def keeps_its_pace(self, scales: Array) -> bool:
        """Whether its step, in these scales, has hardly shrunk of late."""
        now, before = (norm(x.em_direction * scales) for x in (self.point, self._marks[0][1]))
        return bool(now > STEADY * before)

    def advance(self, count: int) -> bool:
        """Whether it could take so many more steps."""
        for _ in range(count):
            if not self.point.em_direction.any():
                return False
            if self.cycles or not (point := self._step(self.point.update)):
                return False
            self.follow(point)
        return True

    def catch_up(self, length: float, within: int, scales: Array) -> bool:
        """Whether its step, in these scales, falls under `length` within so many steps in all.

        It goes on only while the rate at which its step has lately shrunk would get it there. That
        rate as a rule flatters it.
        """
        while True:
            then, earlier = self._marks[0]
            now, before = (norm(x.em_direction * scales) for x in (self.point, earlier))
            if now < length or self.steps >= within:
                return bool(now < length)
            if self.steps >= max(FEWEST_STEPS, min(within // 4, SURE_STEPS)):
                rate = min(1.0, now / before) ** (1 / (self.steps - then))
                if not now * rate ** (within - self.steps) < length:
                    return False
            if not self.advance(max(FEWEST_STEPS, self.steps // 4)):
                return False
