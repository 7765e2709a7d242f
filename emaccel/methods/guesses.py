"""Constraints that a user did not declare, guessed from what the plain iterates have kept.

A guess only holds leaps back. It is dropped as soon as a plain step breaks it.
"""

import math

import numpy as np

from emaccel.methods.parameters import Layout
from emaccel.methods.problem import Array
from emaccel.methods.region import is_definite

MOST_SEARCHED = 20_000  # Parameters in an array that is searched for matrices at every offset.


def find_covariances(layout: Layout, iterates: list[Array]) -> list[slice]:
    """The runs of the vector that are symmetric positive definite matrices in all the iterates."""

    def is_covariance(at: slice) -> bool:
        side = math.isqrt(at.stop - at.start)
        matrices = np.array([x[at].reshape(side, side) for x in iterates])
        return bool(_close(matrices, matrices.swapaxes(1, 2)).all()) and is_definite(matrices)

    found: list[slice] = []
    for shape, part in layout.parts.values():
        values = iterates[-1][part]
        if len(shape) > 1 and shape[-1] == shape[-2] > 1:
            sides = {shape[-1]: list(range(0, len(values), shape[-1] ** 2))}
        elif len(values) <= MOST_SEARCHED:
            sides = {
                side: _mirrored(values, side) for side in range(math.isqrt(len(values)), 1, -1)
            }
        else:
            sides = {}
        taken = np.zeros(len(values), bool)
        for side, firsts in sides.items():
            for first in firsts:
                at = slice(part.start + first, part.start + first + side * side)
                if not taken[first : first + side * side].any() and is_covariance(at):
                    found.append(at)
                    taken[first : first + side * side] = True
    return found


def _mirrored(values: Array, side: int) -> list[int]:
    """Where a matrix of this side could begin, by its first entries on and off the diagonal."""
    count = len(values) - side * side + 1
    corner, above, below = (values[i : i + count] for i in (0, 1, side))
    return np.flatnonzero(
        _close(above, below) & (above != 0) & (corner > abs(above) * 1e-12) & (corner != above)
    ).tolist()


def _close(left: Array, right: Array) -> np.ndarray:
    return abs(left - right) <= 1e-6 * abs(left)


def find_bounds(iterates: list[Array], below_one: bool) -> tuple[Array, Array]:
    """0 under each parameter that has stayed positive and, if asked, 1 over each that has too."""
    positive = np.all([x > 0 for x in iterates], axis=0)
    small = positive & np.all([x < 1 for x in iterates], axis=0) & below_one
    return np.where(positive, 0.0, -np.inf), np.where(small, 1.0, np.inf)
