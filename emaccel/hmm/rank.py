"""How many parameters of a chain of symbols its sequences are too short to determine."""

import numpy as np

from emaccel.fitting.determinacy import rank_deficiency
from emaccel.hmm.model import HMM
from emaccel.methods.information import free_directions
from emaccel.methods.problem import Array

MOST_PARAMETERS = 300  # Past this, parameters and patterns are only counted.
MOST_PATTERNS = 30  # Of the steps that a sequence has.
ROWS_PER_PARAMETER = 12
_TINY = 1e-30  # A complex step, which gives a derivative with no cancellation.


def deficiency(model: HMM, seen: np.ndarray, offsets: np.ndarray) -> int:
    """`seen` (steps,) marks those that have a symbol.

    2 k - 1 steps identify a generic chain of k states (Allman, Matias and Rhodes 2009), so longer
    sequences are not tested.
    """
    k, symbols = model.emissions.probabilities.shape
    counts = np.add.reduceat(seen.astype(np.intp), offsets[:-1])
    if k == 1 or (counts.max() > 2 * k and symbols > 1):
        return 0
    if model.free_parameters > MOST_PARAMETERS:
        return max(0, model.free_parameters - (symbols ** int(counts.max()) - 1))
    longest_first = np.argsort(-counts, kind="stable")[: 100 * MOST_PATTERNS]
    steps = (
        tuple(np.flatnonzero(seen[offsets[i] : offsets[i + 1]]).tolist()) for i in longest_first
    )
    patterns = list(dict.fromkeys(steps))[:MOST_PATTERNS]
    generator = np.random.default_rng(0)
    tables = [model.initial[None], model.transitions, model.emissions.probabilities]
    # A chain that mostly stays still remembers its state across a gap.
    rows = [
        (row > 0) * (generator.exponential(size=len(row)) ** 2 + 0.05) for x in tables for row in x
    ]
    for j in range(k):
        rows[1 + j][j] *= 5 * k
    theta = np.concatenate([row / row.sum() for row in rows])
    ends = np.cumsum([0, *map(len, rows)])
    simplexes = list(map(slice, ends[:-1], ends[1:]))
    directions = free_directions(theta, simplexes, np.arange(len(theta)), theta > 0)
    each = ROWS_PER_PARAMETER * len(directions)
    draws = [generator.integers(symbols, size=(each, len(pattern))) for pattern in patterns]
    points = theta + 1j * _TINY * directions
    slopes = [_log_slopes(points, k, *pair) for pair in zip(patterns, draws, strict=True)]
    return rank_deficiency(np.hstack(slopes))


def _log_slopes(points: np.ndarray, k: int, steps: tuple[int, ...], rows: np.ndarray) -> Array:
    """(points, rows): the derivative of each row's log-probability, by the forward recursion."""
    rows = np.unique(rows, axis=0)
    slopes = np.zeros((len(points), len(rows)))
    for slope, point in zip(slopes, points, strict=True):
        moves, emissions = point[k : k + k * k].reshape(k, k), point[k + k * k :].reshape(k, -1)
        forward = np.tile(point[:k], (len(rows), 1))
        for gap, symbols in zip(np.diff(steps, prepend=0), rows.T, strict=True):
            forward = forward @ np.linalg.matrix_power(moves, int(gap)) * emissions[:, symbols].T
        total = forward.sum(axis=1)
        np.divide(total.imag / _TINY, total.real, out=slope, where=total.real > 0)
    return slopes
