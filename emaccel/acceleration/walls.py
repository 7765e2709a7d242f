"""The bounds that a leap may not cross, and what is done with one that would.

A *wall* is a declared bound, or a 0 or a 1 that no output of the step has crossed. Beyond such a
line a weight or a variance has no meaning, yet the step may go on working and the objective rising.
So only the user's step may take a parameter across, and a leap follows.

A leap is an affine combination of outputs, and keeps every linear equality that they share, so it
is shortened as a whole. That would jam at a wall that *absorbs*, as 0 does for a weight that the
step only multiplies. Once the step has shown one, a leap is held short of the walls entry by entry.
"""

from collections.abc import Callable

import numpy as np

from emaccel.acceleration.kernel.walls import all_between, any_beyond, held_short
from emaccel.methods.problem import Array, Evaluation

KEPT = 0.1  # The share of its gap to a wall that an entry keeps when it is held.
NEAR = 1e-8  # A probe puts entries at this share of their gaps.
ABSORBED = 1e-4  # The wall absorbs if the step leaves them within this share.
ROUNDING = 1e-13  # Of an entry's first size. An output that is beyond by less has not crossed.
ROUNDING_AT_ONE = 2e-7  # Enough for a step in single precision.

# The step's output at a point that is only a question, or None if the step failed there.
Probe = Callable[[Array], Array | None]


class Walls:
    def __init__(self, declared: tuple[Array, Array] | None, output: Array, probe: Probe) -> None:
        """Take the declared bounds, and the step's first `output`."""
        unbounded = np.full((2, len(output)), [[-np.inf], [np.inf]])
        self.places = unbounded if declared is None else np.array(declared)
        self._presumed = np.isinf(self.places) & (output >= 0)
        self._presumed[1] &= output <= 1 + ROUNDING_AT_ONE
        self.places[0, self._presumed[0]], self.places[1, self._presumed[1]] = 0, 1
        self._untested = np.ones(len(output), bool)
        self._rounding = ROUNDING * abs(output)
        self._probe = probe
        self.holds = False
        self._innermost = self.places[0].max(), self.places[1].min()

    def _is_crossed_by(self, theta: Array) -> bool:
        """The first test reads a third of the memory, and often settles it."""
        return not all_between(theta, *self._innermost) and any_beyond(theta, self.places)

    def observe(self, output: Array) -> None:
        if self._is_crossed_by(output):
            lower, upper = self.places
            self._release(
                np.array([output < lower - self._rounding, output > upper + ROUNDING_AT_ONE])
            )

    def _release(self, which: np.ndarray) -> None:
        which = which & self._presumed
        self._presumed &= ~which
        self.places[0, which[0]], self.places[1, which[1]] = -np.inf, np.inf
        self._innermost = self.places[0].max(), self.places[1].min()

    def stop_holding(self) -> None:
        self.holds, self._untested[:] = False, False

    def admitted(self, theta: Array, origin: Evaluation) -> Array | None:
        """The point to evaluate for a leap from `origin`, or None if it is too long."""
        if not self.holds:
            if not self._is_crossed_by(theta):
                return theta
            crossed = np.array([theta < self.places[0], theta > self.places[1]])
            self._test(crossed & self._untested, origin.update)
        if self.holds:
            return held_short(theta, origin.theta, origin.update, self.places, KEPT)
        return None if self._is_crossed_by(theta) else theta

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
        absorbed = (remaining >= -rounding) & (
            remaining <= ABSORBED * abs(gaps) + ROUNDING * abs(walls)
        )
        if len(entries) == 1 and absorbed[0]:
            self.holds = True
            return
        self._untested[entries[~absorbed]] = False
        left = crossed.copy()
        left[:, entries[absorbed]] = False
        self._release(left)
        if absorbed.any():
            # Entries that only feed each other stay small together, so one is asked about alone.
            alone = np.arange(len(origin)) == entries[absorbed][abs(gaps[absorbed]).argmax()]
            self._test(crossed & alone, origin)
