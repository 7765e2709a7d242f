"""The stretches of a long trace that a search looks at."""

import numpy as np

from emaccel.methods.problem import Array
from emaccel.parts.shares import standardised

EVEN, UNUSUAL = 25, 8  # How many windows of each sort.
BLOCK = 40  # Steps whose mean and spread say what a stretch is like.
AROUND = 6  # Blocks on each side of an unusual one.
COMPARED = 256  # Blocks that stand for the even windows.


def windows(values: Array, offsets: np.ndarray, size: int) -> tuple[Array, np.ndarray]:
    """About `size` steps, and their offsets: even windows, and those least like any of them."""
    length = size // EVEN
    taken = np.zeros(len(values), bool)
    for first in np.linspace(0, len(values) - length, EVEN).astype(np.intp):
        taken[first : first + length] = True
    for block in _unusual_blocks(values, taken):
        taken[max(block - AROUND, 0) * BLOCK : (block + AROUND + 1) * BLOCK] = True
    steps = np.flatnonzero(taken)
    fresh = np.isin(steps, offsets) | (np.diff(steps, prepend=-2) > 1)
    return values[steps], np.append(np.flatnonzero(fresh), len(steps))


def _unusual_blocks(values: Array, taken: np.ndarray) -> list[int]:
    """Each is the farthest from all that are taken before it, which finds a rare state."""
    count, summaries = len(values) // BLOCK, []
    for column in values[: count * BLOCK].T:
        blocks = standardised(column[:, None]).reshape(count, BLOCK)
        summaries += [blocks.mean(axis=1), blocks.std(axis=1)]
    points = np.transpose(summaries)
    known = np.flatnonzero(taken[: count * BLOCK : BLOCK])
    lengths, nearest = (points**2).sum(axis=1), np.full(count, np.inf)
    chosen_blocks: list[int] = []
    new = known[:: -(-len(known) // COMPARED)].tolist()
    while len(chosen_blocks) < UNUSUAL:
        for block in new:
            np.minimum(nearest, lengths - 2 * points @ points[block] + lengths[block], out=nearest)
        new = [int(nearest.argmax())]
        chosen_blocks += new
    return chosen_blocks
