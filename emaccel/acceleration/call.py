"""`emaccel.accelerate`: the fixed point of a user's own EM or MM step."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emaccel.acceleration import differences
from emaccel.acceleration.approach import AUTO, NEAR, End
from emaccel.acceleration.calls import CountedStep
from emaccel.acceleration.distance import ROUGH, UNRESOLVED, Distance
from emaccel.acceleration.parameters import ComplexOutput, ParameterLayout, Parameters, has_labels
from emaccel.acceleration.problem import FixedPoint, UserProblem
from emaccel.acceleration.region import Bounds, Constraints
from emaccel.acceleration.run import CheckedRun
from emaccel.errors import FitWarning, InputError, Unusable, check_count, check_number
from emaccel.methods.problem import Array, Evaluation
from emaccel.methods.registry import MethodLike, find_method
from emaccel.scripts import worded

MANY_FAILURES = 5, 0.25  # Of the leaps, as a count and as a share, before the user is told.
_DECLARE = "Pass constraints, bounds or feasible, to say where update is valid"
_Prepare = Callable[[Parameters, bool], tuple[CountedStep, Array]]


@dataclass(frozen=True, eq=False)
class Accelerated:
    """What `accelerate` found.

    x: the parameters, in the form of x0. They are an output of `update`.
    iterations: the calls of `update`.
    converged: whether `x` is at the fixed point, within the tolerance or the step's own noise.
    objective: at `x`, or None if there is no objective.
    message: why it has not converged, and whatever else it warned of. Usually empty.
    trace: (iterations,), the accepted objective after each call. NaN if there is no objective.
    standard_errors: in the form of x0, with NaN where there is none, if they were asked for.
    accuracy: the estimated distance from the fixed point, as a share of each parameter's size.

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
    accuracy: float = math.nan


def accelerate(
    update: Callable[..., Any],
    x0: Parameters,
    objective: Callable[..., float] | None = None,
    feasible: Callable[[Parameters], bool] | None = None,
    method: MethodLike = "auto",
    tolerance: float | None = None,
    max_iterations: int = 100_000,
    *,
    bounds: Bounds | None = None,
    constraints: Constraints | None = None,
    returns_objective: bool = False,
    args: Sequence[Any] = (),
    callback: Callable[[Parameters], object] | None = None,
    standard_errors: bool = False,
    relative_tolerance: float | None = None,
) -> Accelerated:
    """Find the fixed point of `update`, an EM or MM step, in few calls.

    update: `update(x, *args)` gives the next parameters, in the form of x0.
    x0: an array, a number, a pandas Series or frame, or nested dicts, lists and tuples of those.
        The numbers may be complex.
    objective: `objective(x, *args)` is what the step raises, such as the log-likelihood.
    returns_objective: `update` gives (next parameters, objective at x), in place of `objective`.
    feasible: `update` is never called where `feasible(x)` is false.
    constraints: "positive", "probability", "simplex" (along the last axis) or "covariance" (in the
        last two), nested as x0 is. `update` is called only inside them.
    bounds: (lower, upper), each a number, an array or None; or such pairs, nested as x0 is.
    method: any name from `emaccel methods` that needs no gradient, or a generator function.
    tolerance: stop where the step's Euclidean norm is under this.
    relative_tolerance: stop where the estimated distance from the fixed point is under this share
        of each parameter's size. It is 1e-7 if neither tolerance is given.
    max_iterations: the cap on calls of `update`.
    callback: called with each accepted x.
    standard_errors: from the objective, which must be the total log-likelihood. For p free
        parameters, up to 200, that takes about p * p further calls of it.

    A proposal at which one of the functions raises or gives NaN is dropped. If the plain iteration
    itself fails, this raises `InputError`. A run that has not converged warns and says why. Ctrl-C
    ends the run in that way, with the best point so far.

    >>> def step(x, aim):
    ...     return {"mean": x["mean"] + 0.01 * (aim - x["mean"])}
    >>> result = accelerate(step, {"mean": 1.0}, args=(3.0,))
    >>> print(round(result.x["mean"], 5), result.iterations < 50)
    3.0 True
    """
    chosen = AUTO if (found := find_method(method)) is find_method("auto") else found
    given = FixedPoint(
        update,
        lambda _: x0,
        objective,
        feasible,
        bounds,
        constraints=constraints,
        returns_objective=returns_objective,
        args=args,
    )
    chosen.require(given.offers, "this call of accelerate")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {type(callback).__name__}")
    check_count("max_iterations", max_iterations)
    for name, value in (("tolerance", tolerance), ("relative_tolerance", relative_tolerance)):
        if value is not None:
            check_number(name, value)

    def prepared(first: Parameters, bare: bool) -> tuple[CountedStep, Array]:
        layout, start = ParameterLayout.of(first, bare)
        step = CountedStep(given, layout, max_iterations)
        step.check_start(start)
        if standard_errors:
            differences.check_offered(step, start)
        return step, start

    step = _opened(prepared, x0)
    run = CheckedRun(step, Distance(relative_tolerance, tolerance), callback)
    end = run.finish(chosen)
    shortfall = _shortfall(run, end, relative_tolerance)
    is_near = end in NEAR
    point = run.result(is_near)
    notes = _notes(run, is_near)
    if shortfall:
        notes.append(f"accelerate has not converged: {shortfall}")
    errors = None
    if standard_errors:
        values, reasons = (
            np.full(run.step.layout.size, np.nan),
            ["there are therefore no standard errors"],
        )
        if not shortfall:
            problem = UserProblem(given, run.step.layout)
            values, reasons = differences.from_objective(problem, point.position)
        errors, notes = run.step.layout.unpack(values), notes + reasons
    for note in notes:
        warnings.warn(note, FitWarning, stacklevel=2)
    accuracy = run.accuracy
    if not shortfall and accuracy > run.distance.tolerance:
        notes.append(_noise_limit(accuracy))
    return Accelerated(
        run.step.layout.unpack(point.position),
        len(run.step.trace),
        not shortfall,
        None if given.offers == "update" else point.objective,
        ". ".join(notes),
        np.array(run.step.trace),
        errors,
        accuracy,
    )


