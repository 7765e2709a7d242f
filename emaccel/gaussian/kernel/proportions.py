"""The algebra of the weights and means that does not depend on the covariances.

A parameter vector is the weights (k), the means (k, d) and then the covariances, all flattened.
"""

import math
from typing import Any

from emaccel.kernel.compiling import inner
from emaccel.kernel.shapes import Parameters, PerGroup, Totals, Vector


@inner
def variance_is_lost(variance: float, least: float, mean: float) -> bool:
    """Whether a variance is too small, or is only the rounding error of its mean. NaN is lost."""
    return not (least + 1e-28 * mean * mean < variance < math.inf)


@inner
def clean_weights(
    theta: Parameters, components: int, least_weight: float, clean: Parameters
) -> int:
    """Copy `theta` with its weights summing to 1. Return a component that has too little, or -1.

    Extrapolation magnifies rounding errors in the sum, and any excess would pass for likelihood.
    """
    for i in range(len(theta)):
        clean[i] = theta[i]
    total = 0.0
    for j in range(components):
        if not least_weight < theta[j] < math.inf:
            return j
        total += theta[j]
    for j in range(components):
        clean[j] /= total
    return -1


@inner
def maximise_weights_and_means(
    totals: Totals,
    theta: Parameters,
    features: int,
    extra_count: float,
    counts: PerGroup,
    update: Parameters,
) -> float:
    """The M-step for the weights and the means. Returns the log-likelihood.

    It gathers all the chunks into row 0, and turns that row's first moments into the means' shifts.
    """
    chunks, width = totals.shape
    components = len(counts)
    for chunk in range(1, chunks):
        for i in range(width):
            totals[0, i] += totals[chunk, i]
    stride = (width - 1) // components
    mass = 0.0
    for j in range(components):
        counts[j] = totals[0, 1 + j * stride]
        mass += counts[j] + extra_count
    for j in range(components):
        update[j] = (counts[j] + extra_count) / mass
        for a in range(features):
            if counts[j] > 0:
                totals[0, 2 + j * stride + a] /= counts[j]
            place = components + j * features + a
            update[place] = theta[place] + totals[0, 2 + j * stride + a]
    return totals[0, 0]


@inner
def weights_gradient(theta: Parameters, counts: PerGroup, extra_count: float, out: Any) -> None:
    """Equation 7, projected onto the plane where the weights sum to 1 (equation 4)."""
    components = len(counts)
    average = 0.0
    for j in range(components):
        out[j] = (counts[j] + extra_count) / theta[j]
        average += out[j] / components
    for j in range(components):
        out[j] -= average


@inner
def precondition_weights(
    theta: Parameters, counts: PerGroup, extra_count: float, vector: Vector, out: Any
) -> None:
    """(diag(a) - aa') v / N"""
    mass = 0.0
    average = 0.0
    for j in range(len(counts)):
        mass += counts[j] + extra_count
        average += theta[j] * vector[j]
    for j in range(len(counts)):
        out[j] = theta[j] * (vector[j] - average) / mass
