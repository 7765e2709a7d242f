"""How a run really ended, once it has met its stopping rule. Studies and `accelerate` both ask.

A short step or a small gain does not prove an optimum. A method can stop on a slope, or on a zero
or a singular covariance that EM is too slow to leave, or so far out that any step is rounded away.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from emaccel.kernel.algebra import norm
from emaccel.kernel.extent import NEGLIGIBLE
from emaccel.methods.driver import Outcome, Status, optimise
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.registry import Method
from emaccel.methods.stopping import Rule, Stop

# To test an end, the run is resumed from a point this share of the way back to its first iterate.
NUDGE = 0.03
BACK = NUDGE / 100  # The resumed run has come back once it is this near the end, on that scale.
# The test is skipped if the end's EM step is over this share of the nudged point's. The user then
# asked for so rough an answer that the two points cannot be told apart.
ROUGH = 0.01
FAR = 1e6  # A parameter this many times the size of the first iterate may have run away.

_Probe = Callable[[Array], Evaluation | None]


class _Resumed(Rule):
    """A stopping rule that also ends a resumed run as soon as it has settled the question."""

    def __init__(self, rule: Rule, end: Evaluation, scale: Array | None, margin: float) -> None:
        self._rule, self._end, self._scale, self._margin = rule, end, scale, margin
        self.gain, self._distances = 0.0, np.full(1, math.nan)

    def threshold(self) -> float:
        return self._rule.threshold()

    def met_by(self, gain: float) -> bool:
        return self._rule.met_by(gain)

    def met_at(self, point: Evaluation) -> bool:
        self.gain = point.gain_over(self._end)
        if self._scale is not None:
            self._distances = abs(point.update - self._end.update) / self._scale
        return self.gain > self._margin or self.came_back or self._rule.met_at(point)

    @property
    def came_back(self) -> bool:
        return self._distances.max() < BACK and not self.gain > 0

    @property
    def left(self) -> bool:
        """Whether the resumed run has left the end for good, which shows that it was no optimum.

        Optima need not be unique, so another end proves that only if it is higher.

        With no objective, the proof is a parameter that was nearly 0 and has grown past its nudge.
        """
        if self._scale is None or self.gain > self._margin:
            return self.gain > self._margin
        far = self._distances > 2 * NUDGE
        if math.isnan(self.gain):
            return bool((far & (abs(self._end.update) < BACK * self._scale)).any())
        return bool(far.any()) and self.gain > 1e-9 * abs(self._end.objective)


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
    nudged towards `first`. An optimum draws it back, and it has stalled too if it ends far off.

    The outcome has the later end unless that is lower, and an entry for each pass that this took.
    """
    origin, scale, rule = end.update, None, stop.rule(stop.tolerance)
    spent: list[float] = []

    def probe(theta: Array) -> Evaluation | None:
        if len(spent) == stop.max_iterations or not problem.feasible(theta):
            return None
        spent.append(end.objective)
        return problem.evaluate(theta)

    if first is not None and abs(end.theta).max() > FAR * abs(first).max() and _drifts(end, probe):
        return Outcome(end, Status.DIVERGED, spent)
    if rule.on_step:
        nudged = None if first is None else probe(end.update + NUDGE * (first - end.update))
        if (
            first is None
            or not nudged
            or not norm(end.em_direction) < ROUGH * norm(nudged.em_direction)
        ):
            return Outcome(end, Status.CONVERGED, spent)
        origin, scale = nudged.update, abs(first - end.update) + abs(end.update)
        scale = np.where(scale > NEGLIGIBLE * scale.max(), scale, scale.max())
    if len(spent) == stop.max_iterations:
        return Outcome(end, Status.MAX_ITERATIONS, spent)
    watch, room = _Resumed(rule, end, scale, margin), stop.max_iterations - len(spent)
    watched = replace(stop, rule=cast(type[Rule], lambda tolerance: watch), max_iterations=room)
    resumed = optimise(problem, origin, method, watched, Options())
    point, trace = resumed.point, spent + resumed.trace
    if point is None or watch.came_back or resumed.status is Status.COLLAPSED:
        return Outcome(end, Status.CONVERGED, trace)
    status = Status.STALLED if watch.left else resumed.status
    return Outcome(end if watch.gain < 0 else point, status, trace)


def _drifts(end: Evaluation, probe: _Probe) -> bool:
    """Whether the largest parameter has run away, so that nothing pulls it back when it is moved.

    At a true fixed point, moving a parameter changes its EM step.
    """
    theta, i = end.theta.copy(), abs(end.theta).argmax()
    theta[i] *= 1 - NUDGE
    if (nudged := probe(theta)) is None:
        return True
    pull = nudged.em_direction[i] - end.em_direction[i]
    return not abs(pull) > abs(end.theta[i] - theta[i]) / FAR
