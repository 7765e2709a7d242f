"""The seam between methods and models."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emaccel.errors import InputError

Array = NDArray[np.float64]

# The arguments by which compiled code standardises the last entries of a vector, as Gaussians: the
# address of their kind's `rescale`, their weights, means and covariances, their whiteners, and the
# number of observations. The whiteners are (k, d, d), or (1, k, d) for variances.
GaussianScales = tuple[tuple[int, int], Array, Array, float]
# For a whole vector, these follow the bounds (2, n) and the `root_units` (n,) of its roots.
Scales = tuple[Array, Array, tuple[int, int], Array, Array, float]
NO_ROOTS = (np.empty((2, 0)), np.empty(0))
NO_GAUSSIANS: GaussianScales = ((0, 0), np.empty(0), np.empty((0, 0, 0)), 0.0)


@dataclass(eq=False)
class Evaluation:
    """What one pass over the data says about one point.

    `theta` is the point that was evaluated, which the problem may have tidied (by renormalising,
    say). `objective` is maximised, and is NaN for a problem that has none.
    """

    theta: Array
    objective: float
    update: Array
    known_gradient: Array | None = None

    @property
    def gradient(self) -> Array:
        """The gradient, within the plane of any equality constraints. It costs no further pass."""
        if self.known_gradient is None:
            self.known_gradient = self.derive_gradient()
        return self.known_gradient

    def derive_gradient(self) -> Array:
        """Override to work out the gradient only for the methods that ask."""
        raise InputError("this method needs a gradient, which the problem does not give")

    @property
    def em_direction(self) -> Array:
        return self.update - self.theta

    @property
    def position(self) -> Array:
        """The parameters that `objective` is of."""
        return self.theta

    def gain_over(self, earlier: "Evaluation") -> float:
        """How much better this point is. Methods compare points through this alone."""
        return self.objective - earlier.objective

    # A model that knows its own geometry overrides the next two, and `auto` is then free of the
    # data's units. They are the two halves of the preconditioner.

    @property
    def knows_units(self) -> bool:
        return type(self).standardise is not Evaluation.standardise

    @property
    def is_in_roots(self) -> bool:
        return False

    def standardise(self, change: Array) -> tuple[Array, float]:
        """A change of the parameters, in units where the complete-data information here is I.

        Also its size: the most that it moves a parameter, on a scale where 1 is a large move.
        """
        return change, float(abs(change).max())

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        """The change whose standardised form is `step`, and its size."""
        return step.copy(), float(abs(step).max())

    def root_units(self) -> Array | float:
        """The root of the complete-data information, for the square roots of bounded parameters.

        For a probability that is twice the root of its distribution's expected count.
        """
        return 1.0

    def scales(self) -> Scales | None:
        """What compiled code needs in order to do as `standardise` does, if it can."""
        return None

    def unbounded_scales(self) -> GaussianScales | None:
        """The same for the parameters that have no bounds, and so no roots."""
        return None


class Problem(Protocol):
    """A model and its data.

    A problem may also have:

    - `precondition(v)`: the inverse complete-data information, at the point last evaluated, times v
    - `free_parameters`: the restart period of conjugate directions (default: the vector's length)
    - `observations`: about how many times longer the gradient is than the EM step (default 1)
    - `simplexes`: the slices of the vector that are probability distributions (default: none).
      `evaluate` must scale each to a sum of 1.
    - `bounds`: vectors of lower and upper bounds, which may be infinite (default: none)

    `feasible` must accept every EM update, even one on a boundary.
    """

    def evaluate(self, theta: Array) -> Evaluation | None:
        """One pass over the data at a feasible point, or None if it gave nothing usable."""

    def feasible(self, theta: Array) -> bool:
        """Whether the point is inside the constraints. It must not touch the data."""
