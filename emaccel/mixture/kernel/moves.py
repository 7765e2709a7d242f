"""Mixtures from groupings of the rows, for the search's starts and moves.

A *model* is one vector: the sizes (k,), the means (k, d), and then the spreads, which are variances
(k, d) or matrices (k, d, d). Rows are (n, d), with weights (n,) and labels (n,).
"""

import math
from typing import Any

import numpy as np

from emaccel.gaussian.kernel.blocks import BITS
from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.pointers import add_multiple, copy, dot, fill_zero
from emaccel.kernel.shapes import (
    Integers,
    Matrix,
    Means,
    Parameters,
    PerGroup,
    PerRow,
    Rows,
    Scratch,
    Whiteners,
)
from emaccel.kernel.simd import at, pointer_to

# The ways to make a move. The first three split one component, and give a part to another's slot.
BEST_CUT = 0  # Where its rows are best cut in two.
BETWEEN = 1  # Half way between two of its rows.
CORE = 2  # Into a tight group at one of its rows, and the rest.
RESAMPLE = 3  # Estimate every component again from a random half of its rows.
DESCRIBE = 4  # Estimate every component from all its rows.

CORE_VARIANCE, CORE_WEIGHT = 0.1, 0.25  # As shares of the component's own.
ALIKE = 0.9  # The share of their rows that two groups must have in common.


@inner
def _coin(seed: int) -> bool:
    """A random bit, by the mixing step of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = np.uint64(seed) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bool(bits >> np.uint64(63))


@inner
def list_members(labels: PerRow, j: int, members: Integers) -> int:
    """Write the indexes of the rows with label j, and give their number. It needs a spare place."""
    count = 0
    for i in range(len(labels)):
        members[count] = i
        count += pointer_to(labels)[i] == j
    return count


@inner
def _estimate(
    rows: Rows, weights: PerRow, labels: PerRow, j: int, k: int, model: Parameters, work: Scratch
) -> None:
    """Component j from the rows of that label. An empty one takes a little of every row."""
    d, sizes, away, members = (
        rows.shape[1],
        pointer_to(model),
        pointer_to(work[0]),
        pointer_to(work[1]),
    )
    each = len(model) // k - 1 - d
    mean, spread = at(sizes, k + j * d), at(sizes, k + k * d + j * each)
    count, size = list_members(labels, j, members), 0.0
    is_empty = count == 0
    while is_empty and count < len(rows):
        members[count], count = count, count + 1
    fill_zero(mean, d)
    fill_zero(spread, each)
    for i in range(count):
        weight = pointer_to(weights)[members[i]]
        size += weight
        add_multiple(mean, at(pointer_to(rows), members[i] * d), weight, d)
    for a in range(d):
        mean[a] /= size
    for i in range(count):
        row, share = at(pointer_to(rows), members[i] * d), pointer_to(weights)[members[i]] / size
        for a in range(d):
            away[a] = row[a] - mean[a]
        for a in range(d):
            if each == d:
                spread[a] += share * away[a] * away[a]
            else:
                add_multiple(at(spread, a * d), away, share * away[a], a + 1)
    if each != d:
        for a in range(d):
            for b in range(a):
                spread[b * d + a] = spread[a * d + b]
    sizes[j] = size / count if is_empty else size


@in_place
def make_moves(
    rows: Rows,
    weights: PerRow,
    labels: PerRow,
    white: Rows,
    inside: PerRow,
    k: int,
    moves: Any,
    models: Matrix,
    work: Scratch,
    new_labels: PerRow,
) -> None:
    """Apply each of `moves` (m, 5) to its own copy of the model, in `models` (m, size).

    A move is its way, the component to split, the slot for the new part, and two rows. `white`
    (n, d) has each row in its component's units, and `inside` (n,) its side of the best cut.
    The second number of a RESAMPLE is its seed.
    """
    count, d = rows.shape
    each = models.shape[1] // k - 1 - d
    for index in range(len(moves)):
        move, model = pointer_to(moves[index]), models[index]
        way, j, slot = move[0], move[1], move[2]
        if way == CORE:
            sizes = pointer_to(model)
            sizes[slot], sizes[j] = CORE_WEIGHT * sizes[j], (1 - CORE_WEIGHT) * sizes[j]
            copy(at(sizes, k + slot * d), at(pointer_to(rows), move[3] * d), d)
            spreads = at(sizes, k + k * d)
            for a in range(each):
                spreads[slot * each + a] = CORE_VARIANCE * spreads[j * each + a]
            continue
        first, second = at(pointer_to(white), move[3] * d), at(pointer_to(white), move[4] * d)
        across = pointer_to(work[0])
        for a in range(d if way == BETWEEN else 0):
            across[a] = first[a] - second[a]
        middle = (dot(across, first, d) + dot(across, second, d)) / 2 if way == BETWEEN else 0.0
        for i in range(count):
            if way >= RESAMPLE:
                new_labels[i] = labels[i] if way == DESCRIBE or _coin(j * count + i) else -1
            elif labels[i] != j:
                new_labels[i] = -1
            elif way == BETWEEN:
                new_labels[i] = slot if dot(across, at(pointer_to(white), i * d), d) > middle else j
            else:
                new_labels[i] = slot if inside[i] else j
        for changed in range(k):
            if way >= RESAMPLE or changed == j or changed == slot:  # noqa: SIM109
                _estimate(rows, weights, new_labels, changed, k, model, work)


@in_place
def draw_labels(
    shares: Any, weights: PerRow, marks: PerRow, labels: PerRow, losses: PerGroup
) -> None:
    """Draw each row's label from its `shares` (n, k), by its uniform mark.

    A component that fits its rows then gets a Gaussian sample of them. `losses` (k,) gains the
    log-likelihood that the rows would lose without each component.
    """
    k = len(losses)
    for i in range(len(labels)):
        row, below = at(pointer_to(shares), i * k), 0.0
        for j in range(k):
            if below <= marks[i]:
                labels[i] = j
            below += row[j]
            # For a small share, -log(1 - share) is about the share itself.
            losses[j] += weights[i] * (-math.log(1 + 1e-15 - row[j]) if row[j] > 0.1 else row[j])


@in_place
def whiten(rows: Rows, labels: PerRow, means: Means, whiteners: Whiteners, white: Rows) -> None:
    """Each row in the units of its component. `whiteners` are the kernel's, flat for each."""
    count, d = rows.shape
    for i in range(count):
        whitener, out = pointer_to(whiteners[labels[i]]), at(pointer_to(white), i * d)
        for a in range(d):
            out[a] = (rows[i, a] - means[labels[i], a]) / BITS
        for a in range(d - 1, -1, -1):  # A whitener is lower triangular, so this works in place.
            is_diagonal = whiteners.shape[1] == d
            out[a] = whitener[a] * out[a] if is_diagonal else dot(at(whitener, a * d), out, a + 1)


@in_place
def first_alike(labels: PerRow, earlier: Any, shared: Any) -> int:
    """The first of `earlier` (m, n) groupings whose groups have nearly the rows of these, or -1.

    `shared` (k + 1, k + 1) is for counting the rows that two groups have in common.
    """
    k = len(shared) - 1
    for index in range(len(earlier)):
        fill_zero(pointer_to(shared), shared.size)
        for i in range(len(labels)):
            shared[labels[i], earlier[index, i]] += 1
            shared[labels[i], k] += 1
            shared[k, earlier[index, i]] += 1
        matches = 0
        for a in range(k):
            for b in range(k):
                matches += shared[a, b] > ALIKE * max(shared[a, k], shared[k, b])
        if matches == k:
            return index
    return -1
