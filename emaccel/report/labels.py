"""What `emaccel predict` writes, row for row with its input."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from emaccel.methods.problem import Array
from emaccel.mixture.model import Mixture
from emaccel.tabular import Table
from emaccel.tabular.writer import ROWS_AT_ONCE, Columns, write_table


def _pieces(
    table: Table, width: int, of: Callable[[Array], Array]
) -> Iterator[tuple[Columns, Array]]:
    """The rows' names, and what `of` makes of their values. A dropped row gets NaN."""
    done = 0
    for first in range(0, len(table.kept), ROWS_AT_ONCE):
        kept = table.kept[first : first + ROWS_AT_ONCE]
        count, cells = int(kept.sum()), np.full((len(kept), width), np.nan)
        if count:
            cells[kept] = of(table.values[done : done + count])
        done += count
        names = table.row_names and table.row_names[first : first + ROWS_AT_ONCE]
        yield names or np.arange(len(kept)) + first + 1, cells


def write_labels(path: Path, mixture: Mixture, table: Table) -> list[int]:
    """Write the file, and give the number of rows with each label."""
    k = len(mixture.weights)
    counts = np.zeros(k + 1, dtype=int)

    def labelled() -> Iterator[list[Columns]]:
        for names, shares in _pieces(table, k, mixture.probabilities):
            labels = np.where(np.isnan(shares[:, 0]), -1, shares.argmax(axis=1))
            counts[:] += np.bincount(labels + 1, minlength=k + 1)
            shares[shares < 1e-300] = 0  # Spreadsheets read a number under about 1e-308 as text.
            yield [names, labels, shares]

    write_table(path, ["row", "label", *(f"probability_{j}" for j in range(k))], labelled())
    return counts[1:].tolist()


def write_completed(path: Path, mixture: Mixture, table: Table) -> None:
    first = 0 if table.row_names else 1
    pieces = _pieces(table, len(table.columns), mixture.impute)
    write_table(path, ["", *table.columns][first:], (piece[first:] for piece in pieces))
