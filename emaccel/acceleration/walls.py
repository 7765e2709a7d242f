"""The bounds that a leap may not cross, and what is done with one that would.

A *wall* is a declared bound, or a 0 or a 1 that no output of the step has crossed. Beyond such a
line a weight or a variance has no meaning, yet the step may go on working and the objective rising.

A leap is an affine combination of outputs, and keeps every linear equality that they share. One
that crosses a wall is drawn back towards the mean of the outputs, which keeps those equalities too.
That is slow where the step only multiplies a parameter, as EM does a weight, so that it stays near
a wall once it is there. When the step has shown such a parameter, leaps are instead *held* short of
the walls entry by entry. An affine step has no such trap, and only its declared bounds stand.

Before a leap crosses a guessed wall, a single call asks the step what it does nearby. The guess is
dropped if the step crosses it.
"""

from collections.abc import Callable

import numpy as np

from emaccel.acceleration.kernel.walls import all_between, any_beyond, held_short
from emaccel.methods.problem import Array, Evaluation

KEPT = 0.1  # The share of its gap to a wall that an entry keeps when it is held.
NEAR = 1e-8  # A probe puts entries at this share of their gaps.
STUCK = 1e-4  # An entry stays near its wall if the step leaves it within this share.
ROUNDING = 1e-13  # Of an entry's first size. An output that is beyond by less has not crossed.
ROUNDING_AT_ONE = 2e-7  # Enough for a step in single precision.
CLEARANCE = 1.1  # A leap is drawn back by this many times what would put it on the wall.
FURTHEST = 0.25  # One that would go further towards the mean is refused, and so made shorter.
RETEST = 16  # Outputs after which the step may have come to cross a wall that it did not.
STRAIGHT = 1e-12  # An affine step bends by no more than this share of its outputs.

# The step's output at a point that is only a question, or None if the step failed there.
Probe = Callable[[Array], Array | None]


class Walls:
    def __init__(
        self, declared: tuple[Array, Array] | None, opening: Evaluation, probe: Probe
    ) -> None:
        """Take the declared bounds, and the first step."""
        output = opening.update
        unbounded = np.full((2, len(output)), [[-np.inf], [np.inf]])
        self.places = unbounded if declared is None else np.array(declared)
        self._presumed = np.isinf(self.places) & (output >= 0)
        self._presumed[1] &= output <= 1 + ROUNDING_AT_ONE
        self.places[0, self._presumed[0]], self.places[1, self._presumed[1]] = 0, 1
        # The walls from which a method should measure each parameter's size.
        self.for_methods = self.places.copy()
        self.at_zero = abs(self.places[0]) < 1e-290  # The entries that may have to stay above 0.
        self.holds, self.may_hold = False, True
        self._opening, self._probe = opening, probe
        self._total, self._count = output.copy(), 1  # Of the outputs.
        self._is_affine: bool | None = None
        self._untested = np.ones(len(output), bool)
        self._rounding = ROUNDING * abs(output)
        self._innermost = self.places[0].max(), self.places[1].min()

    def _is_crossed_by(self, theta: Array) -> bool:
        """The first test reads a third of the memory, and often settles it."""
        return not all_between(theta, *self._innermost) and any_beyond(theta, self.places)

    def observe(self, point: Evaluation) -> None:
        output = point.update
        self._total += output
        self._count += 1
        if self._count % RETEST == 0:
            self._untested[:] = True
        if self._is_crossed_by(output):
            lower, upper = self.places
            self._release(
                np.array([output < lower - self._rounding, output > upper + ROUNDING_AT_ONE])
            )
        if not self._is_affine:  # Leaps on an affine step cross 0, and so then do its outputs.
            self.at_zero &= output >= -self._rounding

    def _release(self, which: np.ndarray) -> None:
        which = which & self._presumed
        self._presumed &= ~which
        for walls in (self.places, self.for_methods):
            walls[0, which[0]], walls[1, which[1]] = -np.inf, np.inf
        self._innermost = self.places[0].max(), self.places[1].min()

    def stop_holding(self) -> None:
        if self.holds:  # The outputs since then may have left the model's equalities.
            self._total, self._count = self._opening.update.copy(), 1
        self.holds = self.may_hold = False

    def is_affine(self, point: Evaluation) -> bool:
        """It asks once, half way from the first output's input to that of `point`."""
        if self._is_affine is None:
            first = self._opening
            answer = self._probe((first.theta + point.theta) / 2)
            middle = (first.update + point.update) / 2
            allowed = STRAIGHT * (abs(first.update) + abs(point.update))
            self._is_affine = answer is not None and bool((abs(answer - middle) <= allowed).all())
            if self._is_affine:
                self.stop_holding()
                self.for_methods[:] = [[-np.inf], [np.inf]]
        return self._is_affine

    def admitted(self, theta: Array, origin: Evaluation) -> Array | None:
        """The point to evaluate for a leap from `origin`, or None if it is too long."""
        if not self.holds:
            if not self._is_crossed_by(theta):
                return theta
            crossed = np.array([theta < self.places[0], theta > self.places[1]])
            if self.is_affine(origin):
                self._release(crossed)
            else:
                self._test(crossed & self._untested, origin.update)
        if self.holds:
            return held_short(theta, origin.theta, origin.update, self.places, KEPT)
        return self._drawn_back(theta) if self._is_crossed_by(theta) else theta

    def _drawn_back(self, theta: Array) -> Array | None:
        way_back, nearest = self._total / self._count - theta, theta.clip(*self.places)
        beyond = nearest != theta
        share = CLEARANCE * ((nearest - theta)[beyond] / way_back[beyond]).max()
        return (theta + share * way_back).clip(*self.places) if 0 < share < FURTHEST else None

    def _test(self, crossed: np.ndarray, origin: Array) -> None:
        """Ask the step what it does with entries that are nearly on these walls."""
        entries = np.flatnonzero(crossed.any(axis=0))
        if not len(entries):
            return
        walls = np.where(crossed[0], *self.places)[entries]
        gaps = origin[entries] - walls
        question = origin.copy()
        question[entries] = walls + NEAR * gaps
        answer = self._probe(question)
        if answer is None:  # The step has no meaning there, so the walls stand.
            self._untested[entries] = False
            return
        remaining = (answer[entries] - walls) * np.where(crossed[0, entries], 1, -1)
        rounding = self._rounding[entries] + ROUNDING * abs(walls)
        stays = (remaining >= -rounding) & (remaining <= STUCK * abs(gaps) + ROUNDING * abs(walls))
        # Where all the parameters have kept to one side, the wall is likely to be the model's, and
        # stands unless the step crosses it. Elsewhere it is enough that the step leaves it.
        all_have_lower, all_have_upper = (np.isfinite(side).all() for side in self.places)
        is_shared = np.where(crossed[1, entries], all_have_upper, all_have_lower)
        is_passed = (remaining < -rounding) | (~stays & ~is_shared)
        passed = crossed.copy()
        passed[:, entries[~is_passed]] = False
        self._release(passed)
        # One that the step pushes off its wall is fed by others, so its gap is no measure of it.
        fed = entries[~stays & ~is_passed]
        self.for_methods[:, fed] = [[-np.inf], [np.inf]]
        self._untested[fed] = False
        if not self.may_hold:
            self._untested[entries] = False
        elif len(entries) == 1:
            self.holds = bool(stays[0])
        elif stays.any():
            # Entries that only feed each other stay small together, so one is asked about alone.
            alone = np.arange(len(origin)) == entries[stays][abs(gaps[stays]).argmax()]
            self._test(crossed & alone, origin)
