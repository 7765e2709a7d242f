"""Run one method on one problem until a stopping rule, the cap or a breakdown ends it."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from emaccel.errors import MethodError
from emaccel.kernel.algebra import norm
from emaccel.methods.counter import Breakdown, CapReached, Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.registry import Method
from emaccel.methods.stopping import Stop

MOST_IDLE = 1000  # Points that a method may yield in a row without making a pass.


class Status(StrEnum):
    CONVERGED = "converged"
    MAX_ITERATIONS = "max_iterations"
    COLLAPSED = "collapsed"
    # A run that met its stopping rule gets one of these only from `ending.judge`.
    STALLED = "stalled"
    DIVERGED = "diverged"


@dataclass(frozen=True)
class Outcome:
    point: Evaluation | None  # The last accepted point; None if even the start was unusable.
    status: Status
    trace: list[float]  # One entry for each pass.
    # Under a rule on the step: the passes so far, and the step's length, at each accepted point.
    step_lengths: list[tuple[int, float]] = field(default_factory=list)


def optimise(
    problem: Problem, start: Array, method: Method, stop: Stop, options: Options
) -> Outcome:
    """Take the method's points from `start` until one meets the stopping rule.

    A step that was not plain EM can gain little far from an optimum. So it never ends the run of a
    method that `confirms`, and under `stop.confirm` a plain step must agree with it.
    """
    rule = stop.rule(stop.tolerance)
    counter = Counter(problem, len(start), rule, stop.max_iterations)
    trace = counter.trace
    point = counter.evaluate(start)
    if point is None:
        return Outcome(None, Status.COLLAPSED, trace)
    trace[-1] = point.objective
    steps = method.steps(counter, point, options)
    settled = False
    idle = 0
    lengths: list[tuple[int, float]] = []

    def ends_run(point: Evaluation, following: Evaluation) -> bool:
        """Judge a plain EM step."""
        met = rule.met_by(following.objective - point.objective)
        # Under a ridge the objective's change can pass through zero while EM is still moving.
        return met and (not stop.confirm or following.gain_over(point) <= rule.threshold())

    try:
        # Methods probe wild points on purpose, and test what comes back for NaN themselves.
        with np.errstate(all="ignore"):
            while counter.feasible(point.update):
                if rule.on_step:
                    lengths.append((len(trace), float(norm(point.em_direction))))
                if settled or rule.met_at(point):
                    return Outcome(point, Status.CONVERGED, trace, lengths)
                passes = len(trace)
                following = next(steps, None)
                idle = idle + 1 if len(trace) == passes else 0
                if following is None or idle > MOST_IDLE:
                    raise MethodError(
                        f"method {method.name} stopped evaluating before the run was over: "
                        "a method must yield new points for as long as it is asked",
                        len(trace),
                    )
                if counter.was_em_step(point, following):
                    settled = ends_run(point, following)
                    if settled and method.confirms:
                        continue  # Return the point whose EM step is known to gain too little.
                else:
                    # A fall during acceleration is never convergence.
                    gain = following.gain_over(point)
                    settled = rule.met_by(gain) and gain >= 0 and not method.confirms
                    if settled and stop.confirm:
                        point, trace[-1] = following, following.objective
                        following = counter.em_step(point)
                        settled = ends_run(point, following)
                        steps = method.steps(counter, following, options)
                point = following
                trace[-1] = point.objective
    except CapReached:
        return Outcome(point, Status.MAX_ITERATIONS, trace, lengths)
    except Breakdown as breakdown:
        point = breakdown.args[0]
        trace[-1] = point.objective
    return Outcome(point, Status.COLLAPSED, trace, lengths)
