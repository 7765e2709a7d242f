"""emaccel's own method, driven from Python: for studies, `accelerate`, and large fits.

The decisions are made in `kernel/`, in one call for each pass. This file makes the passes that they
ask for.
"""

from collections.abc import Iterator

import numpy as np

from emaccel.kernel.addresses import can_call_by_address
from emaccel.kernel.algebra import write_along
from emaccel.methods.auto.kernel import control, secants, symmetric
from emaccel.methods.auto.kernel.control import CLOSE, LEAP, PLAIN, REACH, REACH_IN_ROOTS, Decision
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation


class _KnownUnits:
    """For a model whose points have compiled `scales`."""

    def __init__(self, start: Evaluation) -> None:
        size, reach = len(start.theta), REACH_IN_ROOTS if start.is_in_roots else REACH
        self.state, self._memory = control.new_state(reach), symmetric.new_memory(size)
        self._size, self._move = size, self._memory[2][symmetric.MOVE]

    def decide(self, origin: Evaluation, point: Evaluation, gain: float) -> Decision:
        """Learn from a step from `origin` to `point`, and plan the next."""
        self._target = target = np.empty(self._size)
        return symmetric.decide(
            self.state, self._memory, point.theta, point.update, gain, point.scales(), target
        )

    def leap(self, problem: Counter, here: Evaluation) -> Evaluation | None:
        """Evaluate the leap that was planned, halved until it is feasible."""
        target = self._target
        while (trial := problem.evaluate(target)) is None and not problem.feasible(target):
            if not (share := control.shorten(self.state)):
                break
            write_along(here.update, share, self._move, target)
        return trial


class _UnitsInPython(_KnownUnits):
    """The same steps, by a point's `standardise` and `unstandardise`."""

    def decide(self, origin: Evaluation, point: Evaluation, gain: float) -> Decision:
        state, memory = self.state, self._memory
        slope, size = point.standardise(point.update - point.theta)
        accepted, task, promise = symmetric.decide_standardised(state, memory, slope, size, gain)
        if task == LEAP:
            self._move, size = point.unstandardise(memory[2][symmetric.BEYOND])
            self._target = np.empty(self._size)
            task = control.aim_from_python(state, size, point.update, self._move, self._target)
        return accepted, task, promise


class _GuessedUnits:
    def __init__(self, start: Evaluation, bounds: tuple[Array, Array] | None, pairs: int) -> None:
        self.state, self._move = control.new_state(), np.empty(len(start.theta))
        # numba takes far longer to find the type of a named tuple.
        self._memory = tuple(secants.new_memory(start.update, bounds, pairs))
        self._shares = self.state["share"]

    def decide(self, origin: Evaluation, point: Evaluation, gain: float) -> Decision:
        vectors = (origin.theta, origin.update, point.theta, point.update)
        self._target = target = np.empty(len(self._move))
        return secants.decide(
            self.state, self._memory, vectors, gain, point.objective, self._move, target
        )

    def leap(self, problem: Counter, here: Evaluation) -> Evaluation | None:
        target = self._target
        while not problem.feasible(target) and (share := control.shorten(self.state)):
            write_along(here.update, secants.CLEARANCE * share, self._move, target)
        return problem.evaluate(write_along(here.update, self._shares.item(), self._move, target))


def _stepper(
    problem: Counter, start: Evaluation, information: bool, pairs: int
) -> _KnownUnits | _GuessedUnits:
    if not (information and start.knows_units):
        return _GuessedUnits(start, problem.bounds, pairs)
    is_compiled = can_call_by_address() and start.scales() is not None
    return (_KnownUnits if is_compiled else _UnitsInPython)(start)


def auto(
    problem: Counter, point: Evaluation, options: Options, information: bool = True, pairs: int = 10
) -> Iterator[Evaluation]:
    """Run emaccel's own method.

    Without `information`, it treats a model as it does a user's step, whose units it guesses.
    It then remembers so many `pairs` of secants.
    """
    stepper, landed = _stepper(problem, point, information, pairs), point
    _, task, promise = stepper.decide(point, point, 0.0)
    while True:
        if task == LEAP and promise < CLOSE * problem.rule.threshold():
            control.forgo(stepper.state)
            task = PLAIN
        if task == PLAIN:
            origin, point = point, problem.em_step(point)
            yield point
            _, task, promise = stepper.decide(origin, point, point.gain_over(origin))
            continue
        if task == LEAP:
            origin, trial = point, stepper.leap(problem, point)
        else:
            origin, trial = landed, problem.evaluate(landed.update)
        if trial is None or not problem.feasible(trial.update):
            control.reject(stepper.state)
            task = PLAIN
            continue
        accepted, task, promise = stepper.decide(origin, trial, trial.gain_over(point))
        if accepted:
            point = trial
            yield point
        else:
            landed = trial
