"""The test of a run's end. Studies and `accelerate` both use it.

A short step does not prove an optimum. A method can stop on a saddle, or on a zero or a singular
covariance that EM is too slow to leave. So the run is resumed from a point a little way back
towards its first iterate, and an optimum draws it back. That point lies between two of EM's own,
so it is inside any convex constraints, whether or not they are known.
"""

import math

import numpy as np

from emaccel.kernel.extent import NEGLIGIBLE
from emaccel.methods.problem import Array, Evaluation

NUDGE = 0.03  # The share of the way back.
BACK = NUDGE / 100  # The resumed run has come back once it is this near the end, on that scale.
FAR = 1e6  # A parameter this many times the size of the first iterate may have run away.


class Retrial:
    def __init__(self, end: Evaluation, first: Array) -> None:
        self.end = end
        self.start = end.update + NUDGE * (first - end.update)
        scale = abs(first - end.update) + abs(end.update)
        self._scale = np.where(scale > NEGLIGIBLE * scale.max(), scale, scale.max())
        # A run that began near its end is not back until it has come most of the way.
        self._near = min(BACK, (abs(self.start - end.update) / self._scale).max() / 10)

    def _distances(self, point: Evaluation) -> Array:
        return abs(point.update - self.end.update) / self._scale

    def is_back(self, point: Evaluation) -> bool:
        return (
            bool(self._distances(point).max() <= self._near) and not point.gain_over(self.end) > 0
        )

    def has_left(self, point: Evaluation) -> bool:
        """Whether the resumed run has left the end for good, which shows that it was no optimum.

        Optima need not be unique, so another end proves that only if it is higher. With no
        objective, the proof is a parameter that was nearly 0 and has grown past its nudge.
        """
        is_far, gain = self._distances(point) > 2 * NUDGE, point.gain_over(self.end)
        if math.isnan(gain):
            return bool((is_far & (abs(self.end.update) < BACK * self._scale)).any())
        return bool(is_far.any()) and gain > 1e-9 * abs(self.end.objective)
