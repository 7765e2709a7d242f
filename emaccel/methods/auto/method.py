"""emaccel's own method, driven from Python: for studies, `accelerate`, and large fits.

The decisions are made in `kernel/`. This file makes the passes that they ask for.
"""

from collections.abc import Iterator

import numpy as np

from emaccel.kernel.algebra import write_along
from emaccel.methods.auto.kernel import control, secants, symmetric
from emaccel.methods.auto.kernel.control import LEAP, SETTLE
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation


class _KnownUnits:
    clearance = 1.0  # The multiple of a leap that must be feasible.

    def __init__(self, start: Evaluation) -> None:
        self.state, self._memory = control.new_state(), symmetric.new_memory(len(start.theta))
        self._beyond = self._memory[2][symmetric.BEYOND]
        self.tell(start, start, 0.0)

    def ask(self, here: Evaluation, threshold: float) -> tuple[int, Array, float]:
        """The next task. For a leap, also the move beyond the EM update, and its size."""
        task = symmetric.ask(self.state, self._memory, threshold)
        if task == LEAP:
            return task, *here.unstandardise(self._beyond)
        return task, self._beyond, 0.0

    def tell(self, origin: Evaluation, point: Evaluation, gain: float) -> bool:
        """Learn from a step from `origin` to `point`, and say whether it is accepted."""
        slope, size = point.standardise(point.update - point.theta)
        return symmetric.tell(self.state, self._memory, slope, size, gain)


class _GuessedUnits:
    # EM can hardly leave the edge of the feasible set, or turn along it, so a leap goes at most a
    # third of the way there.
    clearance = 3.0

    def __init__(self, start: Evaluation, bounds: tuple[Array, Array] | None) -> None:
        self.state, self._memory = control.new_state(), secants.new_memory(start.update, bounds)
        self._move = np.empty(len(start.theta))
        self.tell(start, start, 0.0)

    def ask(self, here: Evaluation, threshold: float) -> tuple[int, Array, float]:
        move = self._move
        task, size = secants.ask(self.state, self._memory, here.theta, here.update, threshold, move)
        return task, move, size

    def tell(self, origin: Evaluation, point: Evaluation, gain: float) -> bool:
        vectors = (origin.theta, origin.update, point.theta, point.update)
        return secants.tell(self.state, self._memory, vectors, gain, point.objective)


def auto(
    problem: Counter, point: Evaluation, options: Options, information: bool = True
) -> Iterator[Evaluation]:
    """Run emaccel's own method.

    Without `information`, it treats a model as it does a user's step, whose units it guesses.
    """
    is_known = information and point.knows_units
    stepper = _KnownUnits(point) if is_known else _GuessedUnits(point, problem.bounds)
    state, landed = stepper.state, point
    while True:
        task, move, size = stepper.ask(point, problem.rule.threshold())
        if task == SETTLE:
            origin, target = landed, landed.update
        elif task == LEAP and (share := control.aim(state, size)):
            target = np.empty(len(move))
            while not problem.feasible(
                write_along(point.update, stepper.clearance * share, move, target)
            ) and (shorter := control.shorten(state)):
                share = shorter
            if stepper.clearance != 1:
                write_along(point.update, share, move, target)
            origin = point
        else:
            origin, point = point, problem.em_step(point)
            yield point
            stepper.tell(origin, point, point.gain_over(origin))
            continue
        trial = problem.evaluate(target)
        if trial is None or not problem.feasible(trial.update):
            control.reject(state)
        elif stepper.tell(origin, trial, trial.gain_over(point)):
            point = trial
            yield point
        else:
            landed = trial
