"""The default stopping rule of `accelerate`, which is the same in any units."""

import math
from itertools import pairwise

from emaccel.kernel.secants import relative_step
from emaccel.methods.problem import Array, Evaluation
from emaccel.methods.stopping import StepNorm
from emaccel.methods.user_problem import UserProblem

TOLERANCE = 1e-9  # On each parameter's step, as a share of its size.
NOISY = 1e-5  # A step under this share that has stopped shrinking and growing is noise.
PATIENCE = 100  # Accepted points.


class Settled(StepNorm):
    """Stop when every parameter and the objective have settled, or only rounding moves them."""

    def __init__(self, problem: UserProblem, peaks: Array, tolerance: float) -> None:
        """`peaks` gathers the parameters' sizes, over all the restarts of a run."""
        super().__init__(tolerance)
        self._problem, self._peaks = problem, peaks
        self._first = self._last = math.nan
        self._shortest = self._longest = math.inf
        self._highest, self._idle, self._seen = -math.inf, 0, 0
        self._marks: list[float] = []  # The objective, every so often.

    def met_at(self, point: Evaluation) -> bool:
        value, tolerance = point.objective, max(self.tolerance, 4 * self._problem.precision)
        # An objective would show if a parameter that has shrunk still matters.
        lenience, noisy = 0.1 if math.isnan(value) else 10.0, max(NOISY, 100 * tolerance)
        step = relative_step(point.theta, point.update, self._peaks, lenience, noisy)
        self._first = value if math.isnan(self._first) else self._first
        slight = tolerance * (abs(value - self._first) + 1e-3 * abs(value))
        change, self._last = abs(value - self._last), value
        if step == 0 or (step < tolerance and (math.isnan(value) or change <= slight)):
            return True
        # An approximate step can pass its peak, and then drift down without end.
        self._seen += 1
        if not self._seen % (PATIENCE // 3):
            self._marks = [*self._marks[-3:], value]
            if len(self._marks) == 4 and all(b < a - slight for a, b in pairwise(self._marks)):
                return True
        self._idle += 1
        if value > self._highest + slight:
            self._highest, self._idle = value, 0
        if step < self._shortest or step == math.inf:
            self._shortest, self._longest, self._idle = step, step, 0
        elif step > self._longest:
            self._longest, self._idle = step, 0
        return self._idle >= PATIENCE