def fixed_point_from(problem: UserProblem, start: Array, cap: int) -> Evaluation | None:
    """Where `accelerate` ends from a point of a study's problem, or None unless it converges."""
    step = CountedStep(problem.given, problem.layout, cap)
    try:
        if not step.open(start):
            return None
        run = CheckedRun(step, Distance(None, None))
        end = run.finish(AUTO)
        return None if _shortfall(run, end, None) else run.result(True)
    except InputError:
        return None


def _opened(prepared: _Prepare, x0: Parameters) -> CountedStep:
    """The step, after its first call.

    Earlier releases gave the step an array in place of a Series or a named tuple. One that was
    written for those fails on its first call, and is then given arrays.
    """
    step, start = prepared(x0, False)
    if step.open(start):
        return _following_labels(prepared, step)
    if isinstance(step.failure, ComplexOutput):  # A plain loop would go on in complex numbers.
        opened = _opened(prepared, step.layout.unpack(start, made_complex=step.failure.part))
        opened.trace.append(opened.trace[-1])
        return opened
    is_ours = isinstance(step.failure, InputError) and not isinstance(step.failure, Unusable)
    if step.layout.has_labels and not (is_ours and step.failure and not step.failure.__cause__):
        bare, start = prepared(x0, True)
        if bare.open(start):
            return bare
    raise InputError(f"the iteration failed at x0: {step.fault}") from step.failure


def _following_labels(prepared: _Prepare, step: CountedStep) -> CountedStep:
    """A step may turn an array into a Series, which a plain loop would pass back to it.

    If the labels then change what the step does, the run goes on from that Series.
    """
    if step.layout.has_labels or not has_labels(step.first_result) or step.cap < 4:
        return step
    trials = [prepared(step.first_result, bare) for bare in (False, True)]
    labelled, bare = (trial.opening if trial.open(start) else None for trial, start in trials)
    chosen = trials[0][0] if labelled else step
    if labelled and bare:
        by_position = step.layout.pack("update", trials[1][0].first_result)[0]
        if np.allclose(by_position, labelled.update, rtol=1e-12, atol=0):
            chosen = step
    chosen.trace[:] = [chosen.trace[0]] * 3
    return chosen


def _noise_limit(accuracy: float) -> str:
    return f"rounding or noise in update limits the relative accuracy to about {accuracy:.0e}"


def _shortfall(run: CheckedRun, end: End, asked: float | None) -> str:
    """Why the run has not converged, or nothing."""
    accuracy = run.accuracy
    if end is End.CAP:
        reached = f"it reached max_iterations, at an estimated relative distance of {accuracy:.0e}"
        is_flat = run.distance.slowest > UNRESOLVED
        return f"{reached}, and may have no fixed point" if is_flat else reached
    if end is End.INTERRUPT:
        return "it was interrupted. x is the best point so far"
    if end is End.DRIFT:
        return "update keeps lowering the objective, and does not settle. x is the best point"
    if end is End.CYCLE:
        if run.loop.period:
            return f"update cycles, and repeats its output every {run.loop.period} calls"
        return "update cycles or wanders, and its steps do not shrink"
    if end is End.CRAWL and accuracy > (ROUGH if asked is None else asked):
        return (
            f"it crawls at a rate within {1 / UNRESOLVED:.0e} of 1, as where a parameter nears a "
            "bound ever more slowly, or where there is no fixed point. The estimated relative "
            f"distance is {accuracy:.0e}, though the objective may be all but at its limit"
        )
    met_step_tolerance = end is End.SETTLED and run.distance.tolerance == math.inf
    if accuracy > 0.1 and not (met_step_tolerance and run.distance.step > 0):
        return f"{_noise_limit(accuracy)}, or it has no fixed point that it can reach"
    if not met_step_tolerance and accuracy > (ROUGH if asked is None else asked):
        return _noise_limit(accuracy)
    return ""


def _notes(run: CheckedRun, is_near: bool) -> list[str]:
    notes = []
    if run.gave_up_leaps and is_near:
        notes.append(
            f"leaps led to where the plain step failed ({worded(run.gave_up_leaps)}), so the run "
            f"went back, and on without them. {_DECLARE}"
        )
    count, share = MANY_FAILURES
    if run.step.failed_leaps >= max(count, share * run.step.leaps):
        notes.append(
            f"{run.step.failed_leaps} of {run.step.leaps} proposals failed, which slowed the run "
            f"({worded(run.step.leap_failure)}). {_DECLARE}"
        )
    if is_near and run.accuracy < ROUGH and run.ascent.has_fallen_far:
        notes.append(
            f"update lowers the objective by {run.ascent.fall:.3g} on the way to its fixed "
            "point, which x is. Check that it is the objective that update raises"
        )
    return notes
