"""Directions in which a component may hide a second group.

They are the way to its farthest row, the axes of the most and the least kurtosis, and its longest
axis. Outliers or a tight group make a direction's kurtosis high, and two groups make it low.
"""

import math
from typing import Any

from emaccel.gaussian.kernel.blocks import BITS
from emaccel.kernel.compiling import inner
from emaccel.kernel.pointers import add_multiple, copy, dot, fill_zero
from emaccel.kernel.shapes import Matrix, PerFeature, Scratch, Whitener
from emaccel.kernel.simd import at

AXES = 4
POWER_STEPS = 16  # An axis that is not found in these hardly stands out from the others.


@inner
def _leading_axis(matrix: Matrix, d: int, shift: float, axis: PerFeature, image: Any) -> float:
    """By power iteration: the eigenvector whose value is furthest from `shift`. Gives that gap."""
    length = 0.0
    for a in range(d):
        axis[a] = 1 / (1.5 + a)
    for _ in range(POWER_STEPS):
        for a in range(d):
            image[a] = dot(at(matrix, a * d), axis, d) - shift * axis[a]
        length = math.sqrt(dot(image, image, d)) + 1e-300
        for a in range(d):
            axis[a] = image[a] / length
    return length


@inner
def write_axes(
    component: Any, spread: Any, whitener: Whitener, units: PerFeature, axes: Any, work: Scratch
) -> None:
    """Write `axes` (AXES, d), which multiply the rows. `work` has d (d + 4) numbers.

    `component` is as in `cuts`, and `units` (d,) make the columns' deviations comparable.
    """
    members, count, weights, white, d = component
    matrix, image, white_axes = work, at(work, d * d), at(work, d * d + d)
    fill_zero(work, d * (d + 4))
    farthest = mean_value = 0.0
    # The matrix of fourth moments, the sum of |z|² z z', has the kurtosis along its axes.
    for i in range(count):
        row = at(white, members[i] * d)
        distance = dot(row, row, d)
        mean_value += weights[members[i]] * distance * distance / d
        for a in range(d):
            add_multiple(at(matrix, a * d), row, weights[members[i]] * distance * row[a], d)
        if distance > farthest:
            farthest = distance
            copy(white_axes, row, d)
    highest = mean_value / 2 + _leading_axis(matrix, d, mean_value / 2, at(white_axes, d), image)
    _leading_axis(matrix, d, highest, at(white_axes, 2 * d), image)
    fill_zero(axes, AXES * d)
    longest = at(axes, 3 * d)
    for a in range(d):
        for which in range(3):
            add_multiple(
                at(axes, which * d), at(whitener, a * d), white_axes[which * d + a] / BITS, d
            )
        for b in range(d):
            matrix[a * d + b] = spread[a * d + b] * units[a] * units[b]
    _leading_axis(matrix, d, 0.0, longest, image)
    for a in range(d):
        longest[a] *= units[a]
