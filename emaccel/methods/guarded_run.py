"""One call of `accelerate`: a run on a user's step, which notices and undoes its own bad leaps."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from emaccel.errors import InputError
from emaccel.methods.counter import CapReached, Counter
from emaccel.methods.driver import Outcome, Status, optimise
from emaccel.methods.ending import judge
from emaccel.methods.guesses import find_bounds, find_covariances
from emaccel.methods.options import Options
from emaccel.methods.parameters import Layout
from emaccel.methods.problem import Array, Evaluation
from emaccel.methods.region import ROUNDING, is_definite
from emaccel.methods.registry import Method, find_method
from emaccel.methods.stopping import Stop
from emaccel.methods.user_problem import FixedPoint, UserPoint, UserProblem

FALLS = 4  # Calls before an objective that the plain step has only ever lowered is refused.
FIRST_CHECK = 16  # Calls before the first look for a crossed wall. The wait doubles each time.
STALL = 1e-6  # Of the whole gain: a run that can gain this much more has stalled.
NEGATED = (
    "the plain iteration lowers the objective, which is maximised: if it is a loss or a negative "
    "log-likelihood, pass objective=lambda x: -f(x)"
)
_INVALID = (
    "a leap left the region where update is valid, so the run went back to its last good point. "
    "Pass constraints, feasible, or bounds, such as bounds=(0, None) for probabilities"
)


class _Invalid(Exception):
    """Leaps have led where the user's step has no meaning."""


class _Released(Exception):
    """A plain step has crossed a bound that was only guessed."""


