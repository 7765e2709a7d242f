"""One run from one start, through any collapses and their repairs."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit  # Released pickles name it in this module.
from emaccel.gaussian.points import Points
from emaccel.methods.driver import Outcome, Status
from emaccel.mixture.collapse import Repairer
from emaccel.mixture.model import Mixture
from emaccel.mixture.problem import MixturePoint, MixtureProblem, Terms


class RepairedRun(NamedTuple):
    outcome: Outcome  # Its point is the last that could be evaluated.
    survivors: np.ndarray  # The components of the start that the point has.
    restarts: int


def run_with_repairs(
    points: Points, start: Mixture, terms: Terms, plan: Plan, new_start: Callable[[], Mixture]
) -> RepairedRun:
    """After a repair the method starts afresh, and the count runs on."""
    k = len(start.weights)
    if plan.on_collapse == "delete":
        terms = replace(terms, least_weight=1 / points.observations)
    problem = MixtureProblem(points, k, terms, plan.threads)
    run = Repairer(problem, problem.pack(start), new_start, plan.threads)
    trace: list[float] = []
    last, survivors, restarts = None, run.survivors, 0
    while True:
        # A ridge or a floor moves EM's fixed point off the top, so only EM can say it is reached.
        confirm = plan.method.name != "EM" and bool(
            run.problem.terms.ridge or run.problem.terms.floor
        )
        left = plan.stop.max_iterations - len(trace)
        stop = replace(plan.stop, max_iterations=left, confirm=confirm)
        outcome = plan.driver(run.problem, run.theta, plan.method, stop, plan.options)
        status, point = outcome.status, outcome.point
        trace += outcome.trace
        if point is not None:
            last, survivors, restarts = point, run.survivors, run.restarts
        last_good, collapsed = (point.theta, point.update) if point else (run.theta, run.theta)
        if status is not Status.COLLAPSED or not run.repair(plan.on_collapse, last_good, collapsed):
            break
        if len(trace) == plan.stop.max_iterations:
            status = Status.MAX_ITERATIONS
            break
    return RepairedRun(Outcome(last, status, trace), survivors, restarts)


def climb(
    points: Points, start: Mixture, terms: Terms, plan: Plan, new_start: Callable[[], Mixture]
) -> tuple[Fit[Mixture], MixturePoint | None]:
    """If not even the start could be evaluated, the fit is that start with a NaN likelihood."""
    outcome, survivors, restarts = run_with_repairs(points, start, terms, plan, new_start)
    k, status, trace = len(start.weights), outcome.status, outcome.trace
    point = cast(MixturePoint | None, outcome.point)
    if point is None:
        return Fit(start, math.nan, math.nan, status, np.array(trace), len(trace)), None
    updated = plan.last_update and point.problem.feasible(point.update)
    return Fit(
        point.problem.unpack(point.update if updated else point.theta),
        point.log_likelihood,
        point.objective,
        status,
        np.array(trace),
        len(trace),
        floored=_on_floor(point),
        removed=tuple(sorted(set(range(k)) - set(survivors.tolist()))),
        restarts=restarts,
        used_prior=point.problem.terms.prior is not None,
        facts={"mended_by_prior": True} if point.problem.terms.prior is not terms.prior else {},
    ), point


def _on_floor(point: MixturePoint) -> tuple[int, ...]:
    """A component can grow away from its floor again; these have not."""
    problem, floor = point.problem, point.problem.terms.floor
    if floor is None:
        return ()
    kind, shape = problem.terms.kind, (problem.components, problem.points.features)
    covariances = problem.split(point.theta)[2]
    raised = covariances.copy()
    kind.raise_to_floor(raised, 2 * floor.variances, floor.components)
    moved = kind.expand(raised, *shape) != kind.expand(covariances, *shape)
    return tuple(np.flatnonzero(moved.reshape(shape[0], -1).any(axis=1)).tolist())
