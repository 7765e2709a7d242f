"""`emaccel.accelerate`: the fixed point of a user's own EM or MM step."""

import functools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from emaccel.errors import FitWarning, InputError
from emaccel.methods import differences, settling
from emaccel.methods.driver import Outcome, Status
from emaccel.methods.guarded_run import GuardedRun
from emaccel.methods.parameters import Layout, Parameters
from emaccel.methods.problem import Array, Evaluation
from emaccel.methods.region import Bounds, Constraints
from emaccel.methods.registry import Method, find_method
from emaccel.methods.stopping import Rule, StepNorm, Stop
from emaccel.methods.user_problem import FixedPoint, UserPoint, UserProblem

_REASONS = {
    Status.MAX_ITERATIONS: "it reached max_iterations",
    Status.STALLED: "{} stopped at a point that is no optimum: the iteration still gains near it, "
    "or moves away. Try method='auto'",
    Status.DIVERGED: "{} ran away to where the step is lost in rounding: update may have no fixed "
    "point. x is an earlier point",
}


@dataclass(frozen=True, eq=False)
class Accelerated:
    """What `accelerate` found.

    x: the parameters, in the form of x0.
    iterations: the calls of `update`, those that checked the end included.
    converged: whether the run met its stopping rule at a point that passed that check.
    objective: at `x`, or None if there is no objective.
    message: why it has not converged, and whatever else it warned of. Usually empty.
    trace: (iterations,), the accepted objective after each call. NaN if there is no objective.
    standard_errors: in the form of x0, with NaN where there is none, if they were asked for.

    >>> accelerate(np.cos, [1.0]).converged
    True
    """

    x: Parameters
    iterations: int
    converged: bool
    objective: float | None
    message: str = ""
    trace: Array | None = field(default=None, repr=False)
    standard_errors: Parameters = field(default=None, repr=False)


def accelerate(
    update: Callable[..., Any],
    x0: Parameters,
    objective: Callable[..., float] | None = None,
    feasible: Callable[[Parameters], bool] | None = None,
    method: str | Method = "auto",
    tolerance: float | None = None,
    max_iterations: int = 100_000,
    *,
    bounds: Bounds | None = None,
    constraints: Constraints | None = None,
    returns_objective: bool = False,
    args: Sequence[Any] = (),
    callback: Callable[[Parameters], object] | None = None,
    standard_errors: bool = False,
) -> Accelerated:
    """Find the fixed point of `update`, an EM or MM step, in few calls.

    update: `update(x, *args)` gives the next parameters, in the form of x0.
    x0: an array of any shape, or a dict of arrays and numbers.
    objective: `objective(x, *args)` is what the step raises, such as the log-likelihood.
    returns_objective: `update` gives (next parameters, objective at x), in place of `objective`.
    feasible: `update` is never called where `feasible(x)` is false.
    constraints: "positive", "probability", "simplex" (along the last axis) or "covariance" (in the
        last two), or a dict of them by name. `update` is called only inside them.
    bounds: (lower, upper), each a number, an array or None; or a dict of such pairs by name.
    method: any name from `emaccel methods` that needs no gradient.
    tolerance: stop where the step's Euclidean norm is under this. By default the run stops where
        every parameter has settled to nine digits or to its rounding, whatever the units.
    max_iterations: the cap on calls of `update`.
    callback: called with each accepted x.
    standard_errors: from the objective, which must be the total log-likelihood. For p free
        parameters, up to 200, that takes about p * p further calls of it.

    A proposal at which one of the functions raises or gives NaN is dropped. If the plain iteration
    itself fails, this raises `InputError`. A run that has not converged warns and says why. Ctrl-C
    ends the run in that way, with the best point so far.

    >>> def step(x, aim):
    ...     return {"mean": x["mean"] + 0.01 * (aim - x["mean"])}
    >>> found = accelerate(step, {"mean": 1.0}, args=(3.0,))
    >>> print(round(found.x["mean"], 5), found.iterations < 50)
    3.0 True
    """
    chosen, (layout, start) = find_method(method), Layout.of(x0)
    given = FixedPoint(
        update,
        lambda _: x0,
        objective,
        feasible,
        bounds,
        None,
        None,
        constraints,
        returns_objective,
        args,
    )
    chosen.require(given.offers, "this call of accelerate")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {type(callback).__name__}")
    run = GuardedRun(given, layout, callback)
    if tolerance is None:
        rule = cast(type[Rule], functools.partial(settling.Settled, run, np.zeros(layout.size)))
        stop = Stop(rule, settling.TOLERANCE, max_iterations)
    else:
        stop = Stop(StepNorm, tolerance, max_iterations)
    run.check_start(start)
    if standard_errors:
        differences.check_offered(run, start)
    try:
        point, reason = _conclude(run, run.finish(start, chosen, stop, tolerance is None), chosen)
    except KeyboardInterrupt:
        if not (latest := run.best or run.opening):
            raise
        point, reason = latest, "it was interrupted. x is the best point so far"
    notes = run.notes + [f"accelerate has not converged: {reason}"] * bool(reason)
    theta, errors = cast(UserPoint, point).position, None
    if standard_errors:
        found = np.full(layout.size, np.nan), ["there are therefore no standard errors"]
        values, more = (
            found if reason else differences.from_objective(UserProblem(given, layout), theta)
        )
        errors, notes = layout.unpack(values), notes + more
    for note in notes:
        warnings.warn(note, FitWarning, stacklevel=2)
    known, trace = None if given.offers == "update" else point.objective, np.array(run.trace)
    message = ". ".join(notes)
    return Accelerated(layout.unpack(theta), len(trace), not reason, known, message, trace, errors)


def _conclude(run: GuardedRun, outcome: Outcome, method: Method) -> tuple[Evaluation, str]:
    """The point to return, and why the run has not converged, if it has not."""
    end, status, calls = outcome.point, outcome.status, len(run.trace)
    if end is None or status is Status.COLLAPSED:
        place = f"after {calls} calls, on a plain step" if calls > 1 or end else "at x0"
        raise InputError(f"the iteration failed {place}: {run.failure}") from run.failure
    if status is Status.DIVERGED:
        end = run.before_leaps
    if status is not Status.CONVERGED:
        return run.best if run.best and run.fall(end) > 0 else end, _REASONS[status].format(
            method.name
        )
    run.check_direction(end)
    if run.best and (fall := run.fall(end)) > 100 * run.rounding(end):
        fell = (
            f"update lowers the objective by {fall:.3g} near its fixed point. x is the best point"
        )
        if fall > run.slight_fall():
            return run.best, fell
        if run.slipped:
            run.notes.append(fell)
        return run.best, ""
    return end, ""
