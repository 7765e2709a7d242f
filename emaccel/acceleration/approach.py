"""One approach to the fixed point, by any method.

It ends by its `Distance` from the fixed point, or where noise forbids it to come nearer. The user's
own loop runs beside it whenever that might be the faster, and takes over if leaps lead to a fault.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from enum import Enum, auto
from typing import cast

import numpy as np

from emaccel.acceleration.ascent import Ascent
from emaccel.acceleration.calls import CountedStep
from emaccel.acceleration.distance import ROUGH, UNRESOLVED, Distance
from emaccel.acceleration.parameters import Parameters
from emaccel.acceleration.plain_loop import PlainLoop
from emaccel.acceleration.problem import UserPoint
from emaccel.acceleration.zeros import question_rounding, question_zeros
from emaccel.errors import InputError
from emaccel.kernel.algebra import norm
from emaccel.methods.counter import CapReached, Counter
from emaccel.methods.driver import Status, optimise
from emaccel.methods.em import Steps
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation
from emaccel.methods.registry import Method, find_method
from emaccel.methods.stopping import Rule, Stop

# A run here goes on to full precision, where the step is nearly linear and old secants still hold.
AUTO = find_method("auto").with_options({"pairs": 30})
LATE = 30  # A run that has made so many calls can afford to ask whether its step is affine.
# The plain loop is first asked whether it might lead after between these many calls: as many as the
# slowness that has been seen, since it could hardly have done much in fewer.
FIRST_RACE = (60, 300)
LEAD = 3  # The leaps are left alone unless it might be as near in this many times fewer calls.
PATIENCE = 30  # Points with no progress that make a stall. It doubles at each.
NOISE_STEPS = 12  # The plain steps that then test for noise.
STRAIGHT = 0.6  # Steps that lead somewhere travel at least this share of their path.
SMOOTH = 0.02  # The most that a smooth step departs from a straight line, as a share of its length.
DRIFT = 50  # Points below the best objective in which the step must shrink tenfold.
MOST_REFINEMENTS = 20  # Times that false zeros are mended.
LEAST_MOVE = 1e-9  # A parameter is taken to have moved by at least this share of its size.


class End(Enum):
    SETTLED = auto()
    NOISE = auto()  # The step's own noise is all that still moves the parameters.
    CRAWL = auto()  # The rate is so near 1 that the method gains no more.
    CAP = auto()
    DRIFT = auto()  # The objective has peaked, and the step goes on lowering it.
    CYCLE = auto()  # The plain loop repeats itself, or wanders for ever.
    RETURN = auto()  # A resumed run is back at the end. It is never a run's own end.
    INTERRUPT = auto()


NEAR = (End.SETTLED, End.NOISE, End.CRAWL)


class _Ended(Exception):
    def __init__(self, end: End) -> None:
        self.end = end


class Approach:
    """It begins from a step that has been opened, and moves that step's `latest` point."""

    def __init__(
        self,
        step: CountedStep,
        distance: Distance,
        callback: Callable[[Parameters], object] | None = None,
    ) -> None:
        self.step, self.distance, self._callback = step, distance, callback
        distance.precision = max(distance.precision, step.precision)
        distance.begin(step.opening, step.walls.places)
        self.ascent = Ascent(step.opening, step.precision)
        self.loop = PlainLoop(step.opening, step.probed)
        self.gave_up_leaps: Exception | None = None  # The failure to which leaps had led.
        self._step_at_mark = math.inf
        self._next_race = FIRST_RACE[0]
        self._method: Method
        self._is_back: Callable[[Evaluation], bool] | None = None

    @property
    def has_leapt(self) -> bool:
        return self.step.latest is not self.loop.point

    def go_on_from(self, point: UserPoint) -> None:
        """Forget what has been measured."""
        self.step.latest, self.ascent = point, Ascent(point, self.step.precision)
        self.distance = self.distance.afresh(point)

    def settle(self, method: Method, is_back: Callable[[Evaluation], bool] | None = None) -> End:
        """Go on from the latest point to an end, or until a point `is_back`."""
        self._method, self._is_back = method, is_back
        try:
            self._climb()
            for _ in range(MOST_REFINEMENTS):
                asked = self.step, self.distance
                point = self._without_wild_leaps() or question_zeros(*asked)
                if not (point := point or question_rounding(*asked)):
                    break
                self._accept(point)
                if self._method.name != "EM":  # A rival may go back to a false zero.
                    self._method = AUTO
                self._climb()
            else:  # The end is still in question, so only the plain loop can vouch for one.
                self._method = find_method("EM")
                self.go_on_from(self.loop.point)
                self._climb()
        except _Ended as ended:
            return ended.end
        return End.SETTLED

    def _without_wild_leaps(self) -> UserPoint | None:
        """A point to go on from, if leaps have made the scales on which the end was judged."""
        end = self.step.latest.update
        if self.distance.forget_wild_leaps(self.loop.extremes, end):
            return self.step.probed(end)
        return None

    def _climb(self) -> None:
        rule = cast(type[Rule], lambda tolerance: self.distance)
        stop = Stop(rule, max_iterations=2 * self.step.cap + 1)  # The step keeps the true cap.
        method = replace(self._method, steps=self._watched(self._method.steps))
        outcome = optimise(self.step, self.step.latest.given, method, stop, Options())
        if outcome.status is Status.MAX_ITERATIONS:
            raise CapReached
        if outcome.status is Status.COLLAPSED:
            if not self.has_leapt:
                place = f"after {len(self.step.trace)} calls, on a plain step"
                message = f"the iteration failed {place}: {self.step.fault}"
                raise InputError(message) from self.step.failure
            self.gave_up_leaps, self._method = self.step.failure, find_method("EM")
            self._is_back = None
            self.go_on_from(self.loop.point)
            self._climb()

    def _watched(self, method: Steps) -> Steps:
        def steps(counter: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
            patience = PATIENCE
            while True:
                for following in method(counter, point, options):
                    yield (point := self._accept(following))
                    has_stalled = min(self.distance.idle, self.ascent.since_gain) >= patience
                    if has_stalled or self._loop_leads():
                        break
                else:
                    return
                if has_stalled:
                    point = yield from self._after_stall(counter)
                    self.distance.idle, patience = 0, 2 * patience
                else:
                    yield (point := self._accept(self.loop.point))
                    for _ in range(len(self.step.trace) // 2):
                        yield (point := self._accept(counter.em_step(point)))

        return steps

    def _accept(self, accepted: Evaluation) -> UserPoint:
        point = cast(UserPoint, accepted)
        if point.given is self.loop.point.update:
            self.loop.follow(point)
        self.step.accept(point)
        self.ascent.follow(point)
        if self._is_back and self._is_back(point):
            raise _Ended(End.RETURN)
        self._check_drift()
        if len(self.step.trace) >= LATE and self._method.name != "EM":
            self.step.walls.is_affine(point)
        is_rival = self._method.name not in ("auto", "EM")
        crawls = self.distance.is_sluggish if is_rival else self.distance.is_unresolved
        if crawls and self.has_leapt:
            raise _Ended(End.CRAWL)
        if self._callback:
            self._callback(self.step.layout.unpack(point.update))
        return point

    def _check_drift(self) -> None:
        """An approximate step can pass the objective's peak and then creep on without end."""
        if self.ascent.since_gain % DRIFT == 0:
            step_before, self._step_at_mark = self._step_at_mark, self.distance.step
            is_creeping = self.distance.step > step_before / 10
            if self.ascent.since_gain and is_creeping and self.ascent.has_fallen:
                raise _Ended(End.DRIFT)

    def _length(self, point: Evaluation) -> float:
        """Far out, a step is lost in rounding, and is no shorter for that."""
        rounding = self.distance.precision * abs(point.update)
        return float(norm((abs(point.em_direction) + rounding) * self._scales()))

    def _scales(self) -> Array:
        """The inverse of how far each parameter has come, in the run or in the plain loop."""
        first = self.step.opening
        ends = np.array([self.step.latest.update, self.loop.point.update, first.theta])
        moved = abs(ends - first.update).max(axis=0) + LEAST_MOVE * abs(ends[0]) + 1e-300
        return ~self.distance.taken_for_rounding / moved

    def _is_better(self, point: Evaluation) -> bool:
        """Whether it is better than the latest point: by the objective, if that can tell."""
        gain = point.gain_over(self.step.latest)
        if abs(gain) > self.ascent.margin and not self.ascent.has_fallen:
            return gain > 0
        return self._length(point) < self._length(self.step.latest) / 2

    def _is_no_nearer(self) -> bool:
        """Whether the run's step is about as long as the plain loop's, or longer."""
        return self._length(self.step.latest) > self._length(self.loop.point) / 10

    def _loop_leads(self) -> bool:
        calls = len(self.step.trace)
        if calls < self._next_race or not self.has_leapt:
            return False
        # A resumed run has yet to measure its slowness.
        if calls < FIRST_RACE[1] and (self._is_back or calls < self.distance.slowest < UNRESOLVED):
            return False
        self._next_race = calls + calls // 2
        self.loop.catch_up(self._length(self.step.latest), calls // LEAD, self._scales())
        is_behind = self._is_no_nearer() and not self._is_higher_than_loop()
        if is_behind and self.loop.keeps_its_pace(self._scales()):
            self.loop.advance(calls // 2)  # A step may keep its length until it is nearly there.
            self._next_race += calls // 2
        return self._is_better(self.loop.point)

    def _is_higher_than_loop(self) -> bool:
        return self.step.latest.gain_over(self.loop.point) > self.ascent.margin

    def _after_stall(self, counter: Counter) -> Generator[Evaluation, None, Evaluation]:
        """Take plain steps. A slow iteration keeps its direction, and a fast one shrinks.

        One that does neither is noisy, or circles its fixed point, whose centre is then tried.
        """
        step, points = self.step, [self.step.latest]
        for _ in range(NOISE_STEPS):
            points.append(self._accept(counter.em_step(points[-1])))
            yield points[-1]
        scales, half = self.distance.scales[0], NOISE_STEPS // 2
        lengths = [norm(point.em_direction * scales) for point in points[1:]]
        travel = norm((points[-1].update - points[0].update) * scales)
        shrinks = all(np.diff(lengths) < 0) or sum(lengths[half:]) < sum(lengths[:half]) / 2
        if travel < STRAIGHT * sum(lengths):
            if not shrinks and self._is_noise(points[-2], points[-1], float(np.mean(lengths))):
                raise _Ended(End.NOISE)
            centre = np.mean([point.update for point in points[1:]], axis=0)
            point = None if self._method.name == "EM" else step.probed(centre)
            if point and self._is_better(point):
                yield self._accept(point)
            if self.has_leapt and self._is_no_nearer():
                self.loop.advance(len(step.trace) // 2)
        if self.loop.cycles and self._is_no_nearer():
            raise _Ended(End.CYCLE if self.distance.relative_step > ROUGH else End.NOISE)
        return step.latest

    def _is_noise(self, before: UserPoint, point: UserPoint, length: float) -> bool:
        """A long step is noise if it differs from call to call, and a short one if it is rough.

        Half way along a smooth step, its output is half way between the outputs at the ends.
        """
        if self.distance.relative_step > ROUGH:
            answer, expected = self.step.probe(point.theta), point.update
        else:
            answer = self.step.probe((before.theta + point.theta) / 2)
            expected = (before.update + point.update) / 2
        if answer is None:
            return False
        return not norm((answer - expected) * self.distance.scales[0]) < SMOOTH * length
