"""What plain EM shows when it is run on from the end of a run. These passes are not counted."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from emaccel.fitting.datasets import Ending
from emaccel.kernel.algebra import norm
from emaccel.methods.driver import Outcome, Status, optimise
from emaccel.methods.ending import FAR, NUDGE, Retrial
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.registry import find_method
from emaccel.methods.stopping import Rule, Scaled, StepNorm, Stop
from emaccel.study.config import SAME_OPTIMUM

MOST_STALL_PASSES = 5000  # That many gains of the tolerance add up to a stall.
# A retrial is skipped if the end's step is over this share of the step where it would begin. The
# user then asked for so rough an answer that the two points cannot be told apart.
ROUGH = 0.01
RATE_PASSES = 10
NEAR_BOUND = 1e-4
SKETCHED = 1000  # Parameters.
NOISE_DRAWS = 4
NOISE_MARGIN = 10  # A threshold means something only if it is this many times the noise.


def _em_step(problem: Problem, point: Evaluation) -> Evaluation | None:
    return problem.evaluate(point.update) if problem.feasible(point.update) else None


def final_status(problem: Problem, end: Evaluation, start: Array | None, stop: Stop) -> Status:
    """The status of a run that met its stopping rule, once plain EM has been run on from it."""
    opening = None if start is None else problem.evaluate(start)
    if opening and abs(end.theta).max() > FAR * abs(opening.update).max() and _drifts(problem, end):
        return Status.DIVERGED
    if stop.rule is StepNorm:
        has_stalled = opening is not None and _leaves(problem, Retrial(end, opening.update), stop)
    else:
        has_stalled = _climbs_on(problem, end)
    return Status.STALLED if has_stalled else Status.CONVERGED


def _plain_run(
    problem: Problem, start: Array, stop: Stop, is_known: Callable[[Evaluation], bool]
) -> Evaluation | None:
    """Plain EM, until it meets the rule or the answer `is_known`. None if it collapses."""
    rule = stop.rule(stop.tolerance)
    met_at = rule.met_at
    rule.met_at = lambda point: is_known(point) or met_at(point)  # type: ignore[method-assign]
    stop = replace(stop, rule=cast(type[Rule], lambda _: rule), max_iterations=MOST_STALL_PASSES)
    outcome = optimise(problem, start, find_method("EM"), stop, Options())
    return None if outcome.status is Status.COLLAPSED else outcome.point


def _climbs_on(problem: Problem, end: Evaluation) -> bool:
    """Under the paper's rule, whatever the study's is."""

    def is_higher(point: Evaluation) -> bool:
        return point.gain_over(end) > SAME_OPTIMUM

    later = _plain_run(problem, end.update, Stop(), is_higher)
    return later is not None and is_higher(later)


def _leaves(problem: Problem, retrial: Retrial, stop: Stop) -> bool:
    """A rule on the step is met at any fixed point, even one that EM would leave."""
    nudged = problem.evaluate(retrial.start) if problem.feasible(retrial.start) else None
    if not nudged or not norm(retrial.end.em_direction) < ROUGH * norm(nudged.em_direction):
        return False
    later = _plain_run(problem, nudged.update, stop, retrial.is_back)
    return later is not None and retrial.has_left(later)


def _drifts(problem: Problem, end: Evaluation) -> bool:
    """Whether the largest parameter has run away, so that nothing pulls it back when it is moved.

    At a true fixed point, moving a parameter changes its EM step.
    """
    theta, i = end.theta.copy(), abs(end.theta).argmax()
    theta[i] *= 1 - NUDGE
    if not (nudged := problem.feasible(theta) and problem.evaluate(theta)):
        return True
    pull = nudged.em_direction[i] - end.em_direction[i]
    return not abs(pull) > abs(end.theta[i] - theta[i]) / FAR


def has_run_away(ending: Ending) -> bool:
    """Whether a run that overflowed, or was capped, had left its start ever faster and downhill."""
    end, problem, start = ending.outcome.point, ending.problem, ending.start
    if end is None or problem is None or start is None or ending.outcome.status is Status.CONVERGED:
        return False
    with np.errstate(all="ignore"):
        if not abs(end.theta).max() > FAR * abs(start).max():
            return False
        first = problem.evaluate(start)
        if first is None or end.gain_over(first) >= 0:
            return False
        return not abs(end.em_direction).max() <= FAR * abs(first.em_direction).max()


def noise_at(problem: Problem, point: Evaluation) -> float:
    """How much the step's result varies from one call to the next, at the same parameters.

    That is the range of the results' objectives, or with none, their greatest distance.
    """
    draws = [problem.evaluate(point.theta) for _ in range(2)]
    one, other = draws
    if not (one and other):
        return 0.0
    if np.array_equal(one.update, other.update) and not abs(one.gain_over(other)) > 0:
        return 0.0
    draws += [problem.evaluate(point.theta) for _ in range(NOISE_DRAWS - 2)]
    if math.isnan(point.objective):
        return max(float(norm(x.update - one.update)) for x in draws if x)
    results = [x if x.position is x.update else _em_step(problem, x) for x in draws if x]
    return float(np.ptp([x.objective for x in results if x] or [0.0]))


def is_noisy(problem: Problem, outcome: Outcome, stop: Stop) -> bool:
    """Whether the step's noise, where a run ended, is enough to meet or to miss its rule."""
    assert outcome.point
    threshold = stop.tolerance
    if stop.rule is Scaled:
        threshold *= abs(outcome.trace[-1] - outcome.trace[0])
    return NOISE_MARGIN * noise_at(problem, outcome.point) > threshold


def sketch(start: Array, end: Array) -> list[float]:
    """Some of the parameters' moves, by which to compare ends where there is no objective."""
    return (end - start)[:: math.ceil(len(end) / SKETCHED)].tolist()


def hardness(problem: Problem, end: Evaluation) -> tuple[float, bool]:
    """The factor by which EM's step shrinks each pass, and whether it ends on a boundary.

    Near an optimum that factor is the largest fraction of missing information.
    """
    point, lengths = end, [norm(end.em_direction)]
    while len(lengths) <= RATE_PASSES and lengths[-1] > 1e-11 * norm(end.theta):
        if (following := _em_step(problem, point)) is None:
            break
        point = following
        lengths.append(norm(point.em_direction))
    steps = len(lengths) - 1
    rate = math.pow(lengths[-1] / lengths[0], 1 / steps) if steps else 0.0
    return rate, _on_boundary(problem, point.theta)


def _on_boundary(problem: Problem, theta: Array) -> bool:
    if any(theta[row].min() < NEAR_BOUND for row in getattr(problem, "simplexes", ())):
        return True
    lower, upper = getattr(problem, "bounds", None) or (-np.inf, np.inf)
    gaps = np.minimum(theta - lower, upper - theta)
    gaps = gaps[np.isfinite(gaps)]
    return bool(len(gaps) and gaps.min() < NEAR_BOUND * gaps.max())
