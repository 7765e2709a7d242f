"""Products with the inverse Hessians of L-BFGS and QN2.

These methods maximise, so a *pair* is a step s and the fall y in the gradient over it: the old
gradient less the new. Pairs are rows, oldest first.
"""

from typing import Any

import numpy as np

from emaccel.kernel.algebra import add_multiple, ordered_dot
from emaccel.kernel.compiling import portable
from emaccel.kernel.shapes import Matrix, Vector


@portable
def remove_pairs(
    steps: Matrix, falls: Matrix, curvatures: Vector, gradient: Vector
) -> tuple[Any, Any]:
    """The first of L-BFGS's two loops (Nocedal 1980). `curvatures` holds each pair's s'y.

    Gives what the pairs leave of the gradient, and the share that each took (Nocedal's alphas).
    """
    remainder, shares = gradient.copy(), np.empty(len(steps))
    for i in range(len(steps) - 1, -1, -1):
        shares[i] = ordered_dot(steps[i], remainder) / curvatures[i]
        add_multiple(remainder, -shares[i], falls[i])
    return remainder, shares


@portable
def restore_pairs(
    steps: Matrix, falls: Matrix, curvatures: Vector, shares: Any, direction: Vector
) -> None:
    """The second loop, in place on the preconditioned remainder."""
    for i in range(len(steps)):
        share = shares[i] - ordered_dot(falls[i], direction) / curvatures[i]
        add_multiple(direction, share, steps[i])


@portable
def add_corrections(steps: Matrix, partners: Matrix, vector: Vector, origin: Vector) -> Any:
    """Return origin + C vector, where C is QN2's correction to the inverse Hessian.

    C is the sum of s p' + p s' over the rows s of `steps` and p of `partners`. `qn2` defines p.
    """
    out = origin.copy()
    for i in range(len(steps)):
        add_multiple(out, ordered_dot(partners[i], vector), steps[i])
        add_multiple(out, ordered_dot(steps[i], vector), partners[i])
    return out
