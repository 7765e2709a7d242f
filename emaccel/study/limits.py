"""A start's limit: the point to which plain EM tends from it.

Plain EM is followed until it seems near, and an accelerated run then finishes the climb. That run
could reach another optimum, so its end is believed only if plain EM had all but reached it. Every
test is a share of EM's own gain, and so none depends on the objective's units.

Plain EM runs until it seems to be within 1e-5 of its limit, and no parameter's step is steadily
growing.
"""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from emaccel.fitting.datasets import Ending, Task
from emaccel.kernel.algebra import norm
from emaccel.methods.driver import Status
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.stopping import Rule
from emaccel.study.aftermath import NOISE_MARGIN, has_run_away, noise_at
from emaccel.study.observer import Observer

MOST_PLAIN_PASSES = 20_000  # After these, the accelerated run's end is taken on trust.
# The share of its gain that plain EM may have left. With no objective it must come nearer, since
# where fixed points form a line, the accelerated run slides along it by a part of what was left.
NEAR, NEAR_IN_DISTANCE = 1e-5, 1e-9
PRECISION = 1e-7  # The accelerated run ends on a step that gains this share of the target's gap.
ROUNDING = 16 * float(np.finfo(float).eps)  # Of an objective, or of the parameters' length.
SHORTEST_BLOCK = 20
UNDERFLOW = 1e-250  # A parameter that is smaller has been stopped by the arithmetic, not by EM.


