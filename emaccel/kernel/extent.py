"""How large each parameter is, and how far it has moved, where no model says what its units are.

An *extent* (4, n) has the rows `LOWEST` and `HIGHEST`, over the step's outputs, `SIZE`, and
`TURNS`. `walls` (2, n) holds lower and upper bounds, which may be infinite.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import inner, portable
from emaccel.kernel.shapes import Bounds, Parameters

# `TURNS` counts the reversals of a parameter's step, and has the sign of its latest step.
LOWEST, HIGHEST, SIZE, TURNS = range(4)
NEGLIGIBLE = 1e-14  # A parameter that is never more than this share of the largest may be rounding.
# A unit is at most this many times the distance moved, so that a large offset does not inflate it.
TRAVELS = 30.0


def new_extent(output: Any) -> Any:
    return np.array([output, output, np.zeros(len(output)), np.ones(len(output))])


@portable
def track(extent: Any, walls: Bounds, theta: Parameters, update: Parameters) -> float:
    """Take in one step. Gives the largest magnitude that any parameter has had.

    A parameter's size is its largest magnitude so far. If it has a lower bound, its size is its
    largest distance from that since it last rose. So a probability that has fallen to 1e-30 and
    begun to grow is measured on that small scale.
    """
    largest = 0.0
    for a in range(len(theta)):
        value, step = update[a], update[a] - theta[a]
        extent[LOWEST, a] = min(extent[LOWEST, a], value)
        extent[HIGHEST, a] = max(extent[HIGHEST, a], value)
        largest = max(largest, max(-extent[LOWEST, a], extent[HIGHEST, a]))
        if walls[0][a] == -math.inf:
            extent[SIZE, a] = max(extent[SIZE, a], abs(value))
        else:
            gap = value - walls[0][a]
            extent[SIZE, a] = gap if step > 0 else max(extent[SIZE, a], gap)
        if step * extent[TURNS, a] < 0:
            extent[TURNS, a] = math.copysign(abs(extent[TURNS, a]) + 1, step)
    return largest


@inner
def is_rounding(extent: Any, a: int, step: float, largest: float) -> bool:
    """Whether a parameter is a 0 that was computed with rounding error: tiny, and still jumping."""
    peak = max(-extent[LOWEST, a], extent[HIGHEST, a])
    return peak < NEGLIGIBLE * largest and abs(extent[TURNS, a]) > 2 and abs(step) > 1e-3 * peak


@portable
def take_units(
    extent: Any, walls: Bounds, theta: Parameters, update: Parameters, largest: float, out: Any
) -> None:
    """Write the inverse of each parameter's unit to `out[0]`, and of its size to `out[1]`.

    The units scale the parameters for `auto`'s dot products, and the sizes make a step relative.
    Near a bound the unit is the geometric mean of the size and the distance to the bound, as in
    Fisher's metric for a probability.
    """
    for a in range(len(theta)):
        value, size = update[a], extent[SIZE, a]
        if is_rounding(extent, a, value - theta[a], largest) or not size > 1e-290:
            out[0, a] = out[1, a] = 1 / (largest + 1e-290)
            continue
        travel = extent[HIGHEST, a] - extent[LOWEST, a] + abs(value - theta[a])
        unit = min(size, max(TRAVELS * travel, 1e-6 * size))
        gap = min(unit, min(value - walls[0][a], walls[1][a] - value))
        out[0, a], out[1, a] = 1 / (unit * math.sqrt(max(gap / unit, 1e-12))), 1 / size
