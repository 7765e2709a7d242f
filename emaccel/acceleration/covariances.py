"""Matrices among the parameters that every output has kept symmetric and positive definite.

EM never takes a covariance through a singular one, though its step may work beyond, where the
likelihood is higher than any true one. So a leap may not cross there, until a plain step has.
"""

import math

import numpy as np

from emaccel.acceleration.parameters import Part
from emaccel.methods.problem import Array

MOST_SEARCHED = 2000  # Entries of a flat array that is searched for matrices at every offset.


class Covariances:
    def __init__(self, parts: list[Part], outputs: tuple[Array, Array]) -> None:
        self._places: list[np.ndarray] = []  # Stacks (matrices, side, side) of places.
        for part in parts:
            places = np.arange(part.at.start, part.at.stop)
            if len(part.shape) > 1 and part.shape[-1] == part.shape[-2] > 1:
                stack = places.reshape(-1, *part.shape[-2:])
                self._places.append(stack[_are_covariances(stack, outputs)])
            elif len(places) <= MOST_SEARCHED:
                self._places += _embedded(places, outputs)
        self._places = [stack for stack in self._places if len(stack)]

    def observe(self, output: Array) -> None:
        stacks = [stack[_are_definite(output[stack], 1e-12)] for stack in self._places]
        self._places = [stack for stack in stacks if len(stack)]

    def admits(self, theta: Array) -> bool:
        return all(_are_definite(theta[stack], 0).all() for stack in self._places)


def _embedded(places: np.ndarray, outputs: tuple[Array, Array]) -> list[np.ndarray]:
    """Matrices that were flattened into a longer vector, the largest first."""
    values, taken, stacks = outputs[1][places], np.zeros(len(places), bool), []
    for side in range(math.isqrt(len(places)), 1, -1):
        count = len(places) - side * side + 1
        corner, above, below = (values[i : i + count] for i in (0, 1, side))
        is_mirrored = _close(above, below) & (above != 0) & (corner > 0) & (corner != above)
        matrices = []
        for first in np.flatnonzero(is_mirrored):
            span = slice(first, first + side * side)
            matrix = places[span].reshape(1, side, side)
            if not taken[span].any() and _are_covariances(matrix, outputs)[0]:
                matrices.append(matrix[0])
                taken[span] = True
        stacks.append(np.array(matrices))
    return stacks


def _close(left: Array, right: Array) -> np.ndarray:
    return abs(left - right) <= 1e-6 * abs(left)


def _are_covariances(stack: np.ndarray, outputs: tuple[Array, Array]) -> np.ndarray:
    kept = np.ones(len(stack), bool)
    for output in outputs:
        matrices = output[stack]
        scales = np.sqrt(abs(matrices.diagonal(0, 1, 2)))
        gaps = abs(matrices - matrices.swapaxes(1, 2))
        kept &= (gaps <= 1e-6 * scales[:, :, None] * scales[:, None, :]).all(axis=(1, 2))
        kept &= _are_definite(matrices, 0)
    return kept


def _are_definite(matrices: Array, slack: float) -> np.ndarray:
    """By the eigenvalues of the correlations, so that the units do not matter."""
    variances = matrices.diagonal(0, 1, 2)
    scales = np.sqrt(np.where(variances > 0, variances, 1))
    correlations = np.clip(matrices / scales[:, :, None] / scales[:, None, :], -2, 2)
    symmetric = (correlations + correlations.swapaxes(1, 2)) / 2
    return (variances > 0).all(axis=1) & (np.linalg.eigvalsh(symmetric)[:, 0] > -slack)
