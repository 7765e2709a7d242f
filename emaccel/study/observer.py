"""Watch and time every pass of a run, without changing any."""

import time
from typing import Any

from emaccel.methods.counter import CapReached
from emaccel.methods.driver import Outcome, Status, optimise
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.registry import Method
from emaccel.methods.stopping import Stop
from emaccel.study.deadline import Deadline


class Observer:
    """Its `drive` is a plan's driver. A subclass overrides `see`, whose time is not counted."""

    def __init__(self) -> None:
        self.passes = 0
        self.problem_seconds = 0.0  # In the problem's passes and its tests of feasibility.
        self.deadline, self.is_overdue = Deadline(), False
        self._began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def has_seen_enough(self) -> bool:
        """Whether the run is to end before its next pass."""
        return False

    def see(self, problem: Problem, point: Evaluation | None, seconds: float) -> None:
        """Called after each pass, with the run's time so far. An unusable point is None."""

    def drive(
        self, problem: Problem, start: Array, method: Method, stop: Stop, options: Options
    ) -> Outcome:
        if self.has_seen_enough or self.is_overdue:  # A mixture starts afresh after each repair.
            return Outcome(None, Status.MAX_ITERATIONS, [])
        return optimise(_Observed(problem, self), start, method, stop, options)

    def timed_pass(self, problem: Problem, theta: Array) -> Evaluation | None:
        if self.has_seen_enough or self.is_overdue:
            raise CapReached
        before = time.perf_counter()
        point = problem.evaluate(theta)
        after = time.perf_counter()
        self.passes += 1
        self.problem_seconds += after - before
        self.see(problem, point, after - self._began)
        self._began += time.perf_counter() - after
        self.is_overdue = self.deadline.has_passed
        return point


class _Observed:
    def __init__(self, problem: Problem, observer: Observer) -> None:
        self._problem, self._observer = problem, observer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def evaluate(self, theta: Array) -> Evaluation | None:
        return self._observer.timed_pass(self._problem, theta)

    def feasible(self, theta: Array) -> bool:
        # A mixture factorises its covariances here, for the pass that follows.
        before = time.perf_counter()
        is_feasible = self._problem.feasible(theta)
        self._observer.problem_seconds += time.perf_counter() - before
        return is_feasible
