"""Covariance matrices: one for each of k components (full), or one for all (tied).

Each of the m matrices is stored whole, as in the paper's equation 9. Component j uses matrix
j % m.

The prior adds -extra_points/2 log|S| - tr(diag(extra_scatter) S^-1)/2 for each matrix S, and
extra_count log(a) for each weight a.
"""

import math
from typing import Any

import numpy as np

from emaccel.gaussian.kernel import proportions
from emaccel.gaussian.kernel.blocks import BITS, LOG2_2PI, sweep_chunks
from emaccel.gaussian.kernel.matrix_pass import add_moments, log_densities
from emaccel.gaussian.kernel.scores import score_rows
from emaccel.kernel.compiling import entry, in_place, inner
from emaccel.kernel.cpu import LANES
from emaccel.kernel.pointers import add_multiple, copy, fill_zero
from emaccel.kernel.shapes import (
    Blocks,
    LogScales,
    Matrix,
    Means,
    Parameters,
    PerFeature,
    PerGroup,
    PerRow,
    Rows,
    Scratch,
    Totals,
    Vector,
    Whitener,
    Whiteners,
)
from emaccel.kernel.simd import at, filled, load, pointer_to, store
from emaccel.kernel.workspaces import workspace

# A feature with less than this share of its variance left, given the earlier features, is their
# linear function to within rounding.
SINGULAR = 1e-11


@inner
def _product(left: Any, right: Any, size: int, out: Any) -> None:
    """Multiply two square matrices. `right` and `out` need LANES spare numbers after them."""
    wide = size - size % (4 * LANES)
    # The rows' ends come first, since each spills into the start of the next row.
    for a in range(size):
        for c in range(wide, size, LANES):
            total = filled(0.0, 1)
            for b in range(size):
                total = total + load(at(right, b * size + c), 0, 1) * left[a * size + b]
            store(at(out, a * size + c), 0, total)
    for c in range(0, wide, 4 * LANES):  # Four sums at once hide the latency of an addition.
        for a in range(size):
            totals = filled(0.0, 4)
            for b in range(size):
                totals = totals + load(at(right, b * size + c), LANES, 4) * left[a * size + b]
            store(at(out, a * size + c), LANES, totals)


@inner
def _add_sandwich(
    bread: Matrix, filling: Matrix, size: int, factor: float, out: Any, work: Scratch
) -> None:
    """out += factor * bread filling bread, exactly symmetric. `work` has 2 (size² + LANES)."""
    result = at(work, size * size + LANES)
    copy(result, bread, size * size)
    _product(filling, result, size, work)
    _product(bread, work, size, result)
    for a in range(size):
        for b in range(size):
            out[a * size + b] += 0.5 * factor * (result[a * size + b] + result[b * size + a])


@inner
def _add_image(matrix: Matrix, vector: Vector, size: int, factor: float, out: Any) -> None:
    """out += factor * transpose(matrix) vector"""
    for a in range(size):
        add_multiple(out, at(matrix, a * size), factor * vector[a], size)


@inner
def _whiten(
    covariance: Matrix,
    mean: PerFeature,
    least: PerFeature,
    lift: PerFeature,
    size: int,
    whitener: Whitener,
    work: Scratch,
) -> float:
    """Write BITS times the inverse Cholesky factor. Return log2 of the determinant, or NaN.

    Where `lift` is above zero, the feature's variance given the earlier ones is raised to it.
    """
    fill_zero(whitener, size * size)
    for a in range(size):
        whitener[a * size + a] = 1.0
        for b in range(a, size):
            covariance[a * size + b] = covariance[b * size + a]
            work[a * size + b] = covariance[a * size + b]
    log_determinant = 0.0
    # Gaussian elimination on the upper triangle, with the same row operations on the identity.
    for a in range(size):
        pivot = work[a * size + a]
        lowest = max(least[a], SINGULAR * covariance[a * size + a])
        raised = max(lift[a], 100 * lowest)
        if lift[a] > 0 and pivot < raised:
            covariance[a * size + a] += raised - pivot
            pivot = raised
        if proportions.variance_is_lost(pivot, lowest, mean[a]):
            return math.nan
        log_determinant += math.log2(pivot)
        for b in range(a + 1, size):
            factor = -work[a * size + b] / pivot
            add_multiple(at(work, b * size + b), at(work, a * size + b), factor, size - b)
            add_multiple(at(whitener, b * size), at(whitener, a * size), factor, a + 1)
        scale = BITS / math.sqrt(pivot)
        for b in range(a + 1):
            whitener[a * size + b] *= scale
    return log_determinant


