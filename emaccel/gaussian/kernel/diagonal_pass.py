"""Densities and moments of one block, for independent features."""

from emaccel.gaussian.kernel.blocks import BLOCK
from emaccel.kernel.compiling import inner
from emaccel.kernel.cpu import LANES, SUM_LANES
from emaccel.kernel.shapes import (
    Block,
    Densities,
    LogScales,
    Means,
    Responsibilities,
    Scratch,
    Totals,
    Whiteners,
)
from emaccel.kernel.simd import (
    add_to_row,
    at,
    filled,
    load,
    minus_squares,
    plus_product,
    spread,
    store,
    zeros_like,
)

# These loops hold few sums, so they take more at once than the matrix ones to hide the latency.
TILE = 4 if LANES == 8 else 3
WIDTH = 9 if LANES == 8 else 6
STRIP = WIDTH * LANES
# Scaling before centring saves an operation. It is accurate to 1e-13 for means that are at most
# this many standard deviations from the data's middle.
NEAR = 1000.0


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
    far = 0
    for i in range(components * features):
        far += abs(means[i] * whiteners[i]) > NEAR
    for i in range(0, BLOCK, STRIP):
        for j in range(components):
            density = filled(log_scales[j], WIDTH)
            mean, whitener = at(means, j * features), at(whiteners, j * features)
            for a in range(features):
                points = load(at(block, a * BLOCK + i), LANES, WIDTH)
                if far:
                    density = minus_squares(density, (points - mean[a]) * whitener[a])
                else:
                    white = plus_product(-mean[a] * whitener[a], points, whitener[a])
                    density = minus_squares(density, white)
            store(at(densities, j * BLOCK + i), LANES, density)


@inner
def _tile(
    size: int,
    a: int,
    block: Block,
    features: int,
    components: int,
    means: Means,
    responsibilities: Responsibilities,
    totals: Totals,
) -> None:
    """Every component's first and second moments of the `size` features from `a`."""
    for j in range(components):
        centre = spread(at(means, j * features + a), 1, size)
        firsts, seconds = zeros_like(centre), zeros_like(centre)
        for turn in range(0, SUM_LANES, LANES):
            first, second = zeros_like(centre), zeros_like(centre)
            for i in range(turn, turn + BLOCK, SUM_LANES):
                centred = load(at(block, a * BLOCK + i), BLOCK, size) - centre
                weighted = centred * load(at(responsibilities, j * BLOCK + i), 0, 1)
                first = first + weighted
                second = plus_product(second, weighted, centred)
            firsts, seconds = firsts + first, seconds + second
        moments = at(totals, j * (1 + 2 * features) + 1 + a)
        add_to_row(moments, firsts)
        add_to_row(at(moments, features), seconds)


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
    """Add each component's count, first moments and second moments."""
    for j in range(components):
        counts = filled(0.0, 1)
        for turn in range(0, SUM_LANES, LANES):
            count = filled(0.0, 1)
            for i in range(turn, turn + BLOCK, SUM_LANES):
                count = count + load(at(responsibilities, j * BLOCK + i), 0, 1)
            counts = counts + count
        add_to_row(at(totals, j * (1 + 2 * features)), counts)
    head = features % TILE
    for a in range(head):
        _tile(1, a, block, features, components, means, responsibilities, totals)
    for a in range(head, features, TILE):
        _tile(TILE, a, block, features, components, means, responsibilities, totals)
