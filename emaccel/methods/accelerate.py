"""`emaccel.accelerate`: one run on a user's own step, which recovers from its own leaps."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import FitWarning, InputError
from emaccel.methods.counter import Counter
from emaccel.methods.driver import Outcome, Status, optimise
from emaccel.methods.fixed_point import Bounds, FixedPoint, UserProblem, as_start
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation
from emaccel.methods.registry import Method, find_method
from emaccel.methods.stopping import StepNorm, Stop

FALLS = 3  # Plain steps that lower the objective, with none that raises it, before it is refused.
_NEGATED = (
    "the plain iteration lowers the objective, which is maximised: if it is a loss or a negative "
    "log-likelihood, pass objective=lambda x: -f(x)"
)


@dataclass(frozen=True, eq=False)
class Accelerated:
    x: Array
    iterations: int  # Calls of `update`.
    converged: bool
    objective: float | None  # At `x`, if there is an objective.


def _change(old: Evaluation, new: Evaluation) -> float:
    """Of the objective, if it is more than rounding."""
    gain = new.gain_over(old)
    return gain if abs(gain) > 1e-9 * (1 + abs(old.objective)) else 0.0


class _Run(UserProblem):
    """It remembers where a run was before its leaps, and before any crossed 0 or 1."""

    def __init__(self, given: FixedPoint, start: Array, stop: Stop) -> None:
        super().__init__(given, start.shape)
        self.stop, self.calls = stop, 0
        self._first: Evaluation | None = None
        self.plain = self.good = self.latest = start.ravel()
        self.leapt = self.crossed = self.fenced = False
        self._small = (self.plain > 0) & (self.plain < 1)
        self._rises = self._falls = 0
        self._longest_step = 0.0

    def crossing(self, old: Array, new: Array) -> np.ndarray:
        return ((old >= 0) & (new < 0)) | (self._small & (old <= 1) & (new > 1))

    def outside(self, theta: Array) -> bool:
        """Once fenced, only a plain step may cross 0 or 1."""
        fenced = self.fenced and bool(self.crossing(self.latest, theta).any())
        return fenced or super().outside(theta)

    def climb(self, start: Array, method: Method) -> Outcome:
        def steps(counter: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
            self.latest = point.update
            for following in method.steps(counter, point, options):
                self._accept(point, following, counter.was_em_step(point, following))
                yield (point := following)

        self.latest = start
        stop = replace(self.stop, max_iterations=self.stop.max_iterations - self.calls)
        outcome = optimise(self, start, replace(method, steps=steps), stop, Options())
        self.calls += len(outcome.trace)
        return outcome

    def _accept(self, point: Evaluation, following: Evaluation, plain: bool) -> None:
        self.leapt |= not plain
        self._longest_step = max(self._longest_step, abs(point.em_direction).max())
        self.crossed |= self.leapt and bool(self.crossing(self.good, following.theta).any())
        self.plain = self.plain if self.leapt else following.theta
        self.good = self.good if self.crossed else following.theta
        self.latest = following.update
        if self._first is None:  # x0 need not obey the model's constraints, so it proves nothing.
            self._first = following
        elif plain and not self.crossed:
            change = _change(point, following)
            self._rises, self._falls = self._rises + (change > 0), self._falls + (change < 0)
            if self._falls >= FALLS and not self._rises:
                raise InputError(_NEGATED)

    def check_objective(self, end: Evaluation) -> None:
        if self._first and not self._rises and _change(self._first, end) < 0:
            raise InputError(_NEGATED)

    def ran_away(self, start: Array, end: Array) -> bool:
        """Whether leaps went so far that any step is lost in rounding, and passes for none."""
        size = abs(end).max()
        far = self.leapt and size > 1e6 * abs(start).max()
        return far and np.spacing(size) >= self._longest_step / 4

    def hit_a_wall(self, end: Array) -> bool:
        """Whether a leap took across 0 or 1 a parameter that EM, once there, leaves there."""
        crossed = self.crossing(self.good, end)
        if not (self.crossed and crossed.any()):
            return False
        self.calls += 1
        probe = np.where(crossed, end > 1, self.good)
        with np.errstate(all="ignore"):
            point = self.evaluate(probe) if self.feasible(probe) else None
        return point is None or bool((abs(point.update - probe) < 1e-14)[crossed].any())


def accelerate(
    update: Callable[[Array], ArrayLike],
    x0: ArrayLike,
    objective: Callable[[Array], float] | None = None,
    feasible: Callable[[Array], bool] | None = None,
    method: str | Method = "SQUAREM",
    tolerance: float = 1e-8,
    max_iterations: int = 100_000,
    *,
    bounds: Bounds | None = None,
) -> Accelerated:
    """Find a fixed point of `update`, an EM or MM step on arrays of the shape of `x0`.

    It stops where the step's Euclidean norm is under `tolerance`. `objective`, which is maximised,
    and `feasible` are safeguards. `bounds` is (lower, upper), each a number, an array or None:
    `update` is called only inside them, and an optimum on one is reached as fast as any other.

    A proposal at which one of the functions raises or gives NaN is dropped. If the plain iteration
    itself fails from `x0`, this raises `InputError`.
    """
    chosen, start = find_method(method), as_start(x0)
    given = FixedPoint(update, lambda generator: start, objective, feasible, bounds)
    chosen.require(given.offers, "this call of accelerate")
    run = _Run(given, start, Stop(StepNorm, tolerance, max_iterations))
    run.check_inside(start.ravel())
    outcome = run.climb(run.plain, chosen.in_space("roots"))
    outcome = _recovered(run, outcome, chosen)
    point, status = outcome.point, outcome.status
    if point is None or status is Status.COLLAPSED:
        place = f"after {run.calls} calls, on a plain step" if run.calls > 1 or point else "at x0"
        raise InputError(f"the iteration failed {place}: {run.failure}") from run.failure
    if status is Status.CONVERGED:
        run.check_objective(point)
    x, value = point.theta, point.objective
    if run.bounds:
        x, status = _on_the_constraints(run, outcome)
        value = run.objective(x)
    converged = status is Status.CONVERGED
    if converged and run.ran_away(start, x):
        converged = False
        warnings.warn(
            f"x ran away to {abs(x).max():.3g}, where the step is lost in rounding: update may "
            "have no fixed point",
            FitWarning,
            stacklevel=2,
        )
    return Accelerated(x.reshape(start.shape), run.calls, converged, value if objective else None)


def _recovered(run: _Run, outcome: Outcome, method: Method) -> Outcome:
    """Undo leaps that led where the user's step has no meaning."""
    if outcome.point is None or not run.leapt:
        return outcome
    unguarded = run.bounds is None and run.given.feasible is None
    failed, room = outcome.status is Status.COLLAPSED, run.stop.max_iterations - run.calls > 1
    if unguarded and (failed or (room and run.hit_a_wall(outcome.point.theta))):
        warnings.warn(
            "a leap left the region where update is valid, so the run went back to its last good "
            "point. Pass bounds, such as bounds=(0, None) for probabilities, or feasible",
            FitWarning,
            stacklevel=3,
        )
        run.fenced = True
        outcome = _again(run, run.good, method)
    if outcome.status is Status.COLLAPSED:
        run.fenced = False
        outcome = _again(run, run.plain, find_method("EM"))
    return outcome


def _again(run: _Run, start: Array, method: Method) -> Outcome:
    if run.calls < run.stop.max_iterations:
        return run.climb(start, method)
    return Outcome(Evaluation(start, run.objective(start), start), Status.MAX_ITERATIONS, [])


def _on_the_constraints(run: _Run, outcome: Outcome) -> tuple[Array, Status]:
    """End on a result of `update`, whose sums of probabilities are exact."""
    assert outcome.point
    if outcome.status is Status.CONVERGED and run.leapt and run.calls < run.stop.max_iterations:
        last = run.climb(outcome.point.update, find_method("EM"))
        if last.point and last.status is Status.CONVERGED:
            return last.point.theta, last.status
    return outcome.point.update if run.leapt else outcome.point.theta, outcome.status