@entry
def factorise(
    theta: Parameters,
    least_weight: float,
    least_variance: PerFeature,
    lift: PerFeature,
    clean: Parameters,
    whiteners: Whiteners,
    log_scales: LogScales,
) -> int:
    """Fill the last three arrays for a pass. Return a degenerate component, or -1 for none."""
    k, d, _ = whiteners.shape
    m = (len(theta) - k - k * d) // (d * d)
    degenerate = proportions.clean_weights(theta, k, least_weight, clean)
    if degenerate >= 0:
        return degenerate
    for work in workspace(d * d):
        means = at(pointer_to(clean), k)
        log_determinant = 0.0
        for j in range(k):
            whitener = at(pointer_to(whiteners), j * d * d)
            if j < m:
                covariance = at(means, k * d + j * d * d)
                least, lifts = pointer_to(least_variance), pointer_to(lift)
                mean = at(means, j * d)
                log_determinant = _whiten(
                    covariance, mean, least, lifts, d, whitener, pointer_to(work)
                )
            else:
                for i in range(d * d):
                    whitener[i] = pointer_to(whiteners)[i]
            log_scales[j] = math.log2(clean[j]) - 0.5 * (log_determinant + d * LOG2_2PI)
            for a in range(d):
                if not math.isfinite(log_scales[j] + means[j * d + a]):
                    degenerate = j
            if degenerate >= 0:
                break
    return degenerate


@entry
def sweep(
    blocks: Blocks,
    sample_weights: Any,
    unweighted_blocks: int,
    means: Means,
    whiteners: Whiteners,
    log_scales: LogScales,
    totals: Totals,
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
    rows: Rows,
    means: Means,
    whiteners: Whiteners,
    log_scales: LogScales,
    densities: PerRow,
    labels: Any,
    shares: Any,
) -> None:
    score_rows(log_densities, rows, means, whiteners, log_scales, densities, labels, shares)


@in_place
def maximise(
    totals: Totals,
    theta: Parameters,
    extra_count: float,
    extra_points: float,
    extra_scatter: PerFeature,
    ridge: float,
    counts: PerGroup,
    update: Parameters,
) -> float:
    """The M-step, from a sweep's totals. Fills the last two arrays; returns the log-likelihood.

    The totals are moments about the old means. With a component's count N, its second moments S
    and the shift s of its mean, its new covariance is S / N - s s'. A prior adds to S and to N.
    """
    k, d = len(counts), len(extra_scatter)
    m = (len(theta) - k - k * d) // (d * d)
    log_likelihood = proportions.maximise_weights_and_means(
        totals, theta, d, extra_count, counts, update
    )
    for slot in range(m):
        covariance = at(pointer_to(update), k + k * d + slot * d * d)
        fill_zero(covariance, d * d)
        points = extra_points
        for j in range(slot, k, m):
            shift = at(pointer_to(totals), 2 + j * (1 + d + d * d))
            points += counts[j]
            for a in range(d):
                add_multiple(at(covariance, a * d), at(shift, d + a * d), 1.0, a + 1)
                add_multiple(at(covariance, a * d), shift, -counts[j] * shift[a], a + 1)
        for a in range(d):
            covariance[a * d + a] += extra_scatter[a] + ridge * points
            for b in range(a + 1):
                covariance[a * d + b] /= points
                covariance[b * d + a] = covariance[a * d + b]
    return log_likelihood


@entry
def gradient(
    theta: Parameters,
    update: Parameters,
    counts: PerGroup,
    whiteners: Whiteners,
    extra_count: float,
    extra_points: float,
) -> Any:
    """Equations 4 and 7-9: the gradient from the EM update, which already includes the prior."""
    k, d, _ = whiteners.shape
    m = (len(theta) - k - k * d) // (d * d)
    out = np.empty(len(theta))
    fill_zero(pointer_to(out), len(out))
    proportions.weights_gradient(theta, counts, extra_count, out)
    for work in workspace(4 * d * d + d + 2 * LANES):
        precision = pointer_to(work)
        excess, shift = at(precision, d * d), at(precision, 4 * d * d + 2 * LANES)
        for slot in range(m):
            whitener = at(pointer_to(whiteners), slot * d * d)
            fill_zero(precision, 2 * d * d)
            for c in range(d):
                for a in range(c + 1):
                    factor = whitener[c * d + a] / (BITS * BITS)
                    add_multiple(at(precision, a * d), at(whitener, c * d), factor, c + 1)
            points = extra_points
            for j in range(slot, k, m):
                points += counts[j]
                for a in range(d):
                    shift[a] = update[k + j * d + a] - theta[k + j * d + a]
                _add_image(precision, shift, d, counts[j], at(pointer_to(out), k + j * d))
                for a in range(d):
                    add_multiple(at(excess, a * d), shift, counts[j] * shift[a], d)
            place = k + k * d + slot * d * d
            for i in range(d * d):
                excess[i] += points * (update[place + i] - theta[place + i])
            _add_sandwich(precision, excess, d, 0.5, at(pointer_to(out), place), at(excess, d * d))
    return out


