"""How many parameters of a chain of symbols its sequences are too short to determine."""

import numpy as np

from emaccel.fitting.determinacy import rank_deficiency
from emaccel.hmm.model import HMM
from emaccel.methods.information import free_directions
from emaccel.methods.problem import Array

MOST_PARAMETERS = 300  # Past this, parameters and patterns are only counted.
MOST_SEQUENCES = 3000
MOST_PATTERNS = 30  # A pattern is the set of steps at which a sequence is observed.
SEQUENCES_PER_PARAMETER = 12
_TINY = 1e-30  # A complex step, which gives a derivative with no cancellation.


def deficiency(model: HMM, seen: np.ndarray, offsets: np.ndarray) -> int:
    """How many parameters the data cannot determine. `seen` (steps,) marks observed steps.

    It is the rank that the Jacobian of the sequences' log-probabilities lacks, at a random model
    with the same zeros. 2 k - 1 steps identify a generic chain of k states (Allman, Matias and
    Rhodes 2009), so data with a sequence that is clearly longer is not tested.
    """
    k, symbols = model.emissions.probabilities.shape
    counts = np.add.reduceat(seen.astype(np.intp), offsets[:-1])
    if k == 1 or (counts.max() > 2 * k and symbols > 1):
        return 0
    if model.free_parameters > MOST_PARAMETERS:
        return max(0, model.free_parameters - (symbols ** int(counts.max()) - 1))
    longest_first = np.argsort(-counts, kind="stable")[:MOST_SEQUENCES]
    steps = (
        tuple(np.flatnonzero(seen[offsets[i] : offsets[i + 1]]).tolist()) for i in longest_first
    )
    patterns = list(dict.fromkeys(steps))[:MOST_PATTERNS]
    generator = np.random.default_rng(0)
    theta, simplexes = _generic_point(model, generator)
    directions = free_directions(theta, simplexes, np.arange(len(theta)), theta > 0)
    each = SEQUENCES_PER_PARAMETER * len(directions)
    draws = [generator.integers(symbols, size=(each, len(pattern))) for pattern in patterns]
    points = theta + 1j * _TINY * directions
    slopes = [_log_slopes(points, k, *pair) for pair in zip(patterns, draws, strict=True)]
    return rank_deficiency(np.hstack(slopes))


def _generic_point(model: HMM, generator: np.random.Generator) -> tuple[Array, list[slice]]:
    """Random parameters with the model's zeros, and the slices that are distributions."""
    k = len(model.initial)
    distributions = [model.initial, *model.transitions, *model.emissions.probabilities]
    # Squaring makes the states unlike each other, and the constant keeps clear of the boundary.
    drawn = [(x > 0) * (generator.exponential(size=len(x)) ** 2 + 0.05) for x in distributions]
    # A chain that mostly stays still remembers its state across a gap.
    for state, transitions in enumerate(drawn[1 : 1 + k]):
        transitions[state] *= 5 * k
    ends = np.cumsum([0, *map(len, drawn)])
    return np.concatenate([x / x.sum() for x in drawn]), list(map(slice, ends[:-1], ends[1:]))


def _log_slopes(points: np.ndarray, k: int, steps: tuple[int, ...], drawn: np.ndarray) -> Array:
    """Differentiate each drawn sequence's log-probability, by the forward recursion.

    Each of `points` is a complex step in one direction. The result is (directions, sequences).
    """
    rows = np.unique(drawn, axis=0)
    slopes = np.zeros((len(points), len(rows)))
    for slope, point in zip(slopes, points, strict=True):
        moves, emissions = point[k : k + k * k].reshape(k, k), point[k + k * k :].reshape(k, -1)
        forward = np.tile(point[:k], (len(rows), 1))
        for gap, symbols in zip(np.diff(steps, prepend=0), rows.T, strict=True):
            forward = forward @ np.linalg.matrix_power(moves, int(gap)) * emissions[:, symbols].T
        total = forward.sum(axis=1)
        np.divide(total.imag / _TINY, total.real, out=slope, where=total.real > 0)
    return slopes
