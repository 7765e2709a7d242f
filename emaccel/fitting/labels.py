"""What `emaccel predict` writes, row for row with its input."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from emaccel.methods.problem import Array
from emaccel.tabular import Table
from emaccel.tabular.writer import ROWS_AT_ONCE, Columns, write_table

T = TypeVar("T", bound=Table)
CELLS_AT_ONCE = 2**20


class Stretch(NamedTuple):
    """Some neighbouring rows of a file."""

    names: Columns
    kept: np.ndarray  # False for a row that was dropped.
    rows: slice  # The others, among their table's values.

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From the kept rows to all of them, with empty cells in the others."""
        if self.kept.all():
            return values
        empty = -1 if values.dtype.kind == "i" else np.nan
        every = np.full((len(self.kept), *values.shape[1:]), empty, values.dtype)
        every[self.kept] = values
        return every


def stretches(tables: Iterable[T], width: int) -> Iterator[tuple[T, Stretch]]:
    """`width` is about how many numbers are made for each row."""
    before, each = 0, max(1, min(ROWS_AT_ONCE, CELLS_AT_ONCE // width))
    for table in tables:
        done = 0
        for first in range(0, len(table.kept), each):
            kept = table.kept[first : first + each]
            names = table.row_names and table.row_names[first : first + each]
            rows = slice(done, done := done + int(kept.sum()))
            yield table, Stretch(names or np.arange(len(kept)) + before + first + 1, kept, rows)
        before += len(table.kept)


def for_spreadsheets(shares: Array) -> Array:
    """They read a number under about 1e-308 as text."""
    return np.where(shares < 1e-300, 0, np.minimum(shares, 1))


def write_labels(
    path: Path,
    tables: Iterable[T],
    k: int,
    shares_of: Callable[[T, slice], Array],
    labels: np.ndarray | None = None,
) -> list[str]:
    """Each kept row's label is its most probable one, unless `labels` gives them. Says how many."""
    counts = np.zeros(k, dtype=int)

    def labelled() -> Iterator[list[Columns]]:
        for table, at in stretches(tables, k):
            shares = shares_of(table, at.rows) if at.kept.any() else np.empty((0, k))
            own = shares.argmax(axis=1) if labels is None else labels[at.rows]
            counts[:] += np.bincount(own, minlength=k)
            yield [at.names, at.spread(own), at.spread(for_spreadsheets(shares))]

    write_table(path, ["row", "label", *(f"probability_{j}" for j in range(k))], labelled())
    return [f"label {label}: {count} rows" for label, count in enumerate(counts)]


def write_completed(
    path: Path, first: T, tables: Iterable[T], completed: Callable[[T, slice], list[Columns]]
) -> None:
    """No row is dropped. `first` is the first of the tables."""
    skip = 0 if first.row_names else 1
    each = stretches(tables, 4 * len(first.columns))
    pieces = ([at.names, *completed(table, at.rows)][skip:] for table, at in each)
    write_table(path, ["", *first.columns][skip:], pieces)