@entry
def precondition(
    theta: Parameters,
    counts: PerGroup,
    d: int,
    extra_count: float,
    extra_points: float,
    vector: Vector,
) -> Any:
    """The inverse complete-data information times `vector`."""
    k = len(counts)
    m = (len(theta) - k - k * d) // (d * d)
    out = np.empty(len(theta))
    fill_zero(pointer_to(out), len(out))
    proportions.precondition_weights(theta, counts, extra_count, vector, out)
    for work in workspace(2 * (d * d + LANES)):
        source, target = pointer_to(vector), pointer_to(out)
        for slot in range(m):
            place = k + k * d + slot * d * d
            covariance = at(pointer_to(theta), place)
            points = extra_points
            for j in range(slot, k, m):
                points += counts[j]
                if counts[j] > 0:
                    mean = k + j * d
                    _add_image(covariance, at(source, mean), d, 1 / counts[j], at(target, mean))
            _add_sandwich(
                covariance, at(source, place), d, 2 / points, at(target, place), pointer_to(work)
            )
    return out


@inner
def _weigh(
    theta: Parameters, k: int, d: int, m: int, points: float, back: bool, vector: Vector
) -> float:
    """Multiply a relative change by the root of its information, or divide. Returns its size."""
    size = 0.0
    for part in range(2 * k + m):
        if part < k:
            first, count, information = part, 1, theta[part]
        elif part < 2 * k:
            first, count, information = k + (part - k) * d, d, theta[part - k]
        else:
            first, count = k + k * d + (part - 2 * k) * d * d, d * d
            information = 0.5 * (theta[part - 2 * k] if m == k else 1.0)
        root = math.sqrt(points * information)
        for i in range(first, first + count):
            relative = vector[i] / root if back else vector[i]
            vector[i] = relative if back else relative * root
            size = max(size, abs(relative))
    return size


@entry
def rescale(
    theta: Parameters, whiteners: Whiteners, points: float, change: Parameters, back: bool, out: Any
) -> float:
    """Standardise a change of the parameters into `out`, or undo that. Returns its size."""
    k, d, _ = whiteners.shape
    m = (len(theta) - k - k * d) // (d * d)
    area = d * d + LANES
    for work in workspace(4 * area + len(theta)):
        fill_zero(pointer_to(work), 4 * area)  # Stray subnormal numbers would be slow.
        factor, target = pointer_to(work), pointer_to(out)
        transposed, half, whole = at(factor, area), at(factor, 2 * area), at(factor, 3 * area)
        source = at(factor, 4 * area)
        for i in range(len(theta)):
            source[i], target[i] = change[i], 0.0
        size = _weigh(pointer_to(theta), k, d, m, points, back, source) if back else 0.0
        for slot in range(m):
            place = k + k * d + slot * d * d
            for a in range(d):
                for b in range(d):
                    factor[a * d + b] = transposed[b * d + a] = whiteners[slot, a, b] / BITS
            if back:  # The Cholesky factor is the covariance times the transposed whitener.
                _product(at(pointer_to(theta), place), transposed, d, factor)
                for a in range(d):
                    for b in range(d):
                        transposed[b * d + a] = factor[a * d + b]
            _product(at(source, place), transposed, d, half)
            _product(factor, half, d, whole)
            copy(at(target, place), whole, d * d)
            for j in range(slot, k, m):
                target[j] = source[j] * theta[j] if back else source[j] / theta[j]
                _add_image(transposed, at(source, k + j * d), d, 1.0, at(target, k + j * d))
    return size if back else _weigh(pointer_to(theta), k, d, m, points, back, target)
