"""The pass over the data, block by block, apart from what depends on the covariances.

A block holds BLOCK points with one feature to a row, so that vectors run along the points. It stays
in cache from its densities to its moments, and no points-by-components array ever exists.
Densities are in bits, which makes the exponential cheaper.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import inlined, inner
from emaccel.kernel.cpu import LANES
from emaccel.kernel.shapes import (
    Blocks,
    Densities,
    Kernel,
    LogScales,
    Means,
    Scratch,
    Totals,
    Whiteners,
)
from emaccel.kernel.simd import (
    at,
    exp2,
    filled,
    load,
    log,
    maximum,
    plus_product,
    pointer_to,
    store,
)
from emaccel.kernel.workspaces import workspace

# A tile of features by WIDTH vectors of points must fit the registers: AVX-512 has 32, AVX2 16.
# BLOCK is not a power of two, or a block's rows would compete for the same cache sets.
TILE, WIDTH, BLOCK = (4 if LANES == 8 else 3), 3, 216
STRIP = WIDTH * LANES
_SUMS = 24  # A block's likelihood is gathered in this many places: the widest strip.

LOG2_2PI = math.log2(2 * math.pi)
# Whitening by this factor more turns a sum of squares into half a Mahalanobis distance in bits.
BITS = math.sqrt(0.5 / math.log(2))


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An empty array that starts on a cache line."""
    size = math.prod(shape)
    memory = np.empty(size + 8)
    skip = -(memory.ctypes.data // 8) % 8
    return memory[skip : skip + size].reshape(shape)


@inner
def e_step(
    densities: Densities, components: int, weights: Any, all_ones: bool, scratch: Scratch
) -> float:
    """The E-step: turn a block's log densities into its `Responsibilities`, in place.

    h[j, i] is point i's weight, times its density under component j over the sum of its densities.
    `weights` is (BLOCK,). Returns the block's log-likelihood, which is the paper's equation 1.
    """
    tops, sums = scratch, at(scratch, _SUMS)
    for i in range(_SUMS):
        tops[i], sums[i] = 0.0, 1.0 * all_ones
    for i in range(0, BLOCK, STRIP):
        top = load(at(densities, i), LANES, WIDTH)
        for j in range(1, components):
            top = maximum(top, load(at(densities, j * BLOCK + i), LANES, WIDTH))
        total = filled(0.0, WIDTH)
        for j in range(components):
            row = at(densities, j * BLOCK + i)
            density = exp2(load(row, LANES, WIDTH) - top)
            store(row, LANES, density)
            total = total + density
        weight = load(at(weights, i), LANES, WIDTH)
        share = weight / total
        for j in range(components):
            row = at(densities, j * BLOCK + i)
            store(row, LANES, load(row, LANES, WIDTH) * share)
        place = at(tops, i % _SUMS)
        store(place, LANES, plus_product(load(place, LANES, WIDTH), top, weight))
        place = at(sums, i % _SUMS)
        so_far = load(place, LANES, WIDTH)
        store(
            place, LANES, so_far * total if all_ones else plus_product(so_far, log(total), weight)
        )

    # Without weights one log serves many points. Each total lies between 1 and the number of
    # components, so the running product is emptied long before it could overflow.
    bits, nats, running = 0.0, 0.0, 1.0
    for i in range(_SUMS):
        bits += tops[i]
        if all_ones:
            running *= sums[i]
            if running > 1e200:
                nats += math.log(running)
                running = 1.0
        else:
            nats += sums[i]
    return bits * math.log(2.0) + nats + math.log(running)


@inlined
def sweep_chunks(
    log_densities: Kernel,
    add_moments: Kernel,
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
    """Sum some chunks of the data, each into its own row of `totals`.

    A row holds the log-likelihood, then for each component its count, and its first and second
    moments about its current mean (which do not cancel far from the origin). The first
    `unweighted_blocks` blocks all share row 0 of `sample_weights`; each later one has its own.
    """
    count, features, _ = blocks.shape
    components = len(log_scales)
    chunks, width = totals.shape
    for memory in workspace((components + features + TILE + 1) * BLOCK):
        # Vectors that straddle two cache lines are much slower to load and store.
        densities = at(pointer_to(memory), -np.intp(memory.ctypes.data // 8) % 8)
        scratch = at(densities, components * BLOCK)
        for chunk in range(first_chunk, last_chunk):
            row = at(pointer_to(totals), chunk * width)
            for i in range(width):
                row[i] = 0.0
            for index in range(chunk * count // chunks, (chunk + 1) * count // chunks):
                block = at(pointer_to(blocks), index * features * BLOCK)
                weights = at(
                    pointer_to(sample_weights), max(0, index + 1 - unweighted_blocks) * BLOCK
                )
                log_densities(
                    block,
                    features,
                    components,
                    pointer_to(means),
                    pointer_to(whiteners),
                    pointer_to(log_scales),
                    densities,
                    scratch,
                )
                all_ones = index < unweighted_blocks
                row[0] += e_step(densities, components, weights, all_ones, scratch)
                add_moments(
                    block, features, components, pointer_to(means), densities, at(row, 1), scratch
                )
