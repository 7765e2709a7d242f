"""Where the rows of each component are best cut in two: along a line, or about a dense group.

The helpers take a *component*: the indexes of its rows, their number, the weights of all the rows,
all the rows in their components' units, and the number of features.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.pointers import dot
from emaccel.kernel.shapes import (
    Integers,
    Parameters,
    PerFeature,
    PerGroup,
    PerRow,
    Rows,
    Scratch,
    Whiteners,
)
from emaccel.kernel.simd import at, pointer_to
from emaccel.mixture.kernel import balls
from emaccel.mixture.kernel.axes import AXES, write_axes
from emaccel.mixture.kernel.moves import list_members
from emaccel.mixture.kernel.stretches import TABLE_SIZE, best_stretch

MOST_FOR_AXES = 300  # Features. Beyond this, only the columns are searched for a cut.


def new_work(count: int, d: int) -> tuple[Any, Any]:
    for_axes = d * (d + 5 + AXES) if d <= MOST_FOR_AXES else 0
    return np.zeros(TABLE_SIZE + 4 * count + 3 + for_axes), np.empty(3 * count + 1, np.intp)


@inner
def _sorted(values: Any, members: Integers, count: int, first: Any, second: Any) -> Any:
    """The members in order of their values, in `first` or `second`: a merge sort, bottom up."""
    source, target, run = members, first, 1
    while run < count:
        for start in range(0, count, 2 * run):
            middle, end = min(start + run, count), min(start + 2 * run, count)
            left, right, out = start, middle, start
            while left < middle and right < end:  # With no branch on the values, which is faster.
                is_right = values[source[right]] < values[source[left]]
                target[out] = source[left + is_right * (right - left)]
                left, right, out = left + 1 - is_right, right + is_right, out + 1
            rest = (left if left < middle else right) - out
            while out < end:
                target[out] = source[rest + out]
                out += 1
        source, target, run = target, second if run == 1 else source, 2 * run
    return source


@in_place
def best_cuts(
    rows: Rows,
    weights: PerRow,
    labels: PerRow,
    white: Rows,
    model: Parameters,
    whiteners: Whiteners,
    least: PerFeature,
    work: Scratch,
    gains: PerGroup,
    inside: PerRow,
) -> None:
    """Write the log-likelihood that each component's best cut promises, or -inf, to `gains` (k,).

    `inside` (n,) gets each row's side of its cut. `least` (d,) are the least variances, and the
    other arrays are as in `moves`.
    """
    (count, d), k = rows.shape, len(gains)
    table, members, sizes = pointer_to(work[0]), pointer_to(work[1]), pointer_to(model)
    values, units = at(table, TABLE_SIZE + 3 * count + 3), at(table, TABLE_SIZE + 4 * count + 3)
    axes, spreads = at(units, d), at(sizes, k + k * d)
    has_axes = whiteners.shape[1] > d and d <= MOST_FOR_AXES
    for a in range(d if has_axes else 0):
        variance = 0.0
        for j in range(k):
            variance += sizes[j] * spreads[(j * d + a) * d + a]
        units[a] = 1 / math.sqrt(variance)
    for j in range(k):
        held, mean = list_members(labels, j, members), at(sizes, k + j * d)
        component = (members, held, pointer_to(weights), pointer_to(white), d)
        if has_axes:
            matrices = at(spreads, j * d * d), at(pointer_to(whiteners), j * d * d)
            write_axes(component, matrices[0], matrices[1], units, axes, at(axes, AXES * d))
        gain = -math.inf
        for line in range(d + AXES * has_axes):
            axis = at(axes, (line - d) * d)
            centre, floor = (mean[line], least[line]) if line < d else (dot(axis, mean, d), 0.0)
            for a in range(d if line >= d else 0):
                floor += axis[a] * axis[a] * least[a]
            for i in range(held):
                row = at(pointer_to(rows), members[i] * d)
                values[members[i]] = (row[line] if line < d else dot(axis, row, d)) - centre
            order = _sorted(
                values, members, held, at(members, count + 1), at(members, 2 * count + 1)
            )
            gain = best_stretch(values, order, component, floor, gain, inside, table)
        if 1 < d <= balls.MOST_FEATURES and held >= balls.FEWEST_ROWS:
            gain = balls.densest_ball(component, gain, inside, table)
        gains[j] = gain
