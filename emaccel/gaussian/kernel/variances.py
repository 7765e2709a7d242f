"""The algebra of independent features, for `diagonal` and `tied_diagonal`.

There are `sets` of variances: one for each of the k components, or one for them all. A set has e
variances, and feature a uses variance a % e, so e is 1 for a spherical component. The functions,
and the terms of the prior, are those of `matrix`.
"""

import math
from typing import Any

from emaccel.gaussian.kernel import proportions
from emaccel.gaussian.kernel.blocks import BITS, LOG2_2PI
from emaccel.kernel.compiling import inner
from emaccel.kernel.shapes import Parameters, PerGroup, Totals, Vector, Whiteners


@inner
def factorise(sets: int, theta: Parameters, least_weight: float, limits: Any, outputs: Any) -> int:
    (least_variance, lift), (clean, whiteners, log_scales) = limits, outputs
    k, d = whiteners.shape
    e = (len(theta) - k - k * d) // sets
    degenerate = proportions.clean_weights(theta, k, least_weight, clean)
    if degenerate >= 0:
        return degenerate
    for j in range(k):
        log_determinant, first = 0.0, k + k * d + j % sets * e
        for a in range(d):
            place = first + a % e
            if lift[a] > 0 and clean[place] < lift[a]:  # Spherical: one lift for all features.
                clean[place] = lift[a]
            variance = clean[place]
            if proportions.variance_is_lost(variance, least_variance[a], theta[k + j * d + a]):
                return j
            whiteners[j, a] = BITS / math.sqrt(variance)
            log_determinant += math.log2(variance)
        log_scales[j] = math.log2(clean[j]) - 0.5 * (log_determinant + d * LOG2_2PI)
    return -1


@inner
def _count_of_set(counts: PerGroup, which: int, sets: int) -> float:
    total = 0.0
    for j in range(which, len(counts), sets):
        total += counts[j]
    return total


@inner
def maximise(
    sets: int,
    totals: Totals,
    theta: Parameters,
    prior: Any,
    ridge: float,
    counts: PerGroup,
    update: Parameters,
) -> float:
    extra_count, extra_points, extra_scatter = prior
    k, d = len(counts), len(extra_scatter)
    e = (len(theta) - k - k * d) // sets
    log_likelihood = proportions.maximise_weights_and_means(
        totals, theta, d, extra_count, counts, update
    )
    for which in range(sets):
        points = _count_of_set(counts, which, sets) + extra_points
        for slot in range(e):
            scatter = 0.0
            for j in range(which, k, sets):
                moments = 2 + j * (1 + 2 * d)
                for a in range(slot, d, e):
                    shift, extra = totals[0, moments + a], extra_scatter[a] if j == which else 0.0
                    scatter += totals[0, moments + d + a] - counts[j] * shift * shift + extra
            update[k + k * d + which * e + slot] = scatter / points * (e / d) + ridge
    return log_likelihood


@inner
def gradient(
    sets: int, theta: Parameters, update: Parameters, counts: PerGroup, d: int, prior: Any, out: Any
) -> None:
    k, (extra_count, extra_points) = len(counts), prior
    e = (len(theta) - k - k * d) // sets
    proportions.weights_gradient(theta, counts, extra_count, out)
    for which in range(sets):
        points = _count_of_set(counts, which, sets) + extra_points
        for slot in range(e):
            place = k + k * d + which * e + slot
            variance = theta[place]
            excess = points * (d / e) * (update[place] - variance)
            for j in range(which, k, sets):
                for mean in range(k + j * d + slot, k + j * d + d, e):
                    shift = update[mean] - theta[mean]
                    out[mean] = counts[j] * shift / variance
                    excess += counts[j] * shift * shift
            out[place] = 0.5 * excess / variance / variance


@inner
def precondition(
    sets: int, theta: Parameters, counts: PerGroup, d: int, prior: Any, vector: Vector, out: Any
) -> None:
    k, (extra_count, extra_points) = len(counts), prior
    e = (len(theta) - k - k * d) // sets
    proportions.precondition_weights(theta, counts, extra_count, vector, out)
    for which in range(sets):
        points = (_count_of_set(counts, which, sets) + extra_points) * (d / e)
        for slot in range(e):
            place = k + k * d + which * e + slot
            variance = theta[place]
            out[place] = 2 * variance * vector[place] * variance / points
            for j in range(which, k, sets):
                for mean in range(k + j * d + slot, k + j * d + d, e):
                    out[mean] = variance * vector[mean] / counts[j] if counts[j] > 0 else 0.0


@inner
def rescale(
    sets: int,
    theta: Parameters,
    whiteners: Whiteners,
    points: float,
    change: Parameters,
    back: bool,
    out: Any,
) -> float:
    k, d = whiteners.shape
    e = (len(theta) - k - k * d) // sets
    size = 0.0
    for j in range(k):
        root = math.sqrt(points * theta[j])
        size = _rescale_one(change, j, theta[j], root, back, out, size)
        for a in range(d):
            size = _rescale_one(
                change, k + j * d + a, BITS / whiteners[j, a], root, back, out, size
            )
    for which in range(sets):
        # A point carries an information of 1/2 on a variance, in each feature that shares it.
        root = math.sqrt(points * _count_of_set(theta[:k], which, sets) * d / e / 2)
        for place in range(k + k * d + which * e, k + k * d + (which + 1) * e):
            size = _rescale_one(change, place, theta[place], root, back, out, size)
    return size


@inner
def _rescale_one(
    change: Parameters, place: int, unit: float, root: float, back: bool, out: Any, size: float
) -> float:
    """Gives the larger of `size` and this parameter's relative change, or NaN if either is."""
    relative = change[place] / (root if back else unit)
    out[place] = relative * (unit if back else root)
    return abs(relative) if abs(relative) > size or math.isnan(relative) else size
