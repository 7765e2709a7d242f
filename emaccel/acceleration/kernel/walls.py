"""Points against `walls` (2, n): the lower and the upper ones, which may be infinite."""

from typing import Any

import numpy as np

from emaccel.kernel.compiling import portable
from emaccel.kernel.shapes import Bounds, Parameters


@portable
def all_between(theta: Parameters, lowest: float, highest: float) -> bool:
    inside = True
    for a in range(len(theta)):
        inside &= (theta[a] >= lowest) & (theta[a] <= highest)
    return inside


@portable
def any_beyond(theta: Parameters, walls: Bounds) -> bool:
    beyond = False
    for a in range(len(theta)):
        beyond |= (theta[a] < walls[0][a]) | (theta[a] > walls[1][a])
    return beyond


@portable
def held_short(theta: Parameters, source: Any, output: Any, walls: Bounds, kept: float) -> Any:
    """A copy of `theta` in which each entry keeps a share `kept` of the output's gap to a wall.

    One that the step from `source` led away from that wall stays where the step put it. Pushing it
    back would make a false zero, which a step that only multiplies is very slow to leave.
    """
    out = np.empty(len(theta))
    for a in range(len(theta)):
        value, lower, upper = theta[a], walls[0][a], walls[1][a]
        # Without a wall these are NaN, which no value is beyond.
        floor = lower + kept * max(0.0, output[a] - lower)
        ceiling = upper - kept * max(0.0, upper - output[a])
        if value < floor:
            value = max(floor, output[a]) if output[a] > source[a] else floor
        elif value > ceiling:
            value = min(ceiling, output[a]) if output[a] < source[a] else ceiling
        out[a] = value
    return out
