"""Whether a run has kept the linear quantities that the step conserves.

A conserved quantity is one that no step changes, so the plain iteration can only reach points in
the span of the steps. An affine leap stays in that span too, unless it is clipped at a constraint.
Most EM steps then undo the departure. A step that conserves it leads to another fixed point.
"""

import numpy as np

from emaccel.acceleration.walls import Probe
from emaccel.methods.problem import Array

MOST_PARAMETERS = 300  # The span is not followed for more, since filling it takes a call for each.
MOST_STEPS = 1000  # Later steps are short, and add little to it.
OUTSIDE = 1e-8  # The least departure that counts, as a share of the parameters' sizes.
SPREAD = 0.1  # Probes lie within this share of the distance travelled from the run's middle.


class Span:
    def __init__(self, first_output: Array) -> None:
        self._origin, self._sizes = first_output, abs(first_output)
        self._steps: list[Array] = []

    def observe(self, theta: Array, output: Array) -> None:
        if len(theta) <= MOST_PARAMETERS and len(self._steps) < MOST_STEPS:
            self._steps.append(output - theta)
            self._sizes = np.maximum(self._sizes, abs(output))

    def excludes(self, end: Array, step_at: Probe, precision: float) -> bool:
        """Whether `end` is known to be outside the span. It is False if that cannot be told.

        The run's own steps usually show that it is inside. If not, steps from random points are
        added, until there are enough to fill the span.
        """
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
        """The largest part of `travel` that is outside the span, as a share of its parameter."""
        sizes = np.where(self._sizes > 0, self._sizes, 1)
        _, lengths, directions = np.linalg.svd(np.array(self._steps) / sizes, full_matrices=False)
        rounding = 100 * precision * np.sqrt(len(self._steps) + len(travel))
        basis, scaled = directions[lengths > rounding], travel / sizes
        return float(abs(scaled - (basis @ scaled) @ basis).max())
