"""The pass over points with missing cells, which are sorted so that equal holes come in runs.

Each component fills a block's holes with its conditional means. The density of the observed cells
is then that of the completed point times a factor for the run, and the expected moments are those
of the completed points plus the run's conditional covariance. So the complete pass does the rest.
"""

import math
from typing import Any

import numpy as np

from emaccel.gaussian.kernel import diagonal_pass, matrix_pass
from emaccel.gaussian.kernel.blocks import BITS, BLOCK, LOG2_2PI, TILE, e_step
from emaccel.kernel.compiling import entry, inlined, inner
from emaccel.kernel.pointers import add_multiple, fill_zero
from emaccel.kernel.shapes import (
    Kernel,
    LogScales,
    Means,
    PerFeature,
    Scratch,
    Totals,
    Whitener,
    Whiteners,
)
from emaccel.kernel.simd import at, pointer_to
from emaccel.kernel.workspaces import workspace


@inner
def _dot(left: Any, right: Any, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += left[i] * right[i]
    return total


@inner
def _orthonormalise(whitener: Whitener, d: int, holes: Any, m: int, work: Scratch) -> float:
    """Gram-Schmidt on the whitener's columns for the m holes. Returns the run's factor, in bits.

    Row i of `work` gets basis vector i (d), and then its makeup (m). Inverting a block of the
    precision matrix would do the same with half the digits.
    """
    width, bits = d + m, m * LOG2_2PI / 2
    for i in range(m):
        row = at(work, i * width)
        for a in range(width):
            row[a] = whitener[a * d + holes[i]] if a < d else 1.0 * (a - d == i)
        for earlier in range(i):
            other = at(work, earlier * width)
            add_multiple(row, other, -_dot(row, other, d), width)
        scale = 1 / math.sqrt(_dot(row, row, d))
        for a in range(width):
            row[a] *= scale
        bits += math.log2(BITS * scale)
    return bits


@inner
def _matrix_fill(
    whitener: Whitener,
    mean: PerFeature,
    d: int,
    holes: Any,
    m: int,
    points: Any,
    count: int,
    work: Scratch,
) -> float:
    bits = _orthonormalise(whitener, d, holes, m, work)
    slopes, image = at(work, m * (d + m)), at(work, m * (2 * d + m))
    fill_zero(slopes, m * d)
    for i in range(m):
        row = at(work, i * (d + m))
        fill_zero(image, d)
        for a in range(holes[0], d):
            add_multiple(image, at(whitener, a * d), row[a], a + 1)
        for hole in range(i + 1):
            add_multiple(at(slopes, hole * d), image, -row[d + hole], d)
    for i in range(m):
        target, following = at(points, holes[i] * BLOCK), 0
        for p in range(count):
            target[p] = mean[holes[i]]
        for a in range(d):
            if following < m and a == holes[following]:
                following += 1
                continue
            slope, centre, source = slopes[i * d + a], mean[a], at(points, a * BLOCK)
            for p in range(count):
                target[p] += slope * (source[p] - centre)
    return bits


@inner
def _matrix_doubt(
    whitener: Whitener, d: int, holes: Any, m: int, share: float, second: Any, work: Scratch
) -> None:
    """Add `share` times the conditional covariance to the second moments."""
    _orthonormalise(whitener, d, holes, m, work)
    for i in range(m):
        makeup = at(work, i * (d + m) + d)
        for a in range(i + 1):
            for b in range(a + 1):
                second[holes[a] * d + holes[b]] += share * BITS**2 * makeup[a] * makeup[b]


@inner
def _diagonal_fill(
    whitener: Whitener,
    mean: PerFeature,
    d: int,
    holes: Any,
    m: int,
    points: Any,
    count: int,
    work: Scratch,
) -> float:
    bits = m * LOG2_2PI / 2
    for i in range(m):
        bits += math.log2(BITS / whitener[holes[i]])
        for p in range(count):
            points[holes[i] * BLOCK + p] = mean[holes[i]]
    return bits


@inner
def _diagonal_doubt(
    whitener: Whitener, d: int, holes: Any, m: int, share: float, second: Any, work: Scratch
) -> None:
    for i in range(m):
        second[holes[i]] += share * (BITS / whitener[holes[i]]) ** 2


@inlined
def _sweep(
    log_densities: Kernel,
    add_moments: Kernel,
    fill: Any,
    doubt: Any,
    layout: Any,
    scores: Any,
    means: Means,
    whiteners: Whiteners,
    log_scales: LogScales,
    totals: Totals,
    first_chunk: int,
    last_chunk: int,
) -> None:
    """Make a pass over rows with missing cells, as `sweep_chunks` does over complete ones.

    If `scores` (blocks, k + k + d, BLOCK) is not empty, it gets each point's joint densities in
    bits, its responsibilities and its completed cells, and no moments are taken.
    """
    blocks, sample_weights, block_runs, runs, columns = layout
    count, d, _ = blocks.shape
    k, each = len(log_scales), whiteners.size // len(log_scales)
    chunks, width = totals.shape
    one = k // k  # A constant would compile second copies of the kernels.
    for memory in workspace((k * (d + 1) + d + TILE + 4) * BLOCK + 3 * each + d):
        densities = at(pointer_to(memory), -np.intp(memory.ctypes.data // 8) % 8)
        completed, factors = at(densities, k * BLOCK), at(densities, k * (d + 1) * BLOCK)
        scratch = at(factors, BLOCK)
        work = at(scratch, (d + TILE + 2) * BLOCK)
        for chunk in range(first_chunk, last_chunk):
            row = at(pointer_to(totals), chunk * width)
            fill_zero(row, width)
            for index in range(chunk * count // chunks, (chunk + 1) * count // chunks):
                block = at(pointer_to(blocks), index * d * BLOCK)
                for j in range(k):
                    filled_block, joint = at(completed, j * d * BLOCK), at(densities, j * BLOCK)
                    mean = at(pointer_to(means), j * d)
                    whitener = at(pointer_to(whiteners), j * each)
                    for i in range(d * BLOCK):
                        filled_block[i] = block[i]
                    for run in range(block_runs[index], block_runs[index + 1]):
                        first, size, m = runs[run, 0], runs[run, 1], runs[run, 3]
                        holes, bits = at(pointer_to(columns), runs[run, 2]), 0.0
                        if m:
                            bits = fill(
                                whitener, mean, d, holes, m, at(filled_block, first), size, work
                            )
                        for p in range(first, first + size):
                            factors[p] = bits
                    scale = at(pointer_to(log_scales), j)
                    log_densities(filled_block, d, one, mean, whitener, scale, joint, scratch)
                    for p in range(BLOCK):
                        joint[p] += factors[p]
                out = at(pointer_to(scores), index * (2 * k + d) * BLOCK)
                for i in range(k * BLOCK if len(scores) else 0):
                    out[i] = densities[i]
                weights = at(pointer_to(sample_weights), index * BLOCK)
                row[0] += e_step(densities, k, weights, k < 0, scratch)
                for j in range(k):
                    filled_block, shares = at(completed, j * d * BLOCK), at(densities, j * BLOCK)
                    if len(scores):
                        for p in range(BLOCK):
                            out[(k + j) * BLOCK + p] = shares[p]
                            for a in range(d):
                                out[(2 * k + a) * BLOCK + p] += (
                                    shares[p] * filled_block[a * BLOCK + p]
                                )
                        continue
                    moments = at(row, 1 + j * (1 + d + each))
                    add_moments(
                        filled_block, d, one, at(pointer_to(means), j * d), shares, moments, scratch
                    )
                    for run in range(block_runs[index], block_runs[index + 1]):
                        share = 0.0
                        for p in range(runs[run, 0], runs[run, 0] + runs[run, 1]):
                            share += shares[p]
                        if share > 0:
                            holes, m = at(pointer_to(columns), runs[run, 2]), runs[run, 3]
                            whitener = at(pointer_to(whiteners), j * each)
                            doubt(whitener, d, holes, m, share, at(moments, 1 + d), work)


_matrix_densities, _matrix_moments = matrix_pass.log_densities, matrix_pass.add_moments
_diagonal_densities, _diagonal_moments = diagonal_pass.log_densities, diagonal_pass.add_moments


@entry
def matrix_sweep(
    layout: Any,
    scores: Any,
    means: Means,
    whiteners: Whiteners,
    log_scales: LogScales,
    totals: Totals,
    first: int,
    last: int,
) -> None:
    _sweep(
        _matrix_densities,
        _matrix_moments,
        _matrix_fill,
        _matrix_doubt,
        layout,
        scores,
        means,
        whiteners,
        log_scales,
        totals,
        first,
        last,
    )


@entry
def diagonal_sweep(
    layout: Any,
    scores: Any,
    means: Means,
    whiteners: Whiteners,
    log_scales: LogScales,
    totals: Totals,
    first: int,
    last: int,
) -> None:
    _sweep(
        _diagonal_densities,
        _diagonal_moments,
        _diagonal_fill,
        _diagonal_doubt,
        layout,
        scores,
        means,
        whiteners,
        log_scales,
        totals,
        first,
        last,
    )
