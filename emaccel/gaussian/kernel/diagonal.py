"""Independent features: a variance for each of d features (diag), or one for all (spherical).

Each component has e variances, and feature a uses variance a % e. The functions, and the terms
of the prior, are those of `matrix`.
"""

import math
from typing import Any

import numpy as np

from emaccel.gaussian.kernel import proportions
from emaccel.gaussian.kernel.blocks import BITS, LOG2_2PI, sweep_chunks
from emaccel.gaussian.kernel.diagonal_pass import add_moments, log_densities
from emaccel.gaussian.kernel.scores import score_rows
from emaccel.kernel.compiling import entry, in_place, inner


@in_place
def factorise(
    theta: Any,
    least_weight: float,
    least_variance: Any,
    lift: Any,
    clean: Any,
    whiteners: Any,
    log_scales: Any,
) -> int:
    k, d = whiteners.shape
    e = (len(theta) - k - k * d) // k
    degenerate = proportions.clean_weights(theta, k, least_weight, clean)
    if degenerate >= 0:
        return degenerate
    for j in range(k):
        log_determinant = 0.0
        for a in range(d):
            place = k + k * d + j * e + a % e
            if lift[a] > 0 and clean[place] < lift[a]:  # Spherical: one lift for all features.
                clean[place] = lift[a]
            variance = clean[place]
            if proportions.variance_is_lost(variance, least_variance[a], theta[k + j * d + a]):
                return j
            whiteners[j, a] = BITS / math.sqrt(variance)
            log_determinant += math.log2(variance)
        log_scales[j] = math.log2(clean[j]) - 0.5 * (log_determinant + d * LOG2_2PI)
    return -1


@entry
def sweep(
    blocks: Any,
    sample_weights: Any,
    unweighted_blocks: int,
    means: Any,
    whiteners: Any,
    log_scales: Any,
    totals: Any,
    first_chunk: int,
    last_chunk: int,
) -> None:
    sweep_chunks(
        log_densities,
        add_moments,
        blocks,
        sample_weights,
        unweighted_blocks,
        means,
        whiteners,
        log_scales,
        totals,
        first_chunk,
        last_chunk,
    )


@entry
def score(
    rows: Any,
    means: Any,
    whiteners: Any,
    log_scales: Any,
    densities: Any,
    labels: Any,
    shares: Any,
) -> None:
    score_rows(log_densities, rows, means, whiteners, log_scales, densities, labels, shares)


@in_place
def maximise(
    totals: Any,
    theta: Any,
    extra_count: float,
    extra_points: float,
    extra_scatter: Any,
    ridge: float,
    counts: Any,
    update: Any,
) -> float:
    k, d = len(counts), len(extra_scatter)
    e = (len(theta) - k - k * d) // k
    log_likelihood = proportions.maximise_weights_and_means(
        totals, theta, d, extra_count, counts, update
    )
    for j in range(k):
        moments = 2 + j * (1 + 2 * d)
        for slot in range(e):
            scatter = 0.0
            for a in range(slot, d, e):
                shift = totals[0, moments + a]
                scatter += totals[0, moments + d + a] - counts[j] * shift * shift + extra_scatter[a]
            variance = scatter / (counts[j] + extra_points) * (e / d)
            update[k + k * d + j * e + slot] = variance + ridge
    return log_likelihood


@entry
def gradient(
    theta: Any, update: Any, counts: Any, whiteners: Any, extra_count: float, extra_points: float
) -> Any:
    k, d = whiteners.shape
    e = (len(theta) - k - k * d) // k
    out = np.empty(len(theta))
    proportions.weights_gradient(theta, counts, extra_count, out)
    for j in range(k):
        for slot in range(e):
            place = k + k * d + j * e + slot
            variance = theta[place]
            excess = (counts[j] + extra_points) * (d / e) * (update[place] - variance)
            for mean in range(k + j * d + slot, k + j * d + d, e):
                shift = update[mean] - theta[mean]
                out[mean] = counts[j] * shift / variance
                excess += counts[j] * shift * shift
            out[place] = 0.5 * excess / variance / variance
    return out


@entry
def precondition(
    theta: Any, counts: Any, d: int, extra_count: float, extra_points: float, vector: Any
) -> Any:
    k = len(counts)
    e = (len(theta) - k - k * d) // k
    out = np.empty(len(theta))
    proportions.precondition_weights(theta, counts, extra_count, vector, out)
    for j in range(k):
        for slot in range(e):
            place = k + k * d + j * e + slot
            variance = theta[place]
            points = (counts[j] + extra_points) * (d / e)
            out[place] = 2 * variance * vector[place] * variance / points
            for mean in range(k + j * d + slot, k + j * d + d, e):
                out[mean] = variance * vector[mean] / counts[j] if counts[j] > 0 else 0.0
    return out


@in_place
def rescale(theta: Any, whiteners: Any, points: float, change: Any, back: bool, out: Any) -> float:
    k, d = whiteners.shape
    e = (len(theta) - k - k * d) // k
    size = 0.0
    for j in range(k):
        count = points * theta[j]
        # A point carries an information of 1/2 on a variance, in each feature that shares it.
        root, variance_root = math.sqrt(count), math.sqrt(count * d / e / 2)
        size = _rescale_one(change, j, theta[j], root, back, out, size)
        for a in range(d):
            size = _rescale_one(
                change, k + j * d + a, BITS / whiteners[j, a], root, back, out, size
            )
        for place in range(k + k * d + j * e, k + k * d + (j + 1) * e):
            size = _rescale_one(change, place, theta[place], variance_root, back, out, size)
    return size


@inner
def _rescale_one(
    change: Any, place: int, unit: float, root: float, back: bool, out: Any, size: float
) -> float:
    """Gives the larger of `size` and this parameter's relative change, or NaN if either is."""
    relative = change[place] / (root if back else unit)
    out[place] = relative * (unit if back else root)
    return abs(relative) if abs(relative) > size or math.isnan(relative) else size
