"""Densities and moments of one block, for covariance matrices.

The features are cut into a head of 1 to TILE rows and then whole tiles. Each loop holds one tile
in registers, so narrow data runs fully unrolled and wide data at the pace of a matrix product.
A call with a constant size compiles a version for that size.
"""

from typing import Any

from emaccel.gaussian.kernel.blocks import BLOCK, STRIP, TILE, WIDTH
from emaccel.kernel.compiling import inner
from emaccel.kernel.cpu import LANES, SUM_LANES
from emaccel.kernel.shapes import (
    Block,
    Densities,
    LogScales,
    Means,
    PerFeature,
    Responsibilities,
    Scratch,
    Totals,
    Whitener,
    Whiteners,
)
from emaccel.kernel.simd import (
    add_to_row,
    add_to_tile,
    add_to_triangle,
    at,
    filled,
    load,
    minus_squares,
    outer_zeros,
    plus_lower_outer,
    plus_lower_times,
    plus_outer,
    spread,
    store,
    triangle_zeros,
    zeros_like,
)

TILE_AREA = TILE * WIDTH
STEPS = BLOCK // SUM_LANES


@inner
def _head_densities(
    size: int,
    block: Block,
    features: int,
    mean: PerFeature,
    whitener: Whitener,
    log_scale: float,
    out: Any,
) -> None:
    centre = spread(mean, 1, size)
    peak = filled(log_scale, 1)
    for i in range(0, BLOCK, LANES):
        centred = load(at(block, i), BLOCK, size) - centre
        white = plus_lower_times(zeros_like(centre), whitener, features, centred, 1)
        store(at(out, i), 0, minus_squares(peak, white))


@inner
def _tail_densities(
    head: int,
    block: Block,
    features: int,
    mean: PerFeature,
    whitener: Whitener,
    out: Any,
    centred: Any,
) -> None:
    for i in range(0, BLOCK, STRIP):
        for a in range(features):
            points = load(at(block, a * BLOCK + i), LANES, WIDTH)
            store(at(centred, a * STRIP), LANES, points - mean[a])
        density = load(at(out, i), LANES, WIDTH)
        for a in range(head, features, TILE):
            white = filled(0.0, TILE_AREA)
            for b in range(a):  # In the features' order, so that the tiles' size changes no bit.
                column = spread(at(whitener, a * features + b), features, TILE)
                white = plus_outer(white, column, load(at(centred, b * STRIP), LANES, WIDTH))
            tile = load(at(centred, a * STRIP), LANES, TILE_AREA)
            white = plus_lower_times(white, at(whitener, a * features + a), features, tile, WIDTH)
            density = minus_squares(density, white)
        store(at(out, i), LANES, density)


@inner
def log_densities(
    block: Block,
    features: int,
    components: int,
    means: Means,
    whiteners: Whiteners,
    log_scales: LogScales,
    densities: Densities,
    scratch: Scratch,
) -> None:
    """The terms of the paper's equation 2: log2 of each component's weight times its density."""
    head = (features - 1) % TILE + 1
    for j in range(components):
        mean = at(means, j * features)
        whitener = at(whiteners, j * features * features)
        out = at(densities, j * BLOCK)
        if head == 1:
            _head_densities(1, block, features, mean, whitener, log_scales[j], out)
        elif head == 2:
            _head_densities(2, block, features, mean, whitener, log_scales[j], out)
        elif TILE > 3 and head == 3:
            _head_densities(3, block, features, mean, whitener, log_scales[j], out)
        else:
            _head_densities(TILE, block, features, mean, whitener, log_scales[j], out)
        if features > head:
            _tail_densities(head, block, features, mean, whitener, out, scratch)


@inner
def _diagonal_tile(
    size: int,
    a: int,
    block: Block,
    features: int,
    mean: PerFeature,
    shares: Any,
    moments: Any,
    scratch: Scratch,
) -> None:
    """Moments among the features from `a`. Leaves their weighted and centred rows in `scratch`."""
    # Those rows are stored a turn at a time, so that the cross tiles read straight through.
    centre = spread(at(mean, a), 1, size)
    counts, firsts, seconds = filled(0.0, 1), zeros_like(centre), triangle_zeros(centre)
    for turn in range(0, SUM_LANES, LANES):
        count, first, second = filled(0.0, 1), zeros_like(centre), triangle_zeros(centre)
        for step in range(STEPS):
            i, place = turn + step * SUM_LANES, turn * STEPS + step * LANES
            share = load(at(shares, i), 0, 1)
            centred = load(at(block, a * BLOCK + i), BLOCK, size) - centre
            weighted = centred * share
            count = count + share
            first = first + weighted
            second = plus_lower_outer(second, weighted, centred)
            if features > size:
                store(at(scratch, place), BLOCK, weighted)
                store(at(scratch, (TILE + a) * BLOCK + place), BLOCK, centred)
        counts, firsts, seconds = counts + count, firsts + first, seconds + second
    if a == 0:
        add_to_row(moments, counts)
    add_to_row(at(moments, 1 + a), firsts)
    add_to_triangle(at(moments, 1 + features + a * features + a), features, seconds)


@inner
def _cross_tile(size: int, a: int, b: int, features: int, moments: Any, scratch: Scratch) -> None:
    """Second moments between the tile of features from `a` and the `size` features from `b`."""
    centred = at(scratch, (TILE + b) * BLOCK)
    seconds = outer_zeros(load(scratch, BLOCK, TILE), load(centred, BLOCK, size))
    for turn in range(0, SUM_LANES, LANES):
        second = zeros_like(seconds)
        for i in range(turn * STEPS, (turn + LANES) * STEPS, LANES):
            weighted = load(at(scratch, i), BLOCK, TILE)
            second = plus_outer(second, weighted, load(at(centred, i), BLOCK, size))
        seconds = seconds + second
    add_to_tile(at(moments, 1 + features + a * features + b), features, seconds, size)


@inner
def add_moments(
    block: Block,
    features: int,
    components: int,
    means: Means,
    responsibilities: Responsibilities,
    totals: Totals,
    scratch: Scratch,
) -> None:
    """The M-step's sums: each component's count, and first and second (lower) moments."""
    head = (features - 1) % TILE + 1
    zero = features - features  # A constant 0 would compile a second copy of each tile.
    for j in range(components):
        mean = at(means, j * features)
        shares = at(responsibilities, j * BLOCK)
        moments = at(totals, j * (1 + features + features * features))
        if head == 1:
            _diagonal_tile(1, zero, block, features, mean, shares, moments, scratch)
        elif head == 2:
            _diagonal_tile(2, zero, block, features, mean, shares, moments, scratch)
        elif TILE > 3 and head == 3:
            _diagonal_tile(3, zero, block, features, mean, shares, moments, scratch)
        for a in range(head % TILE, features, TILE):
            _diagonal_tile(TILE, a, block, features, mean, shares, moments, scratch)
            if head == 1:
                _cross_tile(1, a, zero, features, moments, scratch)
            elif head == 2:
                _cross_tile(2, a, zero, features, moments, scratch)
            elif TILE > 3 and head == 3:
                _cross_tile(3, a, zero, features, moments, scratch)
            for b in range(head % TILE, a, TILE):
                _cross_tile(TILE, a, b, features, moments, scratch)
