"""One call of `accelerate`: an approach to the fixed point, and the tests of its end.

What is judged and returned is an output of the step. Leaps only propose, so an end that they have
reached is tested, and where a test cannot be made the user's own loop takes over.

A rival method that crawls hands over to `auto`. Where leaps end in doubt, as they can on a step
that keeps its length, plain steps go on from the loop's last point, and leaps are tried again from
there.
"""

import contextlib
from collections.abc import Callable
from itertools import pairwise
from typing import cast

import numpy as np

from emaccel.acceleration.approach import AUTO, NEAR, Approach, End
from emaccel.acceleration.ascent import POINTS_BEFORE_REFUSAL, Negated
from emaccel.acceleration.calls import CountedStep
from emaccel.acceleration.distance import ROUGH, SLUGGISH, WILD, Distance
from emaccel.acceleration.inside import may_be_frozen, stages_from
from emaccel.acceleration.kernel.distance import ARRIVED
from emaccel.acceleration.parameters import Parameters
from emaccel.acceleration.problem import UserPoint
from emaccel.methods.counter import CapReached
from emaccel.methods.ending import Retrial
from emaccel.methods.problem import Array
from emaccel.methods.registry import Method, find_method

SETTLED_STEP = 1e-10  # A plain loop whose step is this share of the parameters has all but ended.
DUST = 10  # A value within this many estimated errors of 0 cannot be told from it.
LEAST_ADVANCE = 50  # The plain steps that are taken before leaps that went astray are tried again.
# An end stands if the last stage from inside is within this many times its own error of it.
AGREEMENT = 3.0
LOWER = 1e-4  # An end from inside that is lower by this share of the gain is another optimum.


