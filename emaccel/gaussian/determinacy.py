"""Gaussians whose undetermined means and covariances are put where they favour no group."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from emaccel.fitting.determinacy import Support, of_apart, of_unseen
from emaccel.gaussian.parameters import Gaussians
from emaccel.methods.problem import Array

G = TypeVar("G", bound=Gaussians)
MOST_SWEEPS = 500


def neutral(
    model: G, support: Support, noun: str, columns: Sequence[str]
) -> tuple[G, int, list[str]]:
    """The model, how many of its parameters have no support, and the warnings that name them."""
    kind, unseen = model.kind, support.unseen
    warnings, count = of_unseen(unseen, noun, columns), int(unseen.sum())
    centres = support.pooled(model.means)
    spreads = support.pooled(model.variances() + (model.means - centres) ** 2)
    means, covariances = np.where(unseen, centres, model.means), model.covariances.copy()
    if kind.name == "diag":
        covariances, count = np.where(unseen, spreads, covariances), 2 * count
    elif not kind.independent:
        apart = support.apart(kind.shared)
        lacking = apart.diagonal(0, 1, 2)
        for matrix, unknown, absent in zip(
            covariances.reshape(apart.shape), apart, lacking, strict=True
        ):
            if unknown.any():
                matrix[absent], matrix[:, absent] = 0, 0
                matrix[absent, absent] = spreads[absent]
                _complete(matrix, unknown)
        count += int(np.triu(apart).sum())
        warnings += of_apart(apart & ~lacking[:, :, None] & ~lacking[:, None, :], noun, columns)
    return model.with_parameters(means, covariances) if count else model, count, warnings


def _complete(matrix: Array, unknown: np.ndarray) -> None:
    """Give the `unknown` covariances, in place, the values that maximise the determinant.

    The inverse is then 0 there, so each such pair is independent given the other columns (Dempster
    1972). Each column in turn is regressed on those whose covariance with it is known.
    """
    scales = np.sqrt(matrix.diagonal())
    is_other = ~np.eye(len(matrix), dtype=bool)
    for _ in range(MOST_SWEEPS):
        before = matrix.copy()
        for a in np.flatnonzero((unknown & is_other).any(axis=1)):
            known, free = ~unknown[a] & is_other[a], unknown[a] & is_other[a]
            slopes = np.linalg.solve(matrix[np.ix_(known, known)], matrix[known, a])
            matrix[a, free] = matrix[free, a] = matrix[np.ix_(free, known)] @ slopes
        if (abs(matrix - before) < 1e-12 * np.outer(scales, scales)).all():
            return
