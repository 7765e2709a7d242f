"""A limited-memory BFGS estimate of the inverse curvature."""

import numpy as np

from emaccel.kernel.algebra import mix, times
from emaccel.methods.problem import Array


class InverseCurvature:
    """In the compact form of Byrd, Nocedal and Schnabel, which needs no loop over the pairs.

    The pairs sit in a ring. `_inverse` is the inverse of the matrix of each step times each change
    that is no older: triangular in order of age, so forgetting the oldest pair only clears its row.
    """

    def __init__(self, size: int, memory: int) -> None:
        self._steps = np.zeros((memory, size))
        self._changes = np.zeros((memory, size))
        self._curvatures = np.zeros(memory)
        self._inverse = np.zeros((memory, memory))
        self._slot = 0

    def add(self, step: Array, change: Array, curvature: float) -> None:
        """Learn that the gradient fell by `change` over `step`. Their product is `curvature`."""
        slot, inverse = self._slot, self._inverse
        self._slot = (slot + 1) % len(inverse)
        inverse[slot] = 0.0
        inverse[:, slot] = times(inverse, times(self._steps, change)) / -curvature
        inverse[slot, slot] = 1 / curvature
        self._steps[slot], self._changes[slot], self._curvatures[slot] = step, change, curvature

    def times(self, gradient: Array, elsewhere: float) -> Array:
        """The quasi-Newton step. `elsewhere` is the inverse curvature where no pair says more."""
        first = times(self._inverse, times(self._steps, gradient))
        rest = elsewhere * (gradient - mix(first, self._changes))
        second = mix(self._curvatures * first - times(self._changes, rest), self._inverse)
        return rest + mix(second, self._steps)
