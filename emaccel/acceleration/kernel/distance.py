"""A step's length against the parameters' own scales, for the estimate of the distance left."""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import portable
from emaccel.kernel.extent import HIGHEST, LOWEST, is_rounding
from emaccel.kernel.shapes import Bounds, Parameters

ULPS = 4.0  # A step of no more than this many roundings of its parameter is no step.
FINEST = 1e-12  # Of a parameter's size: the least distance that is asked, however little it moved.
ARRIVED = 1e-7  # Of the distance that it has moved: how near a parameter must come to 0.
REACHES_ZERO = 10.0  # Within this many estimated distances of 0, a parameter may be going there.


@portable
def take_scales(
    extent: Any,
    walls: Bounds,
    theta: Parameters,
    update: Parameters,
    largest: float,
    slowness: float,
    tolerance: float,
) -> Any:
    """The inverses (2, n) of what each parameter's error is measured against.

    The second is its size. The first, for stopping, is no more than the distance that it has
    moved, so that an offset loosens nothing. One that cannot be told from 0 has that distance for
    both. One that has arrived at a lower wall is not measured, and has 0 for both.
    """
    out = np.empty((2, len(theta)))
    for a in range(len(theta)):
        value, step = update[a], update[a] - theta[a]
        travel = extent[HIGHEST, a] - extent[LOWEST, a] + abs(step)
        size = max(travel, abs(value))
        scale = size * min(1.0, ARRIVED / tolerance)
        if is_rounding(extent, a, step, largest):
            size = scale = largest
        elif abs(value) > REACHES_ZERO * slowness * abs(step):
            size, scale = abs(value), min(abs(value), max(travel, FINEST / tolerance * abs(value)))
        out[0, a], out[1, a] = 1 / (scale + 1e-300), 1 / (size + 1e-300)
        gap = max(theta[a], value) - walls[0][a]
        if gap <= min(tolerance, ARRIVED) * min(travel, abs(walls[0][a]) or travel):
            out[0, a] = out[1, a] = 0.0
    return out


@portable
def step_lengths(
    theta: Parameters, update: Parameters, scales: Any, precision: float
) -> tuple[float, float]:
    """The step's largest entry on each scale. Rounding counts only against the size."""
    for_stopping = for_size = 0.0
    for a in range(len(theta)):
        step, rounding = abs(update[a] - theta[a]), precision * abs(update[a])
        if step > ULPS * rounding:
            for_stopping = max(for_stopping, step * scales[0, a])
        for_size = max(for_size, max(step, rounding) * scales[1, a])
    return for_stopping, for_size


@portable
def slowness_between(old: Any, new: Any, scales: Any, precision: float) -> float:
    """The distance between two points over the change in their steps: about 1 / (1 - rate).

    `old` and `new` are each a point and its update.
    """
    moved = changed = 0.0
    for a in range(len(scales)):
        move = abs(new[0][a] - old[0][a])
        change = abs((new[1][a] - new[0][a]) - (old[1][a] - old[0][a]))
        rounding = precision * abs(new[1][a])
        if move > ULPS * rounding:
            moved += (move * scales[a]) ** 2
            changed += (max(change, rounding) * scales[a]) ** 2
    return math.sqrt(moved / changed) if changed > 0 else 1.0
