"""Points with missing cells, sorted by their holes and laid out for the kernel."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emaccel.gaussian.kernel import holes
from emaccel.gaussian.kernel.blocks import BLOCK, aligned
from emaccel.gaussian.kinds import Kind
from emaccel.methods.problem import Array

NO_SCORES = np.empty((0, 0, 0))
_BLOCKS_AT_ONCE = 256


class Patterns(NamedTuple):
    blocks: Array  # (blocks, d, BLOCK), from the origin, with zeros in the holes.
    weights: Array  # (blocks * BLOCK,)
    block_runs: NDArray[np.intp]  # (blocks + 1,): each block's first run.
    runs: NDArray[np.intp]  # (runs, 4): a place and a length in the block, then in `columns`.
    columns: NDArray[np.intp]  # The holes of each run in turn.


def sort_by_holes(
    data: Array, weights: Array | None, origin: Array
) -> tuple[Patterns, NDArray[np.intp]]:
    """The layout, and the row that is at each of its places."""
    count, d = data.shape
    keys = np.packbits(np.isnan(data), axis=1)
    order = np.lexsort(keys.T)
    padded = np.concatenate([order, np.full(-count % BLOCK, order[-1])])
    keys = keys[padded]
    fresh = np.concatenate([[True], (keys[1:] != keys[:-1]).any(axis=1)])
    fresh[::BLOCK] = True
    firsts = np.flatnonzero(fresh)
    missing = np.unpackbits(keys[firsts], axis=1, count=d)
    sizes = missing.sum(axis=1, dtype=np.intp)
    runs = [firsts % BLOCK, np.diff(firsts, append=len(padded)), sizes.cumsum() - sizes, sizes]

    blocks = aligned((len(padded) // BLOCK, d, BLOCK))
    for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
        rows = data[padded[first * BLOCK : (first + _BLOCKS_AT_ONCE) * BLOCK]] - origin
        rows[np.isnan(rows)] = 0
        blocks[first : first + _BLOCKS_AT_ONCE] = rows.reshape(-1, BLOCK, d).transpose(0, 2, 1)
    padded_weights = np.zeros(len(padded))
    padded_weights[:count] = 1 if weights is None else weights[order]
    block_runs = firsts.searchsorted(np.arange(len(blocks) + 1) * BLOCK)
    columns = np.flatnonzero(missing) % d
    return Patterns(blocks, padded_weights, block_runs, np.column_stack(runs), columns), order


def sweep_of(kind: Kind) -> Callable[..., None]:
    return holes.diagonal_sweep if kind.independent else holes.matrix_sweep
