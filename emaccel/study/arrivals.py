"""When a run comes within each accuracy of its start's limit.

That depends on the points that the method evaluates under no stopping rule, and on nothing else.
A run under the study's rule has the same points until it stops, unless the rule has steered it. So
it is watched and then continued, and only a run that was steered is made a second time.

A run has settled elsewhere when its best point in a block of passes is no different from that in
the block before, and it is not following an EM step that grows. A block is a quarter of the run so
far, and at least 20 passes.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, cast

import numpy as np

from emaccel.errors import InputError
from emaccel.methods.counter import Breakdown, CapReached, Counter
from emaccel.methods.driver import MOST_IDLE, Outcome, Status
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.registry import Method
from emaccel.methods.stopping import Rule, Stop
from emaccel.study.limits import ROUNDING, Limit, end_of_block
from emaccel.study.observer import Observer

# A run has settled elsewhere once a block of passes moves it by under this share of its gap.
SETTLED = 1e-9
CURVE_STEP = 1.5  # A curve has a point each time that the passes or the gap change by this factor.


class ArrivalStatus(StrEnum):
    ARRIVED = "arrived"
    CAPPED = "capped"
    ELSEWHERE = "elsewhere"
    FAILED = "failed"  # It collapsed, diverged or raised an error.
    NO_LIMIT = "no_limit"


@dataclass(frozen=True)
class Arrival:
    status: str
    # These two have an entry for each of the `accuracies` that it reached.
    passes: list[int] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    spent: int = 0  # The passes that it is charged if it did not arrive.
    curve: list[list[float]] = field(default_factory=list)  # [pass, the least gap so far]


def accuracies(target: float) -> dict[str, float]:
    """By the suffix of its column: each power of ten that is coarser, and then the target."""
    powers = (f"1e-{power}" for power in itertools.count(1))
    coarser = itertools.takewhile(lambda power: float(power) > target, powers)
    return {f"_{power}": float(power) for power in coarser} | {"": target}


class Race(Observer):
    """One run's way to the target."""

    def __init__(self, limit: Limit, target: float) -> None:
        super().__init__()
        self._limit = limit
        self._allowed = [max(x * limit.gain, limit.rounding) for x in accuracies(target).values()]
        self._target_gap = self._allowed[-1]
        self._arrived_at: list[int] = []
        self._arrived_after: list[float] = []
        self._gaps: list[float] = []
        self._block_end = end_of_block(0)
        self._best: Evaluation | None = None  # In this block, and then in the one before.
        self._earlier_best: Evaluation | None = None
        self._least_gap = math.inf  # In this block.
        self._settled_at = 0
        self.least_passes = math.inf  # It ends the run only after these, whatever is known.
        self.is_steered = False
        self._counter: Counter | None = None
        self._points: Iterator[Evaluation] = iter(())

    @property
    def is_decided(self) -> bool:
        return not self._allowed or self._settled_at > 0

    @property
    def has_seen_enough(self) -> bool:
        return self.passes >= self.least_passes and self.is_decided

    def see(self, problem: Problem, point: Evaluation | None, seconds: float) -> None:
        gap = self._limit.gap(point) if point else math.inf
        self._gaps.append(gap)
        if self.is_decided:
            return
        while self._allowed and gap <= self._allowed[0]:
            del self._allowed[0]
            self._arrived_at.append(self.passes)
            self._arrived_after.append(seconds)
        if point and gap <= self._least_gap:
            self._best, self._least_gap = point, gap
        if self._allowed and self.passes == self._block_end:
            self._end_block()

    def _end_block(self) -> None:
        """A block is judged by its best point, since a method's trials may be anywhere."""
        best, earlier = self._best, self._earlier_best
        if best and earlier:
            is_flat = abs(self._limit.gap(earlier) - self._least_gap) <= SETTLED * self._least_gap
            if is_flat and not _is_leaving(earlier, best):
                self._settled_at = self.passes
        self._best, self._earlier_best, self._least_gap = None, best, math.inf
        self._block_end = end_of_block(self.passes)

    def drive(
        self, problem: Problem, start: Array, method: Method, stop: Stop, options: Options
    ) -> Outcome:
        def steps(counter: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
            # The driver starts a method again on one counter only to confirm a stop.
            self.is_steered |= counter is self._counter
            counter.rule = cast(Rule, _Overheard(counter.rule, self))
            self._counter, self._points = counter, method.steps(counter, point, options)
            return self._points

        outcome = super().drive(problem, start, replace(method, steps=steps), stop, options)
        return replace(outcome, trace=list(outcome.trace))  # The counter's own list may grow.

    def conclude(self, status: Status | None) -> Arrival | None:
        """Go on from the end of a run that had a stopping rule, and this status, or an error.

        None means that only a new run, with no rule, can tell.
        """
        if status is Status.CONVERGED and not (self.is_steered or self.is_decided):
            self.least_passes = 0
            if not self._go_on():
                return None
            status = Status.MAX_ITERATIONS
        return None if self.is_steered else self.arrival(status)

    def _go_on(self) -> bool:
        """Whether it went on to an end. A collapse or a fault is left for the driver to handle."""
        assert self._counter
        idle, passes = 0, self.passes
        with np.errstate(all="ignore"), contextlib.suppress(Breakdown, InputError):
            try:
                for point in self._points:
                    idle, passes = (idle + 1 if self.passes == passes else 0), self.passes
                    if idle > MOST_IDLE or not self._counter.feasible(point.update):
                        break
            except CapReached:
                return True
        return self.is_decided

    def arrival(self, status: Status | None) -> Arrival:
        """`status` is how the run ended, or None for an error."""
        spent = max(1, self.passes)
        if not self._allowed:
            ending, spent = ArrivalStatus.ARRIVED, self._arrived_at[-1]
        elif self._settled_at:
            # It is charged the passes to its own end, and not those that showed it to be one.
            gaps = np.array(self._gaps[: self._settled_at])
            ending = ArrivalStatus.ELSEWHERE
            spent = 1 + int(np.argmax(gaps <= gaps.min() + self._target_gap))
        elif status is Status.MAX_ITERATIONS:
            ending = ArrivalStatus.CAPPED
        else:
            ending = ArrivalStatus.FAILED
        return Arrival(ending, self._arrived_at, self._arrived_after, spent)

    def overshoot(self) -> float:
        """How far it went above the limit, if that is further than the target is below it."""
        height = -min(self._gaps, default=0.0)
        return height if height > self._target_gap else 0.0

    def curve(self) -> list[list[float]]:
        """The least gap so far, until it is as small as rounding or the run is above the limit."""
        points: list[list[float]] = []
        least = np.minimum.accumulate(self._gaps).clip(min=0)
        for passes, gap in enumerate(least, 1):
            is_last = passes == len(least) or gap <= self._limit.rounding
            last_passes, last_gap = points[-1] if points else (0, math.inf)
            is_apart = passes >= CURVE_STEP * last_passes or last_gap >= CURVE_STEP * gap
            if gap < math.inf and (is_last or is_apart):
                points.append([passes, float(f"{gap:.3g}")])
            if is_last:
                break
        return points


def _is_leaving(earlier: Evaluation, later: Evaluation) -> bool:
    """Whether the run follows an EM step that grows, as on a plateau that it will leave."""
    before, step = earlier.em_direction, later.em_direction
    is_followed = np.sign(later.theta - earlier.theta) == np.sign(step)
    has_grown = (np.sign(before) == np.sign(step)) & (abs(step) > abs(before))
    is_resolved = abs(step - before) > 100 * ROUNDING * abs(later.theta)
    return bool((is_followed & has_grown & is_resolved).any())


class _Overheard:
    """A stopping rule that tells the race when a method consults it."""

    def __init__(self, rule: Rule, race: Race) -> None:
        self._rule, self._race = rule, race

    def __getattr__(self, name: str) -> Any:
        self._race.is_steered = True
        return getattr(self._rule, name)
