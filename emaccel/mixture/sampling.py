"""One read of a table in blocks, which gives a sample of it and its totals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emaccel.fitting.blocks import Piece
from emaccel.fitting.weights import are_counts
from emaccel.methods.problem import Array

SAMPLE_CELLS, FEWEST_ROWS, MOST_ROWS = 2**21, 20_000, 200_000
FAR_ROWS = 200
PROBE = 1024  # Rows that give a median and a spread.

Read = Callable[[Piece], tuple[Array, Array | None]]  # A piece's values and weights.


class Drawn(NamedTuple):
    """Rows, by priority sampling (Duffield, Lund and Thorup): the highest weight / uniform."""

    values: Array
    weights: Array
    priorities: Array
    places: np.ndarray  # In the table's order.

    def take(self, which: np.ndarray) -> "Drawn":
        return Drawn(*(array[which] for array in self))


class BlockSample(NamedTuple):
    rows: Drawn  # Those of the highest priorities, and far ones.
    used: int  # Of all the rows that say something.
    total: float
    whole: bool  # Whether every weight is a whole number.
    missing: int  # Cells.

    def weighted(self) -> tuple[Array, Array]:
        """The rows in order, and how much of the table each stands for."""
        rows, most = self.rows.take(self.rows.places.argsort()), _most(self.rows.values)
        if self.used == len(rows.values):
            return rows.values, rows.weights
        bar = np.partition(rows.priorities, -most)[-most]
        far = np.isin(np.arange(len(rows.values)), _farthest(rows))  # They stand for themselves.
        return rows.values, np.where(far, rows.weights, np.maximum(rows.weights, bar))


def _most(values: Array) -> int:
    return min(max(SAMPLE_CELLS // values.shape[1], FEWEST_ROWS), MOST_ROWS)


def draw(read: Read, piece: Piece) -> BlockSample:
    values, given = read(piece)
    weights = np.ones(len(values)) if given is None else given
    holes = np.isnan(values)
    useful = np.flatnonzero((weights > 0) & ~holes.all(axis=1))
    priorities = weights / (1 - np.random.default_rng(piece.key).random(len(values)))
    places = piece.places(len(values))
    rows = Drawn(values, weights, priorities, places).take(useful)
    total, whole = float(rows.weights.sum()), are_counts(weights)
    return BlockSample(_thinned(rows), len(useful), total, whole, int(holes.sum()))


def merge(samples: list[BlockSample]) -> BlockSample:
    rows, counts, totals, whole, missing = zip(*samples, strict=True)
    together = Drawn(*map(np.concatenate, zip(*rows, strict=True)))
    return BlockSample(_thinned(together), sum(counts), sum(totals), all(whole), sum(missing))


def _thinned(rows: Drawn) -> Drawn:
    if len(rows.values) <= (most := _most(rows.values)) + FAR_ROWS:
        return rows
    kept = np.zeros(len(rows.values), bool)
    kept[rows.priorities.argpartition(-most)[-most:]] = kept[_farthest(rows)] = True
    return rows.take(np.flatnonzero(kept))


def _farthest(rows: Drawn) -> np.ndarray:
    """Chance would miss them, and they may need a component of their own."""
    probe, distances = rows.values[:: -(-len(rows.values) // PROBE)], np.zeros(len(rows.values))
    for some, column in zip(probe.T, rows.values.T, strict=True):
        low, centre, high = np.percentile(x if len(x := some[some == some]) else 0, [10, 50, 90])
        distances += np.fmax(((column - centre) / (high - low or 1)) ** 2, 0)
    return distances.argpartition(-FAR_ROWS)[-FAR_ROWS:]