def end_of_block(passes: int) -> int:
    """Progress is judged over blocks of passes, each a quarter as long as the run before it."""
    return passes + max(SHORTEST_BLOCK, passes // 4)


class LimitStatus(StrEnum):
    REACHED = "reached"  # Plain EM itself came near it.
    EXTRAPOLATED = "extrapolated"  # Plain EM was still on its way there.
    # With these there is no limit.
    NOISY = "noisy"
    UNSETTLED = "unsettled"
    COLLAPSED = "collapsed"
    DIVERGED = "diverged"
    ERROR = "error"
    TIMEOUT = "timeout"


@dataclass(frozen=True)
class Limit:
    status: str
    objective: float = math.nan
    gain: float = math.nan  # The gap of EM's first update.
    rounding: float = 0.0  # No smaller gap can be told from 0.
    position: list[float] = field(default_factory=list)  # Only where there is no objective.

    @property
    def exists(self) -> bool:
        return self.status in (LimitStatus.REACHED, LimitStatus.EXTRAPOLATED)

    @cached_property
    def _position(self) -> Array:
        return np.array(self.position)

    def gap(self, point: Evaluation) -> float:
        """How far the point's objective is below the limit's, or with none, the distance."""
        if self.position:
            return float(norm(point.position - self._position))
        return self.objective - point.objective


class Oracle(Rule):
    """Stop within the tolerance of the limit, which no real rule can know."""

    def __init__(self, tolerance: float, limit: Limit) -> None:
        super().__init__(tolerance)
        self._limit = limit

    def threshold(self) -> float:
        return 0.0

    def met_at(self, point: Evaluation) -> bool:
        return self._limit.gap(point) <= self.tolerance

    def met_by(self, gain: float) -> bool:
        """A run that stands still has nothing more to wait for."""
        return abs(gain) <= self._limit.rounding


class LimitSearch(Observer):
    """It watches a run of plain EM that has no stopping rule, and ends it."""

    def __init__(self, task: Task, target: float) -> None:
        super().__init__()
        self._task, self._target = task, target
        self._found: Limit | None = None
        self._first: Evaluation | None = None  # The point that is EM's first update.
        self._is_random = False
        self._recent: deque[Evaluation] = deque(maxlen=3)
        self._halfway: Evaluation
        self._block_start: Evaluation
        self._block_end = end_of_block(0)
        self._next_attempt = 0

    @property
    def has_seen_enough(self) -> bool:
        return self._found is not None

    def result(self, ending: Ending) -> Limit:
        if has_run_away(ending):
            return Limit(LimitStatus.DIVERGED)
        if self._found is None and self.is_overdue:
            return Limit(LimitStatus.TIMEOUT)
        if self._found is None or ending.outcome.status is Status.COLLAPSED:
            return Limit(LimitStatus.COLLAPSED)
        return self._found

    def see(self, problem: Problem, point: Evaluation | None, seconds: float) -> None:
        if point is None:
            return
        if self._first is None:
            if self.passes > 1 or point.position is point.update:
                self._first = self._halfway = self._block_start = point
                self._recent.extend([point] * 3)
                self._is_random = noise_at(problem, point) > 0
            return
        if self.passes <= MOST_PLAIN_PASSES // 2:
            self._halfway = point
        self._recent.append(point)
        is_near = self._seems_near()
        if is_near and self.passes >= self._next_attempt and not self._is_escaping():
            self._next_attempt = self.passes + self.passes // 2
            limit = self._accelerated(problem, point)
            if limit and abs(limit.gap(point)) <= self._nearness * abs(limit.gain):
                self._accept(problem, point, limit)
        if self._found is None and self.passes >= self._block_end and self._rests(problem, point):
            self._accept(problem, point, self._limit_at(point))
        if self._found is None and self.passes >= MOST_PLAIN_PASSES:
            limit = self._accelerated(problem, point)
            if limit and self._approaches(limit):
                self._accept(problem, point, replace(limit, status=LimitStatus.EXTRAPOLATED))
            else:
                self._found = Limit(LimitStatus.UNSETTLED)

    @property
    def _nearness(self) -> float:
        return NEAR_IN_DISTANCE if math.isnan(self._recent[-1].objective) else NEAR

    def _gain_by(self, point: Evaluation) -> float:
        assert self._first
        return _apart(self._first, point)

    def _seems_near(self) -> bool:
        """By the sum of the moves to come, if they shrink as the latest did."""
        oldest, before, latest = self._recent
        earlier, move = _apart(oldest, before), _apart(before, latest)
        if not move < earlier:
            return False
        return move * move / (earlier - move) <= self._nearness * self._gain_by(latest) / 2

    def _is_escaping(self) -> bool:
        """Whether some parameter's step grows at a steady rate, as on leaving a saddle or a zero.

        The objective can be flat meanwhile. A step that has just changed sign grows too, but its
        rate r then falls by at least (r - 1)² in each pass.
        """
        oldest, before, latest = (point.em_direction for point in self._recent)
        earlier, rate = before / oldest, latest / before
        growth = (rate - 1) ** 2 / 10
        is_resolved = growth * abs(latest) > ROUNDING * abs(self._recent[-1].theta)
        is_steady = (rate > 1) & (abs(earlier - rate) < growth) & is_resolved
        return bool(is_steady.any()) and not self._is_random

    def _rests(self, problem: Problem, point: Evaluation) -> bool:
        """Whether a whole block of passes has moved it by no more than rounding and noise."""
        moved = max(_apart(self._block_start, point), _apart(self._recent[-2], point))
        self._block_start, self._block_end = point, end_of_block(self.passes)
        noise = noise_at(problem, point) if self._is_random else 0.0
        return moved <= _rounding(point) + noise and not self._is_escaping()

    def _approaches(self, limit: Limit) -> bool:
        gap, earlier = (abs(limit.gap(x)) for x in (self._recent[-1], self._halfway))
        return gap < earlier - limit.rounding or gap <= self._nearness * abs(limit.gain)

    def _accelerated(self, problem: Problem, point: Evaluation) -> Limit | None:
        least_gain = PRECISION * min(self._target, NEAR) * self._gain_by(point)
        end = self._task.fixed_point_near(problem, point, max(least_gain, _rounding(point)))
        return self._limit_at(end) if end else None

    def _limit_at(self, end: Evaluation) -> Limit:
        assert self._first
        position = end.position.tolist() if math.isnan(end.objective) else []
        limit = Limit(LimitStatus.REACHED, end.objective, math.nan, _rounding(end), position)
        return replace(limit, gain=limit.gap(self._first))

    def _accept(self, problem: Problem, point: Evaluation, limit: Limit) -> None:
        noise = noise_at(problem, point) if self._is_random else 0.0
        allowed = max(self._target * limit.gain, limit.rounding)
        if NOISE_MARGIN * noise > allowed:
            limit = Limit(LimitStatus.NOISY)
        elif _fall_from_underflow(problem, point) > allowed:
            limit = Limit(LimitStatus.COLLAPSED)
        self._found = limit


def _fall_from_underflow(problem: Problem, point: Evaluation) -> float:
    """How much of the objective rests on parameters that have underflowed, as at a collapse."""
    has_underflowed = (point.theta != 0) & (abs(point.theta) < UNDERFLOW)
    raised = np.where(has_underflowed, 1e10 * point.theta, point.theta)
    if not (has_underflowed.any() and problem.feasible(raised)):
        return 0.0
    other = problem.evaluate(raised)
    return point.gain_over(other) if other else 0.0


def _apart(one: Evaluation, other: Evaluation) -> float:
    if math.isnan(one.objective):
        return float(norm(other.position - one.position))
    return abs(other.objective - one.objective)


def _rounding(point: Evaluation) -> float:
    size = norm(point.position) if math.isnan(point.objective) else abs(point.objective)
    return ROUNDING * float(size)
