"""L-BFGS for `auto`. A pair is a step, and the fall that it made in the slope."""

from typing import Any

import numpy as np

from emaccel.kernel.algebra import add_multiple, ordered_dot
from emaccel.kernel.compiling import portable

FLATTEST = 1e-6  # The least curvature that is believed.


@portable
def add_pair(
    pairs: Any, inverse: Any, slot: int, old: Any, share: float, beyond: Any, new: Any
) -> tuple[float, float]:
    """Take a pair into L-BFGS, in the compact form of Byrd, Nocedal and Schnabel.

    `pairs` (2, m, n) is a ring of steps and falls. `inverse` (m + 1, m) is the inverse of the
    matrix of each step times each fall that is no older, above the curvatures. It is triangular in
    order of age, so forgetting the oldest pair only clears its row.

    The step was the `old` slope plus a `share` of `beyond`. Gives the inverse curvature along it,
    or 0 if there was no step, and the `new` slope's square.
    """
    memory, work = pairs.shape[1], np.empty((2, len(old)))
    step, fall = work[0], work[1]
    for a in range(len(step)):
        step[a], fall[a] = old[a] + share * beyond[a] if share else old[a], old[a] - new[a]
    length, measured = ordered_dot(step, step), ordered_dot(step, fall)
    squared = ordered_dot(fall, fall)
    # A plateau's curvature has the wrong sign, and flipping it leads away from the saddle.
    # No true curvature is above 1 in these units, so none is under the squared fall.
    curvature = max(abs(measured), squared, FLATTEST * length)
    if not (length > 0 and curvature > 0):
        return 0.0, ordered_dot(new, new)
    if curvature > measured:
        add_multiple(fall, (curvature - measured) / length, step)
        squared = ordered_dot(fall, fall)
    overlaps = np.empty(memory)
    for i in range(memory):
        inverse[slot, i] = 0.0
        overlaps[i] = ordered_dot(pairs[0, i], fall) if inverse[memory, i] else 0.0
    for i in range(memory):
        inverse[i, slot] = ordered_dot(inverse[i], overlaps) / -curvature
    inverse[slot, slot], inverse[memory, slot] = 1 / curvature, curvature
    for a in range(len(step)):
        pairs[0, slot, a], pairs[1, slot, a] = step[a], fall[a]
    return curvature / squared, ordered_dot(new, new)


@portable
def beyond_update(pairs: Any, inverse: Any, held: int, slope: Any, stretch: float) -> Any:
    """The L-BFGS step less `slope`. `stretch` is the inverse curvature where no pair says more."""
    memory, size = pairs.shape[1], len(slope)
    small, work, out = np.empty((3, memory)), np.empty(size), np.empty(size)
    overlaps, first, second = small[0], small[1], small[2]
    for i in range(memory):
        overlaps[i], second[i] = ordered_dot(pairs[0, i], slope) if i < held else 0.0, 0.0
    for a in range(size):
        work[a] = out[a] = 0.0
    for i in range(held):
        first[i] = ordered_dot(inverse[i], overlaps)
        add_multiple(work, first[i], pairs[1, i])
    for a in range(size):
        work[a] = stretch * (slope[a] - work[a])
    for i in range(held):
        add_multiple(
            second, inverse[memory, i] * first[i] - ordered_dot(pairs[1, i], work), inverse[i]
        )
    for i in range(held):
        add_multiple(out, second[i], pairs[0, i])
    for a in range(size):
        out[a] = work[a] + out[a] - slope[a]
    return out
