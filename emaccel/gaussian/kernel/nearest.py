"""The pass of k-means: each point's nearest centre."""

import math
from typing import Any

from emaccel.kernel.compiling import entry, inlined
from emaccel.kernel.cpu import LANES
from emaccel.kernel.simd import (
    add_to_row,
    at,
    filled,
    load,
    maximum,
    minus_squares,
    pointer_to,
    store,
    where_above,
)

WIDTH = 4
STRIP = 32  # Points to a strip, whatever the hardware. Strips have shape (n / STRIP, d, STRIP).


@inlined
def _closeness(points: Any, features: int, centre: Any) -> Any:
    """Minus the squared distances."""
    total = filled(0.0, WIDTH)
    for a in range(features):
        total = minus_squares(total, load(at(points, a * STRIP), LANES, WIDTH) - centre[a])
    return total


@entry
def try_centres(
    strips: Any,
    weights: Any,
    centres: Any,
    nearest: Any,
    outcomes: Any,
    totals: Any,
    first: int,
    last: int,
) -> None:
    """For each of some centres, the squared distances `nearest` if it were added, and their sum."""
    count, features, _ = strips.shape
    for j in range(first, last):
        total = filled(0.0, WIDTH)
        for i in range(0, count * STRIP, WIDTH * LANES):
            points = at(pointer_to(strips), i // STRIP * features * STRIP + i % STRIP)
            closeness = _closeness(points, features, at(pointer_to(centres), j * features))
            distances = 0.0 - maximum(
                closeness, 0.0 - load(at(pointer_to(nearest), i), LANES, WIDTH)
            )
            store(at(pointer_to(outcomes), j * count * STRIP + i), LANES, distances)
            total = total + distances * load(at(pointer_to(weights), i), LANES, WIDTH)
        add_to_row(at(pointer_to(totals), j * WIDTH), total)


@entry
def assign(
    strips: Any, weights: Any, centres: Any, labels: Any, sums: Any, first: int, last: int
) -> None:
    """Label some chunks' points, and add each to its centre's row of `sums` (chunks, k, 1 + d)."""
    count, features, _ = strips.shape
    chunks, k, _ = sums.shape
    for chunk in range(first, last):
        for strip in range(chunk * count // chunks, (chunk + 1) * count // chunks):
            points = at(pointer_to(strips), strip * features * STRIP)
            own = at(pointer_to(labels), strip * STRIP)
            for i in range(0, STRIP, WIDTH * LANES):
                top, label = filled(-math.inf, WIDTH), filled(0.0, WIDTH)
                for j in range(k):
                    rival = _closeness(
                        at(points, i), features, at(pointer_to(centres), j * features)
                    )
                    label = where_above(rival, top, filled(j + 0.0, WIDTH), label)
                    top = maximum(top, rival)
                store(at(own, i), LANES, label)
            for i in range(STRIP):
                weight = pointer_to(weights)[strip * STRIP + i]
                row = at(pointer_to(sums), (chunk * k + int(own[i])) * (1 + features))
                row[0] += weight
                for a in range(features):
                    row[1 + a] += weight * points[a * STRIP + i]
