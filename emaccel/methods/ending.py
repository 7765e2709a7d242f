"""How a run really ended, once it has met its stopping rule. Studies and `accelerate` both ask.

A short step or a small gain does not prove an optimum. A method can stop on a slope, or on a zero
or a singular covariance that EM is too slow to leave, or so far out that any step is rounded away.
"""

from dataclasses import replace
from typing import cast

from emaccel.kernel.algebra import norm
from emaccel.methods.driver import Outcome, Status, optimise
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.registry import Method
from emaccel.methods.stopping import Rule, Stop

NUDGE = 1e-3  # The share of the way back to the first iterate from which a run is resumed.
BACK, AWAY = 0.1 * NUDGE, 30 * NUDGE  # Distances from the end, on the same scale.
FAR = 1e6  # Times the first iterate.


class _Resumed(Rule):
    """A stopping rule that also ends a resumed run as soon as it has settled the question."""

    def __init__(self, rule: Rule, end: Evaluation, scale: Array | None, margin: float) -> None:
        self._rule, self._end, self._scale, self._margin = rule, end, scale, margin
        self.left = self.came_back = False

    def threshold(self) -> float:
        return self._rule.threshold()

    def met_by(self, gain: float) -> bool:
        return self._rule.met_by(gain)

    def met_at(self, point: Evaluation) -> bool:
        gain = point.gain_over(self._end)
        self.left = gain > self._margin
        if self._scale is not None:
            distance = (abs(point.update - self._end.update) / self._scale).max()
            self.left |= distance > AWAY and not gain <= 0
            self.came_back = distance < BACK and not gain > 0
        return self.left or self.came_back or self._rule.met_at(point)


def judge(
    problem: Problem,
    end: Evaluation,
    method: Method,
    stop: Stop,
    margin: float,
    first: Array | None = None,
) -> Outcome:
    """Resume a run with `method`. It has `stalled` if that gains over `margin` before `stop`.

    `first` is the run's first iterate, for parameters that can run away: it has `diverged` if so.
    A rule on the step is met at any fixed point, so under one the run is resumed from a point
    nudged towards `first`. An optimum draws it back, and it has stalled too if it moves away.

    The outcome has the better of the two ends, and the passes that this took.
    """
    origin, scale, spent = end.update, None, []
    if first is not None:
        nudged = end.update + NUDGE * (first - end.update)
        if ran_away(first, end.theta) or stop.rule.on_step:
            probe = problem.evaluate(nudged) if problem.feasible(nudged) else None
            spent.append(end.objective)
            if ran_away(first, end.theta) and not _pulls_back(end, probe):
                return Outcome(end, Status.DIVERGED, spent)
            # A rough answer, whose own step is as long as the nudge's, was what the rule asked for.
            if (
                probe
                and stop.rule.on_step
                and norm(end.em_direction) < norm(probe.em_direction) / 10
            ):
                origin, scale = probe.update, abs(first - end.update) + abs(end.update) + 1e-300
    if stop.rule.on_step and scale is None:
        return Outcome(end, Status.CONVERGED, spent)
    if len(spent) == stop.max_iterations:
        return Outcome(end, Status.MAX_ITERATIONS, spent)
    watch = _Resumed(stop.rule(stop.tolerance), end, scale, margin)
    rule, room = cast(type[Rule], lambda tolerance: watch), stop.max_iterations - len(spent)
    resumed = optimise(
        problem, origin, method, replace(stop, rule=rule, max_iterations=room), Options()
    )
    point, trace = resumed.point, spent + resumed.trace
    if point is None or watch.came_back or resumed.status is Status.COLLAPSED:
        return Outcome(end, Status.CONVERGED, trace)
    status = Status.STALLED if watch.left else resumed.status
    return Outcome(end if point.gain_over(end) < 0 else point, status, trace)


def ran_away(first: Array, theta: Array) -> bool:
    return bool(abs(theta).max() > FAR * abs(first).max())


def _pulls_back(end: Evaluation, probe: Evaluation | None) -> bool:
    """Whether the largest parameter's step notices the nudge. One that only drifts does not."""
    if probe is None:
        return False
    i = abs(end.theta).argmax()
    pull = (probe.em_direction[i] - end.em_direction[i]) / (end.theta[i] - probe.theta[i])
    return bool(abs(pull) > 1 / FAR)