class GuardedRun(UserProblem):
    """A *wall* is a 0 or a 1 that EM never crosses, as for a probability or a variance."""

    def __init__(
        self, given: FixedPoint, layout: Layout, callback: Callable[[Any], object] | None
    ) -> None:
        super().__init__(given, layout)
        self._callback = callback
        self.trace: list[float] = []  # The accepted objective after each call.
        self.notes: list[str] = []
        self.opening: Evaluation | None = None  # At x0.
        self.best: Evaluation | None = None  # The latest, if there is no objective.
        self.leapt = False
        # The last point before any leap and the last that crossed no wall, with the calls by then.
        self._plain: tuple[Evaluation, int]
        self._good: tuple[Evaluation, int]
        self._latest: Evaluation
        self._cap = 0
        self._guessed: list[slice] = []  # Covariances.
        # The walls still to be tried as bounds, if the user has declared no limits.
        self._walls = [0.0, 1.0] if self.bounds is None and given.feasible is None else []
        self._next_check = FIRST_CHECK
        self._risen = False
        self.slipped = False  # Whether a plain step has fallen since the best point.

    def evaluate(self, theta: Array) -> UserPoint | None:
        if len(self.trace) >= self._cap:  # The driver does not count the checks of walls.
            raise CapReached
        self.trace.append(self.trace[-1] if self.trace else math.nan)
        point = super().evaluate(theta)
        if point and self._guessed:
            self._guessed = [at for at in self._guessed if _is_definite(point.update[at])]
        if point and self.bounds and not self.region.bounds:
            below, above = point.update < self.bounds[0], point.update > self.bounds[1] + ROUNDING
            if below.any() or above.any():
                self.bounds[0][below], self.bounds[1][above] = -np.inf, np.inf
                raise _Released
            np.minimum(point.update, self.bounds[1], out=point.update)
        return point

    def feasible(self, theta: Array) -> bool:
        if not super().feasible(theta):
            return False
        return theta is self._update or all(_is_definite(theta[at]) for at in self._guessed)

    def finish(self, start: Array, method: Method, stop: Stop, strict: bool) -> Outcome:
        """Run to an end that has been judged. `strict` is whether a small further gain counts."""
        self._cap, roots = stop.max_iterations, method.in_space("roots")
        while True:
            try:
                outcome = self._climb(start, roots, stop)
                if outcome.status is Status.CONVERGED and self.leapt:
                    outcome = self._judged(outcome, stop, strict)
            except _Invalid:
                start, roots = self._go_back(roots)
                continue
            except _Released:
                start = self._latest.update
                continue
            except CapReached:
                return Outcome(self.best, Status.MAX_ITERATIONS, [])
            if outcome.status is not Status.STALLED or method.name != "auto":
                return outcome
            assert outcome.point
            start = outcome.point.update

    def _left(self, stop: Stop) -> Stop | None:
        left = self._cap - len(self.trace)
        return replace(stop, max_iterations=left) if left > 0 else None

    def _climb(self, start: Array, method: Method, stop: Stop) -> Outcome:
        if not (left := self._left(stop)):
            return Outcome(self.best, Status.MAX_ITERATIONS, [])
        outcome = optimise(self, start, self._watching(method), left, Options())
        if outcome.point and not self.opening:  # It ended at x0.
            self._begin(outcome.point)
        if self.leapt and outcome.status is Status.COLLAPSED:
            raise _Invalid
        if outcome.point and self.leapt:
            if self.best and self.best is not outcome.point:  # It may be the one that is returned.
                self._check_walls(self.best)
            self._check_walls(outcome.point)
            if self.slipped and self.fall(outcome.point) > self.slight_fall():
                self._good = self._plain
                raise _Invalid
        return outcome

    def _judged(self, outcome: Outcome, stop: Stop, strict: bool) -> Outcome:
        end = outcome.point
        assert end and self.opening and self.best
        if not (left := self._left(stop)):
            return replace(outcome, status=Status.MAX_ITERATIONS)
        if not self.slipped and self.fall(end) > self.slight_fall():
            return Outcome(self.best, Status.STALLED, [])
        gained = abs(end.objective - self.opening.objective)
        margin = STALL * min(gained, max(1.0, abs(end.objective))) + self.rounding(end)
        # Where plain steps fall, points near the fixed point are higher, and prove nothing.
        margin = margin if strict and not (self.slipped or self._leaps_inflate) else math.inf
        auto = find_method("auto").in_space("roots")
        found = judge(self, end, auto, left, margin, self.opening.update)
        point = found.point or end
        if point is not end:
            self._check_walls(point)
        if self._leaps_inflate and self._left(stop):  # Only a plain step's objective is believed.
            point = self.evaluate(point.update) or point
        if point is not end:
            self._keep(point)
        return replace(found, point=point)

    def _go_back(self, method: Method) -> tuple[Array, Method]:
        """With a wall as a bound, if one is left to try, and else with no leaps."""
        assert self.opening
        if not (self.region.bounds or self.given.feasible or _INVALID in self.notes):
            self.notes.append(_INVALID)
        if self._walls:
            iterates = [self.opening.update, self._plain[0].update, self._good[0].update]
            self.bounds, self.may_hide_sums = find_bounds(iterates, self._walls.pop(0) == 1), True
        else:
            self._good, self.leapt, method = self._plain, False, find_method("EM")
        self.best, calls = self._good
        self._latest = self.best
        self.slipped = False
        self.trace[calls:] = [self.best.objective] * (len(self.trace) - calls)
        return self.best.update, method

    def _watching(self, method: Method) -> Method:
        def steps(counter: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
            if not self.opening:
                self._begin(point)
            for following in method.steps(counter, point, options):
                self._accept(point, following, counter.was_em_step(point, following))
                yield (point := following)

        return replace(method, steps=steps)

    def _begin(self, point: Evaluation) -> None:
        self.opening, self.trace[0] = point, point.objective
        self._plain = self._good = (point, 1)
        self._latest = point

    def _accept(self, point: Evaluation, following: Evaluation, plain: bool) -> None:
        self._latest, self.leapt = following, self.leapt or not plain
        if point is self.opening and not (self.given.feasible or self.region.covariances):
            self._guessed = find_covariances(self.layout, [point.update, following.update])
        if plain or not self._leaps_inflate:
            self._keep(following)
        if not self.leapt:
            self._plain = self._good = (following, len(self.trace))
        # x0 need not obey the model's constraints, so a fall from it proves nothing.
        if plain and abs(gain := following.gain_over(point)) > self.rounding(point):
            self._risen |= gain > 0
            self.slipped |= gain < 0 and point is not self.opening
        if len(self.trace) > FALLS:
            self.check_direction(following)
        if self.leapt and len(self.trace) >= self._next_check:
            self._next_check = 2 * len(self.trace)
            self._check_walls(following)

    def _keep(self, point: Evaluation) -> None:
        self.trace[-1] = point.objective
        if not (self.best and point.objective < self.best.objective):
            self.best, self.slipped = point, False
        if self._callback:
            self._callback(self.layout.unpack(cast(UserPoint, point).position))

    @property
    def _leaps_inflate(self) -> bool:
        """A leap in roots can inflate an objective that cannot be taken at its update instead."""
        return self.may_hide_sums and self.given.returns_objective

    @property
    def before_leaps(self) -> Evaluation:
        return self._plain[0]

    def rounding(self, point: Evaluation) -> float:
        return max(1e-11, 8 * self.precision) * abs(point.objective)

    def fall(self, point: Evaluation) -> float:
        """From the best point."""
        return self.best.gain_over(point) if self.best else 0.0

    def slight_fall(self) -> float:
        """As much as an approximate step, or rounding, may lose on the way to its fixed point."""
        assert self.best and self.opening
        return max(1e-3 * self.best.gain_over(self.opening), 1e-4 * abs(self.best.objective))

    def check_direction(self, point: Evaluation) -> None:
        if self.slipped and not self._risen and self.fall(point) > self.slight_fall():
            raise InputError(NEGATED)

    def _check_walls(self, point: Evaluation) -> None:
        """Put what has crossed 0 or 1 just short of it. If that is a wall, EM leaves it there."""
        if not self._walls or len(self.trace) >= self._cap - 1:
            return
        good, theta = self._good[0].update, point.theta
        crossed = (good > 0) & ((theta < 0) | ((good < 1) & (theta > 1)))
        if crossed.any():
            line = (theta > 1).astype(float)
            near = np.where(crossed, line + 1e-6 * (good - line), good)
            with np.errstate(all="ignore"):
                probe = self.evaluate(near) if self.feasible(near) else None
                left = ((probe.update - line) / (good - line))[crossed] if probe else np.zeros(0)
            if (probe is None and self.feasible(near)) or ((left > 0) & (left < 1e-3)).any():
                raise _Invalid
        self._good = (point, len(self.trace))


def _is_definite(values: Array) -> bool:
    return is_definite(values.reshape(math.isqrt(len(values)), -1))
