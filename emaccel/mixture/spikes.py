"""Tell a spike, whose likelihood means nothing, from a real cluster."""

import math

import numpy as np

from emaccel.fitting.result import Fit
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.mixture.collapse import FLOOR
from emaccel.mixture.model import Mixture

# A component is a spike if it has few points, and in some direction has under this share of the
# variance within a typical component.
THIN = 1e-3
NEARLY_ALL = 0.95


def find_spikes(points: Points, fit: Fit[Mixture], ridge: float = 0.0) -> tuple[int, ...]:
    """Components that have collapsed, or nearly, in a direction in which the data itself varies.

    A constant or collinear column flattens every component alike, and makes none of them a spike.
    """
    if not math.isfinite(fit.objective):
        return ()
    return tuple(sorted({*_collapsed(points, fit), *_on_ridge(points, fit.model, ridge)}))


def _on_ridge(points: Points, mixture: Mixture, ridge: float) -> list[int]:
    """A ridge hides a collapse onto a repeated value. Data in tiny units only looks the same."""
    thin = mixture.variances() <= 2 * ridge
    if len(thin) == 1 or not thin.any():
        return []
    rows, weights = points.sketch
    thin &= np.ptp(rows, axis=0) > 0
    rows = points.bare_sketch[0]
    labels = mixture.labels(rows)
    return [
        j
        for j in range(len(thin))
        if repeated_values(rows[labels == j][:, thin[j]], weights[labels == j])
    ]


def repeated_values(rows: Array, weights: Array) -> dict[int, float]:
    """By column, the value that nearly all of the rows have."""
    by_column = {}
    for a, column in enumerate(rows.T if len(rows) else ()):
        seen = ~np.isnan(column)
        values, which = np.unique(column[seen], return_inverse=True)
        shares = np.bincount(which, weights[seen])
        if seen.any() and shares.max() >= NEARLY_ALL * shares.sum():
            by_column[a] = float(values[shares.argmax()])
    return by_column


def _collapsed(points: Points, fit: Fit[Mixture]) -> tuple[int, ...]:
    mixture, kind = fit.model, fit.model.kind
    k, d = mixture.means.shape
    size = points.observations
    few = mixture.weights * size < kind.few_points(d)
    if k == 1 or not (fit.floored or (few.any() and not kind.shared)):
        return ()
    expanded = kind.expand(mixture.covariances, k, d)
    if kind.independent:
        varying = np.ptp(points.sketch[0], axis=0) > 0
        variances = (expanded / points.scale**2)[:, varying]
        narrowest = variances.min(axis=1, initial=np.inf)
        relative = (variances / (mixture.weights @ variances)).min(axis=1, initial=np.inf)
    else:
        basis = _varying_directions(points) / points.scale[:, None]
        matrices = basis.T @ expanded @ basis
        narrowest = np.linalg.eigvalsh(matrices).min(axis=1, initial=np.inf)
        values, axes = np.linalg.eigh(np.tensordot(mixture.weights, matrices, 1))
        whitener = axes / np.sqrt(np.maximum(values, FLOOR))
        relative = np.linalg.eigvalsh(whitener.T @ matrices @ whitener).min(axis=1, initial=np.inf)
    floored = np.isin(np.arange(k), fit.floored)
    spikes = (few & (relative < THIN)) | (floored & (few | (narrowest < 10 * FLOOR)))
    return tuple(np.flatnonzero(spikes).tolist())


def _varying_directions(points: Points) -> Array:
    """An orthonormal basis (d, rank) for the span of the standardised data."""
    rows = (points.sketch[0] - points.origin) / points.scale
    _, lengths, axes = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    return axes[lengths**2 / len(rows) > 100 * FLOOR].T
