"""Bounded parameters to and from their signed square roots.

`bounds` (2, n) holds the lower and the upper ones, which are infinite where there is none.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import inner, portable
from emaccel.kernel.shapes import Bounds, Parameters

# A root's move is sized against itself plus this share of the largest root. Against itself alone,
# one that is on its way to zero would always seem to be moving fast.
CUSHION = 0.6


@portable
def to_values(roots: Parameters, bounds: Bounds) -> Any:
    out = np.empty(len(roots))
    write_values(roots, bounds, out)
    return out


@inner
def write_values(roots: Parameters, bounds: Bounds, out: Any) -> None:
    for i in range(len(roots)):
        root, lower, upper = roots[i], bounds[0, i], bounds[1, i]
        if upper == math.inf:
            out[i] = root if lower == -math.inf else lower + root * root
        elif lower == -math.inf:
            out[i] = upper - root * root
        else:
            radius = math.sqrt(upper - lower) + 1e-300
            side = radius * math.sin(root / radius)
            out[i] = side if math.isnan(side) else min(lower + side * side, upper)


@inner
def _root(value: float, lower: float, upper: float, near: float) -> float:
    if upper == math.inf:
        return value if lower == -math.inf else math.copysign(math.sqrt(abs(value - lower)), near)
    if lower == -math.inf:
        return math.copysign(math.sqrt(abs(upper - value)), near)
    radius = math.sqrt(upper - lower) + 1e-300
    turns = np.rint(near / radius / math.pi) * math.pi
    angle = math.atan2(math.sqrt(value - lower), math.sqrt(upper - value))
    return radius * (turns + math.copysign(angle, near / radius - turns))


@portable
def to_roots(
    theta: Parameters, update: Parameters, bounds: Bounds, near: Parameters
) -> tuple[Any, Any]:
    """The roots of a point and of its update. Each is taken on the same branch as `near`."""
    first, second = np.empty(len(near)), np.empty(len(near))
    write_roots(theta, bounds, near, first)
    write_roots(update, bounds, near, second)
    return first, second


@inner
def write_roots(values: Any, bounds: Bounds, near: Parameters, out: Any) -> None:
    for i in range(len(near)):
        out[i] = _root(values[i], bounds[0, i], bounds[1, i], near[i])


@portable
def rescale(
    vector: Any, roots: Parameters, bounds: Bounds, units: Any, back: bool, out: Any
) -> float:
    return rescale_bounded(vector, roots, bounds, units, back, out)


@inner
def rescale_bounded(
    vector: Any, roots: Parameters, bounds: Bounds, units: Any, back: bool, out: Any
) -> float:
    """Write the bounded entries of a change in `units`, or `back` from them, and give its size.

    What the data hardly informs may move further, and its moves do not mean much.
    """
    largest_root = largest_unit = size = 0.0
    for measuring in (True, False):
        for i in range(len(vector)):
            width = bounds[1, i] - bounds[0, i]
            if bounds[0, i] == -math.inf and bounds[1, i] == math.inf:
                continue
            root = abs(roots[i]) if width == math.inf else math.sqrt(width) / 2
            if measuring:
                largest_root, largest_unit = max(largest_root, root), max(largest_unit, units[i])
                continue
            against = ((root + CUSHION * largest_root) / 2 + 1e-300) * (largest_unit / units[i])
            out[i] = vector[i] / units[i] if back else vector[i] * units[i]
            move = abs(out[i] if back else vector[i]) / against
            size = size if move <= size or math.isnan(size) else move
    return size
