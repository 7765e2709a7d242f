"""What `emaccel predict` writes, row for row with its input."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from emaccel.methods.problem import Array
from emaccel.tabular import Table
from emaccel.tabular.writer import ROWS_AT_ONCE, Columns, write_table

OfRows = Callable[[slice], Array]  # From some of a table's kept rows.


def pieces(table: Table, width: int, of: OfRows) -> Iterator[tuple[Columns, Array]]:
    """The rows' names, and what `of` makes of them. A dropped row gets NaN."""
    done = 0
    for first in range(0, len(table.kept), ROWS_AT_ONCE):
        kept = table.kept[first : first + ROWS_AT_ONCE]
        count, cells = int(kept.sum()), np.full((len(kept), width), np.nan)
        if count:
            cells[kept] = of(slice(done, done + count))
        done += count
        names = table.row_names and table.row_names[first : first + ROWS_AT_ONCE]
        yield names or np.arange(len(kept)) + first + 1, cells


def for_spreadsheets(shares: Array) -> Array:
    """They read a number under about 1e-308 as text."""
    return np.where(shares < 1e-300, 0, np.minimum(shares, 1))


def write_labels(
    path: Path, table: Table, k: int, shares_of: OfRows, labels: np.ndarray | None = None
) -> list[str]:
    """Each kept row's label is its most probable one, unless `labels` gives them. Says how many."""
    counts = np.zeros(k + 1, dtype=int)

    def both(rows: slice) -> Array:
        shares = shares_of(rows)
        return np.column_stack([shares.argmax(axis=1) if labels is None else labels[rows], shares])

    def labelled() -> Iterator[list[Columns]]:
        for names, cells in pieces(table, k + 1, both):
            own = np.nan_to_num(cells[:, 0], nan=-1).astype(int)
            counts[:] += np.bincount(own + 1, minlength=k + 1)
            yield [names, own, for_spreadsheets(cells[:, 1:])]

    write_table(path, ["row", "label", *(f"probability_{j}" for j in range(k))], labelled())
    return [f"label {label}: {count} rows" for label, count in enumerate(counts[1:])]


def write_completed(path: Path, table: Table, completed: OfRows) -> None:
    first = 0 if table.row_names else 1
    each = pieces(table, len(table.columns), completed)
    write_table(path, ["", *table.columns][first:], (piece[first:] for piece in each))


def spread_over(table: Table, values: np.ndarray) -> Array:
    """From a table's kept rows to all its rows, with NaN in the others."""
    every = np.full((len(table.kept), *values.shape[1:]), np.nan)
    every[table.kept] = values
    return every