class CheckedRun(Approach):
    def __init__(
        self,
        step: CountedStep,
        distance: Distance,
        callback: Callable[[Parameters], object] | None = None,
    ) -> None:
        super().__init__(step, distance, callback)
        self._accuracy_from_inside: float | None = None

    @property
    def accuracy(self) -> float:
        """The estimated distance left, as a share of each parameter's size."""
        known = self._accuracy_from_inside
        return self.distance.accuracy if known is None else known

    def finish(self, method: Method) -> End:
        self.step.reserved = int(self.step.given.returns_objective)
        try:
            with np.errstate(all="ignore"):
                try:
                    return self._finish(method)
                except Negated:
                    if not self.has_leapt or self._loop_falls():
                        raise
                return self._by_plain_loop()  # It may have been the leaps that fell.
        except CapReached:
            return End.CAP
        except KeyboardInterrupt:
            return End.INTERRUPT

    def _finish(self, method: Method) -> End:
        step, auto = self.step, AUTO
        end = self.settle(method)
        if end is End.CRAWL and method.name != auto.name:
            method, end = auto, self.settle(auto)
        while self._is_astray(end):
            if not self.loop.advance(max(LEAST_ADVANCE, len(step.trace))) or self._loop_has_ended():
                return self._by_plain_loop()
            self.go_on_from(self.loop.point)
            method, end = auto, self.settle(auto)
        if self.has_leapt and step.has_broken_conservation(self.distance.precision):
            step.walls.stop_holding()
            self.go_on_from(self.loop.point)
            end = self.settle(method)
        if end in NEAR and self.has_leapt:
            # `auto` steers away from saddles, but a rival may end on one. Any leaps may end on an
            # edge whose gap cannot be measured, such as a singular covariance.
            is_on_edge = step.last_refusal > len(step.trace) / 4
            # A retrial measures afresh, and can reach the edge too soon to see how slow it is.
            crawled_on_edge = is_on_edge and self.distance.slowest > SLUGGISH
            if method.name != auto.name or is_on_edge:
                end = self._resume(end)
            if self.has_leapt and may_be_frozen(step, self.distance, is_on_edge, crawled_on_edge):
                end = self._from_inside(end)
        if end is End.DRIFT or self._is_in_doubt(end):
            if self.loop.catch_up(SETTLED_STEP, step.cap, 1 / self._sizes(self.loop.point)):
                end = self._by_plain_loop()
            elif end is End.DRIFT:
                step.latest = cast(UserPoint, self.ascent.best)
        return end

    def _loop_falls(self) -> bool:
        self.loop.advance(1)
        before = self.loop.point
        self.loop.advance(POINTS_BEFORE_REFUSAL)
        return self.loop.point.gain_over(before) < -self.ascent.margin

    def _is_in_doubt(self, end: End) -> bool:
        """Whether leaps have led to an end that says little. True noise is no fault of theirs."""
        if end not in NEAR or not self.has_leapt:
            return False
        if not self.accuracy > max(ROUGH, self.distance.tolerance):
            return False
        if end is not End.NOISE:
            return True
        again = self.step.probe(self.step.latest.theta)
        return again is not None and np.array_equal(again, self.step.latest.update)

    def _is_astray(self, end: End) -> bool:
        """Whether a doubtful end is no nearer than the plain loop is, or far from its path."""
        is_lost = end in NEAR and self.has_leapt and self.distance.may_be_lost
        is_far = abs(self.step.latest.update).max() > WILD * abs(self.loop.extremes).max()
        if is_far and end is End.CRAWL and self.has_leapt:
            return True
        return (is_far or self._is_no_nearer()) and (is_lost or self._is_in_doubt(end))

    def _loop_has_ended(self) -> bool:
        point = self.loop.point
        return bool((abs(point.em_direction) < SETTLED_STEP * self._sizes(point)).all())

    def _sizes(self, point: UserPoint) -> Array:
        """Each parameter's magnitude, or how far it has come if that is more."""
        return np.maximum(abs(point.update), abs(point.update - self.step.opening.update)) + 1e-300

    def _by_plain_loop(self) -> End:
        self._accuracy_from_inside = None
        self.go_on_from(self.loop.point)
        return self.settle(find_method("EM"))

    def _resume(self, end: End) -> End:
        """Make a retrial with `auto`. If that ends any higher, it becomes the run."""
        step, before = self.step, (self.step.latest, self.distance, self.ascent)
        retrial = Retrial(step.latest, step.opening.update)
        if not (point := step.probed(retrial.start)):
            return end
        margin, is_better = self.ascent.margin, False
        self.go_on_from(point)
        try:
            later = self.settle(AUTO, retrial.is_back)
            is_better = later in NEAR and not step.latest.gain_over(retrial.end) <= margin
        finally:
            if not is_better:
                step.latest, self.distance, self.ascent = before
        return later if is_better else end

    def _from_inside(self, end: End) -> End:
        """Come to the end again from inside, and take that one unless it confirms this."""
        step = self.step
        stages = stages_from(step, Retrial(step.latest, step.opening.update).start)
        point = step.probed(stages[-1].theta) if len(stages) > 1 else None
        if point is None:
            self.gave_up_leaps = step.failure
            return self._by_plain_loop()
        sizes = self._sizes(point)
        moves = [(abs(b.theta - a.theta) / sizes).max() for a, b in pairwise(stages)]
        # A stage leaves at best a hundredth of what the one before it left.
        shrinking = np.clip(moves[-1] / (moves[0] + 1e-300), 0.01, 1) if len(moves) > 1 else 0.01
        left = max(shrinking * moves[-1], min(moves[-1], stages[-1].accuracy))
        apart = (abs(point.update - step.latest.update) / sizes).max()
        gain = point.gain_over(step.latest)
        if gain < -LOWER * abs(self.ascent.gain):
            return end
        is_same = apart < AGREEMENT * min(left, ROUGH)
        is_further_on = gain < 0 and apart < AGREEMENT * moves[-1]
        if end is End.SETTLED and (is_same or is_further_on):
            return end
        rounding = min(self.distance.slowest, SLUGGISH) * self.distance.spacing
        self._accuracy_from_inside = max(left, rounding)
        self.go_on_from(point)
        return End.SETTLED

    def result(self, is_near: bool) -> UserPoint:
        """The latest point if it `is_near` the fixed point, and else the best."""
        step = self.step
        step.reserved = 0
        point = step.latest
        with contextlib.suppress(CapReached, KeyboardInterrupt), np.errstate(all="ignore"):
            # Leaps on an affine step cross 0 freely, but a probability should not end under it.
            is_dust = self.distance.has_vanished(point) & (point.update < 0)
            error = DUST * self.distance.slowness * abs(point.em_direction)
            is_dust &= -point.update < np.maximum(error, ARRIVED * abs(point.update).max())
            is_dust &= (step.opening.update >= 0) & (self.loop.point.update >= 0)
            if is_near and is_dust.any():
                point = step.probed(np.where(is_dust, 0.0, point.update)) or point
            # A step that gives the objective at its input is called once more, on an output.
            if not point.is_measured:
                point = step.counted(point.update) or point
            step.trace[-1] = point.objective if point is not step.latest else step.trace[-1]
        best = self.ascent.best
        if best and not (point.is_measured and (is_near or point.gain_over(best) > 0)):
            return best
        return point
