"""One call of `accelerate`: a method's run on a user's step, under the promise of the docs.

What is judged and returned is an output of the step. Leaps only propose, inside the `Walls`. The
run ends by its `Distance` from the fixed point, or where noise forbids it to come nearer.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import Enum, auto
from typing import Any, cast

import numpy as np

from emaccel.acceleration.ascent import Ascent
from emaccel.acceleration.conserved import Span
from emaccel.acceleration.covariances import Covariances
from emaccel.acceleration.distance import LEAVING, Distance
from emaccel.acceleration.parameters import ParameterLayout
from emaccel.acceleration.problem import FixedPoint, UserPoint, UserProblem
from emaccel.acceleration.walls import Walls
from emaccel.errors import InputError
from emaccel.kernel.algebra import norm
from emaccel.methods.counter import CapReached, Counter
from emaccel.methods.driver import Status, optimise
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation
from emaccel.methods.registry import Method, find_method
from emaccel.methods.stopping import Rule, Stop

PATIENCE = 30  # Points with no progress before the step is tested for noise. It then doubles.
NOISE_STEPS = 12  # The plain steps of that test.
SMOOTH = 0.02  # The most that a smooth step departs from a straight line, as a share of its length.
DRIFT = 50  # Points below the best objective in which the step must shrink tenfold.
VANISHED = 1e-40  # Where a parameter that seems to tend to 0 is put, as a share of its value.
VISIBLE = 1e-8  # Where one that seems to grow from 0 is put, as a share of the largest.
MOST_REFINEMENTS = 6  # Each follows a small limit down by seven more decades.
NUDGE = 0.03  # The share of the way back to the first output from which a doubtful end is resumed.
BACK = NUDGE / 100  # On the same scale, the distance from the end at which a run has come back.
MOST_RESUMPTIONS = 4


class End(Enum):
    SETTLED = auto()
    NOISE = auto()  # The step's own noise is all that still moves the parameters.
    CAP = auto()
    DRIFT = auto()  # The objective has peaked, and the step goes on lowering it.
    STALL = auto()  # Each run that was resumed near the end has led somewhere else.
    RETURN = auto()  # A resumed run is back at the end. It is never a run's own end.
    INTERRUPT = auto()


class _Ended(Exception):
    def __init__(self, end: End) -> None:
        self.end = end


class CheckedRun(UserProblem):
    def __init__(
        self,
        given: FixedPoint,
        layout: ParameterLayout,
        distance: Distance,
        cap: int,
        callback: Callable[[Any], object] | None,
    ) -> None:
        super().__init__(given, layout)
        self.distance, self.cap, self._callback = distance, cap, callback
        self.trace: list[float] = []  # The accepted objective after each call.
        self.latest: UserPoint | None = None  # The latest accepted point.
        self.ascent: Ascent
        self.gave_up_leaps: Exception | None = None  # The failure to which leaps had led.
        self.leaps = self.failed_leaps = 0
        self.leap_failure: Exception | None = None
        self._opening: UserPoint | None = None
        self._before_leaps: UserPoint
        self._walls: Walls
        self._span: Span
        self._covariances: Covariances | None = None
        self._admitted: Array | None = None  # What `feasible` last made of a point.
        self._leapt = False
        self._reserved = 0  # Calls that are kept for measuring the last point.
        self._step_at_mark = math.inf
        self._last_refusal = -1  # The calls by the last leap that was stopped, but not by a wall.
        self._return: tuple[Array, Array] | None = None  # An end, and how near it is to be back.

    # The problem, as the method sees it.

    def feasible(self, theta: Array) -> bool:
        point = self._admitted = self._admit(theta)
        if point is None:
            return False
        is_inside = super().feasible(point) and (
            self.is_output(point) or not self._covariances or self._covariances.admits(point)
        )
        if not is_inside:
            self._last_refusal = len(self.trace)
        return is_inside

    def _admit(self, theta: Array) -> Array | None:
        if self.latest is None or self.is_output(theta):
            return theta
        vector = np.ascontiguousarray(theta, dtype=float)
        if vector.shape != (self.layout.size,):
            raise ValueError(f"expected a vector of {self.layout.size}, not {vector.shape}")
        return self._walls.admitted(vector, self.latest)

    def evaluate(self, theta: Array) -> UserPoint | None:
        """At the point that has just been found feasible, as held by the walls."""
        if self._opening and theta is self._opening.theta:
            return self._opening
        is_leap = self.latest is not None and not self.is_output(theta)
        point = self._counted(cast(Array, self._admitted))
        if is_leap:
            self.leaps, self._leapt = self.leaps + 1, True
            if point is None:
                self.failed_leaps, self.leap_failure = self.failed_leaps + 1, self.failure
        return point

    def _counted(self, theta: Array) -> UserPoint | None:
        if len(self.trace) >= self.cap - self._reserved:
            raise CapReached
        self.trace.append(self.trace[-1] if self.trace else math.nan)
        return super().evaluate(theta)

    def _probe(self, theta: Array) -> Array | None:
        """A probe's output says nothing of the sums that true outputs share."""
        if not super().feasible(theta):
            return None
        sums, point = self.sums, None
        theta, self.sums = self.tidied(theta), None
        try:
            with np.errstate(all="ignore"):
                point = self._counted(theta)
        finally:
            self.sums = sums
        return point.update if point else None

    def _step_at(self, theta: Array) -> Array | None:
        output = self._probe(theta := self.tidied(theta))
        return None if output is None else output - theta

    # The run.

    def open(self, start: Array) -> bool:
        """Take the first step. Gives whether it worked."""
        with np.errstate(all="ignore"):
            point = self.evaluate(start) if self.feasible(start) else None
        if point is None:
            return False
        self._walls = Walls(self.region.bounds, point.update, self._probe)
        self._span = Span(point.update)
        self.bounds = self._walls.places[0], self._walls.places[1]
        self.distance.precision = max(self.distance.precision, self.precision)
        self.distance.begin(point, self._walls.places)
        self._opening = self._before_leaps = self.latest = point
        self.trace[-1] = point.objective
        self.ascent = Ascent(point, self.precision)
        return True

    def finish(self, method: Method) -> End:
        assert self._opening
        self._reserved = int(self.given.returns_objective)
        try:
            with np.errstate(all="ignore"):
                return self._finish(self._opening.theta, method)
        except CapReached:
            return End.CAP
        except KeyboardInterrupt:
            return End.INTERRUPT

    def _finish(self, start: Array, method: Method) -> End:
        end = self._settle(start, method)
        if self._walls.holds and self._span.excludes(
            cast(UserPoint, self.latest).update, self._step_at, self.distance.precision
        ):
            self._walls.stop_holding()
            end = self._settle(self._go_back(), method)
        # `auto` steers away from saddles, but a rival may end on one. Any leaps may end on an edge
        # whose gap cannot be measured, such as a singular covariance, where EM's step vanishes.
        is_rival = method.name != "auto"
        for _ in range(MOST_RESUMPTIONS):
            is_on_edge = self._last_refusal > len(self.trace) / 4
            if not (self._leapt and (is_rival or is_on_edge)) or self._is_confirmed():
                return end
            is_rival = False
        return End.STALL

    def _settle(self, start: Array, method: Method) -> End:
        try:
            self._climb(start, method)
            for _ in range(MOST_REFINEMENTS):
                if (raised := self._off_false_zeros()) is not None:
                    self._climb(raised, method)
                elif self._has_small_limits():
                    self._climb(cast(UserPoint, self.latest).update, method)
                else:
                    break
        except _Ended as ended:
            return ended.end
        return End.SETTLED

    def _is_confirmed(self) -> bool:
        """Resume with `auto` from nearby. Unless that is no better, it becomes the run."""
        end, distance, ascent = cast(UserPoint, self.latest), self.distance, self.ascent
        way_back = cast(UserPoint, self._opening).update - end.update
        nudged = end.update + NUDGE * way_back
        if not (self.feasible(nudged) and (point := self.evaluate(nudged))):
            return True
        self.distance, self.ascent = distance.afresh(point), Ascent(point, self.precision)
        self._return = end.update, BACK * (abs(way_back) + NUDGE * abs(end.update))
        self.latest, is_better = point, False
        try:
            if self._settle(point.update, find_method("auto")) in (End.SETTLED, End.NOISE):
                is_better = not self.latest.gain_over(end) <= 1e3 * ascent.rounding
        finally:
            self._return = None
            if not is_better:
                self.latest, self.distance, self.ascent = end, distance, ascent
        return not is_better

    def _climb(self, start: Array, method: Method) -> None:
        """Until the rule is met. If leaps lead to where the step fails, it goes on without."""
        rule = cast(type[Rule], lambda tolerance: self.distance)
        stop = Stop(rule, max_iterations=2 * self.cap + 1)  # Probes count too, so we keep the cap.
        outcome = optimise(self, start, self._watching(method), stop, Options())
        if outcome.status is Status.MAX_ITERATIONS:
            raise CapReached
        if outcome.status is Status.COLLAPSED:
            if not self._leapt:
                place = f"after {len(self.trace)} calls, on a plain step"
                raise InputError(f"the iteration failed {place}: {self.fault}") from self.failure
            self.gave_up_leaps = self.failure
            self._climb(self._go_back(), find_method("EM"))

    def _go_back(self) -> Array:
        """Forget all that followed the first leap. Gives the output to go on from."""
        self.latest, self._leapt = self._before_leaps, False
        self.ascent = Ascent(self.latest, self.precision)
        self.distance = self.distance.afresh(self.latest)
        return self.latest.update

    def _watching(self, method: Method) -> Method:
        def steps(counter: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
            patience = PATIENCE
            while True:
                for following in method.steps(counter, point, options):
                    yield (point := self._accept(following))
                    if min(self.distance.idle, self.ascent.since_gain) >= patience:
                        break
                else:
                    return
                point = yield from self._test_for_noise(counter, point)
                self.distance.idle, patience = 0, 2 * patience

        def from_start(counter: Counter, point: Evaluation, options: Options) -> Iterator[Any]:
            if point is not self.latest:
                self._accept(point)
            return steps(counter, point, options)

        return replace(method, steps=from_start)

    def _accept(self, accepted: Evaluation) -> UserPoint:
        point, previous = cast(UserPoint, accepted), cast(UserPoint, self.latest)
        self.latest = point
        self._walls.observe(point.update)
        self._span.observe(point.theta, point.update)
        if self._covariances:
            self._covariances.observe(point.update)
        elif previous is self._opening and not self.given.feasible:
            outputs = (previous.update, point.update)
            self._covariances = Covariances(self.region.undeclared_parts(), outputs)
        if not self._leapt:
            self._before_leaps = point
        self.trace[-1] = point.objective
        self.ascent.follow(point)
        if self._return and (abs(point.update - self._return[0]) <= self._return[1]).all():
            raise _Ended(End.RETURN)
        self._check_drift()
        if self._leapt and self.distance.is_unresolved:
            raise _Ended(End.NOISE)
        if self._callback:
            self._callback(self.layout.unpack(point.update))
        return point

    def _check_drift(self) -> None:
        """An approximate step can pass the objective's peak and then creep on without end."""
        if self.ascent.since_gain % DRIFT == 0:
            step_before, self._step_at_mark = self._step_at_mark, self.distance.step
            is_creeping = self.distance.step > step_before / 10
            if self.ascent.since_gain and is_creeping and self.ascent.has_fallen:
                raise _Ended(End.DRIFT)

    def _test_for_noise(self, counter: Counter, point: Evaluation) -> Any:
        """Take plain steps. A slow iteration keeps its direction, and a fast one shrinks.

        One that spirals in does neither, but it is smooth: half way along a step, its output is
        half way between the outputs at the ends.
        """
        scales, lengths, origin = self.distance.scales[0], [], point.update
        for _ in range(NOISE_STEPS):
            before = point
            yield (point := self._accept(counter.em_step(point)))
            lengths.append(norm(point.em_direction * scales))
        half = NOISE_STEPS // 2
        wanders = norm((point.update - origin) * scales) < 0.6 * sum(lengths)
        shrinks = all(np.diff(lengths) < 0) or sum(lengths[half:]) < 0.5 * sum(lengths[:half])
        if wanders and not shrinks:
            middle = self._probe((before.theta + point.theta) / 2)
            ends = (before.update + point.update) / 2
            if middle is None or not norm((middle - ends) * scales) < SMOOTH * np.mean(lengths):
                raise _Ended(End.NOISE)
        return point

    def _off_false_zeros(self) -> Array | None:
        """An output to go on from, if parameters as small as rounding are in truth growing."""
        point = cast(UserPoint, self.latest)
        size = max(VISIBLE, 1e3 * self.distance.precision) * abs(point.update).max()
        growth = point.update / point.theta - 1
        growing = (growth > LEAVING) & (abs(point.update) < size)
        while growing.any() and self.distance.tolerance < math.inf:
            question = np.where(growing, np.sign(point.update) * size, point.update)
            if (answer := self._probe(question)) is None:
                break
            # Only one that the step multiplies grows at the same rate whatever its size.
            is_multiplied = abs((answer / question - 1) / growth - 1) < 0.1
            if is_multiplied[growing].all():
                self.distance.measure_afresh(growing, answer)
                return answer
            growing &= is_multiplied
        return None

    def _has_small_limits(self) -> bool:
        """Put the parameters that were taken for 0 far nearer to it, and see if any comes back."""
        assert self.latest
        vanishing = self.distance.taken_for_zero(self.latest)
        if not vanishing.any() or self.distance.tolerance == math.inf:
            return False
        question = np.where(vanishing, VANISHED, 1) * self.latest.update
        answer = self._probe(question)
        returns = vanishing & (answer is not None and answer > (1 + 1e-3) * question)
        self.distance.measure_afresh(returns, self.latest.update)
        return bool(returns.any())

    # The end.

    def result(self, is_near: bool) -> UserPoint:
        """The latest point if it `is_near` the fixed point, and else the best.

        A step that gives the objective at its input has to be called once more, on an output.
        """
        point, self._reserved = cast(UserPoint, self.latest), 0
        if not point.is_measured:
            with contextlib.suppress(CapReached, KeyboardInterrupt), np.errstate(all="ignore"):
                point = self._counted(point.update) or point
                self.trace[-1] = point.objective
        best = self.ascent.best
        if best and not (point.is_measured and (is_near or point.gain_over(best) > 0)):
            return best
        return point
