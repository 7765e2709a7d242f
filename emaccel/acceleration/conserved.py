"""Whether a run has kept the linear quantities that the step conserves.

A conserved quantity is one that no step changes, so the plain iteration can only reach points in
the span of the steps. So can an affine leap, but one that was held at a wall may leave that span.
Most steps undo the difference. One that conserves it goes on to another fixed point.
"""

import numpy as np

from emaccel.acceleration.walls import Probe
from emaccel.methods.problem import Array

MOST_PARAMETERS = 300  # The span is not followed for more, since filling it takes a call for each.
MOST_STEPS = 1000  # Later steps are short, and add little to it.
OUTSIDE = 1e-8  # The least departure that counts, as a share of the parameters' sizes.
SPREAD = 0.1  # Of a probe about the middle of the run, as a share of the distance travelled.


class Span:
    def __init__(self, first_output: Array) -> None:
        self._origin, self._sizes = first_output, abs(first_output)
        self._steps: list[Array] = []

    def observe(self, theta: Array, output: Array) -> None:
        if len(theta) <= MOST_PARAMETERS and len(self._steps) < MOST_STEPS:
            self._steps.append(output - theta)
            self._sizes = np.maximum(self._sizes, abs(output))

    def excludes(self, end: Array, step_at: Probe, precision: float) -> bool:
        """The run's own steps usually settle it. If not, steps from random points fill the span."""
        if not self._steps:
            return False
        rng, travel = np.random.default_rng(0), end - self._origin
        asked = 0
        while self._departure(travel, precision) > OUTSIDE:
            if asked > len(end):
                return True
            for _ in range(1 + len(end) // 16):
                theta = self._origin + travel * (0.5 + SPREAD * rng.uniform(-1, 1, len(end)))
                if (step := step_at(theta)) is None:
                    return False
                self._steps.append(step)
                asked += 1
        return False

    def _departure(self, travel: Array, precision: float) -> float:
        """What is left of `travel` outside the directions that are more than rounding."""
        sizes = np.where(self._sizes > 0, self._sizes, 1)
        _, lengths, directions = np.linalg.svd(np.array(self._steps) / sizes, full_matrices=False)
        real = directions[lengths > 100 * precision * np.sqrt(len(self._steps) + len(travel))]
        scaled = travel / sizes
        return float(abs(scaled - (real @ scaled) @ real).max())
