"""The pass of k-means: each point's nearest centre."""

import math
from typing import Any

from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.cpu import LANES
from emaccel.kernel.pointers import copy, fill_zero
from emaccel.kernel.shapes import Means, PerFeature, Scratch
from emaccel.kernel.simd import (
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


@inner
def _closeness(points: Any, features: int, centre: PerFeature) -> Any:
    """Minus the squared distances."""
    total = filled(0.0, WIDTH)
    for a in range(features):
        total = minus_squares(total, load(at(points, a * STRIP), LANES, WIDTH) - centre[a])
    return total


@inner
def _try_centre(
    strips: Any, weights: Any, centre: PerFeature, nearest: Any, outcome: Any, sums: Any
) -> float:
    """The squared distances `nearest` if this centre were added. Gives their weighted sum."""
    count, features, _ = strips.shape
    for first in range(0, STRIP, WIDTH * LANES):
        total = filled(0.0, WIDTH)
        for strip in range(count):
            i, points = (
                strip * STRIP + first,
                at(pointer_to(strips), strip * features * STRIP + first),
            )
            before = 0.0 - load(at(nearest, i), LANES, WIDTH)
            distances = 0.0 - maximum(_closeness(points, features, centre), before)
            store(at(outcome, i), LANES, distances)
            total = total + distances * load(at(weights, i), LANES, WIDTH)
        store(at(sums, first), LANES, total)
    weighted_sum = 0.0
    for i in range(STRIP):
        weighted_sum += sums[i]
    return weighted_sum


@in_place
def add_centres(
    strips: Any, weights: Any, marks: Any, centres: Means, work: Scratch, first: int, last: int
) -> None:
    """Draw the `centres` (k, d) from `first` to `last`, by greedy k-means++.

    Each is the best of several candidates, which are drawn by the uniform numbers `marks`
    (k, tries). Row 0 of `work` (5, n) has the squared distances to earlier centres.
    """
    count, features = len(weights), centres.shape[1]
    nearest = pointer_to(work)
    cumulative, sums = at(nearest, count), at(nearest, 2 * count)
    outcome, best_outcome = at(nearest, 3 * count), at(nearest, 4 * count)
    for j in range(first, last):
        total, centre = 0.0, pointer_to(centres[j])
        for i in range(count):
            # The tiny term lets the weights decide once every point is a centre.
            total += weights[i] * (nearest[i] + 1e-290) if j else weights[i]
            cumulative[i] = total
        least, best = math.inf, 0
        for attempt in range(marks.shape[1] + 1):
            drawn = best  # The last turn puts the best one back.
            if attempt < marks.shape[1]:
                drawn = _first_above(cumulative, count, marks[j, attempt] * total)
            for a in range(features):
                centre[a] = strips[drawn // STRIP, a, drawn % STRIP]
            if attempt < marks.shape[1]:
                cost = _try_centre(strips, pointer_to(weights), centre, nearest, outcome, sums)
                if cost < least or attempt == 0:
                    least, best, outcome, best_outcome = cost, drawn, best_outcome, outcome
        copy(nearest, best_outcome, count)


@inner
def _first_above(ascending: Any, count: int, mark: float) -> int:
    low, high = 0, count - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if ascending[middle] > mark else (middle + 1, high)
    return low


@inner
def _assign(
    strips: Any, weights: Any, centres: Means, labels: Any, sums: Any, first: int, last: int
) -> None:
    """Label some chunks' points, and sum each centre's in a row of `sums` (chunks, k, 1 + d)."""
    count, features, _ = strips.shape
    chunks, k, _ = sums.shape
    for chunk in range(first, last):
        fill_zero(pointer_to(sums[chunk]), k * (1 + features))
        for strip in range(chunk * count // chunks, (chunk + 1) * count // chunks):
            points = at(pointer_to(strips), strip * features * STRIP)
            strip_labels = at(pointer_to(labels), strip * STRIP)
            for i in range(0, STRIP, WIDTH * LANES):
                top, label = filled(-math.inf, WIDTH), filled(0.0, WIDTH)
                for j in range(k):
                    rival = _closeness(
                        at(points, i), features, at(pointer_to(centres), j * features)
                    )
                    label = where_above(rival, top, filled(j + 0.0, WIDTH), label)
                    top = maximum(top, rival)
                store(at(strip_labels, i), LANES, label)
            for i in range(STRIP):
                weight = pointer_to(weights)[strip * STRIP + i]
                row = at(pointer_to(sums), (chunk * k + int(strip_labels[i])) * (1 + features))
                row[0] += weight
                for a in range(features):
                    row[1 + a] += weight * points[a * STRIP + i]


@in_place
def lloyd(
    strips: Any,
    weights: Any,
    centres: Means,
    labels: Any,
    sums: Any,
    steps: int,
    first: int,
    last: int,
) -> None:
    """Label the points of some chunks. With one chunk, go on for up to `steps` of Lloyd's."""
    for step in range(steps):
        _assign(strips, weights, centres, labels, sums, first, last)
        if step + 1 == steps or not move_centres(sums[0], centres):
            return


@in_place
def move_centres(sums: Any, centres: Means) -> bool:
    """To their points' means. False if none moves, or if one has lost all its points."""
    moved = False
    for j in range(len(centres)):
        if not sums[j, 0]:
            return False
        for a in range(centres.shape[1]):
            mean = sums[j, 1 + a] / sums[j, 0]
            moved, centres[j, a] = moved or mean != centres[j, a], mean
    return moved
