"""The means and covariances of a vector, for their standard errors."""

import numpy as np

from emaccel.gaussian.parameters import Gaussians
from emaccel.methods.problem import Array


def symmetric_part(gaussians: Gaussians, size: int) -> list[tuple[int, tuple[int, ...]]]:
    """The place and shape of the symmetric matrices in a vector that ends with the covariances."""
    covariances = gaussians.covariances
    return [] if gaussians.kind.independent else [(size - covariances.size, covariances.shape)]


def on_floor(
    gaussians: Gaussians, floored: tuple[int, ...], update: Array, holes: bool
) -> np.ndarray:
    """The places that a floor settles, given where an EM step with no floor would go.

    Where the data has `holes`, a matrix fills them in, so a floored one settles all its means.
    """
    kind, (k, d), held = gaussians.kind, gaussians.means.shape, gaussians.covariances
    raw = update[len(update) - held.size :].reshape(held.shape)
    which = np.isin(np.arange(k), floored)
    spreads = (
        kind.expand(raw, k, d) if kind.independent else kind.expand(raw, k, d).diagonal(0, 1, 2)
    )
    means = which[:, None] & (spreads < 0.9 * gaussians.variances())
    if holes and not kind.independent:
        means = which[:, None].repeat(d, axis=1)
    slots = which.any(keepdims=True) if kind.shared else which
    covariances = means if held.shape == (k, d) and kind.independent else slots
    if kind.independent and kind.shared:
        covariances = means.any(axis=0)
    covariances = covariances.repeat(held.size // covariances.size)
    return np.concatenate(
        [np.zeros(len(update) - k * d - held.size, bool), means.ravel(), covariances]
    )
