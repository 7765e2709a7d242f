"""One order for a table's rows and columns, whatever order they came in.

A search is steered by the order: its random numbers pick rows by their places, and a floor is
applied to one column after another. A small table is therefore fitted in this order, and the
model's columns are then put back.

The columns with the fewest distinct values come last. A floor holds up a column's variance given
the earlier ones, so a code that a measurement all but determines is then seen for what it is.

Other columns are ordered by colour refinement (Weisfeiler and Leman 1968) on the cells' ranks. A
column's colour is a hash of its cells and their rows' colours, and a row's of its cells and their
columns'. Ranks keep it free of the data's units.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from emaccel.fitting.weights import used_rows
from emaccel.tabular.table import Categories, Table

MOST_ROWS, MOST_CELLS = 10_000, 300_000
_ROUNDS = 3
T = TypeVar("T", bound=Table)


def is_small(table: Table) -> bool:
    return len(table.values) <= MOST_ROWS and table.values.size <= MOST_CELLS


def arranged(table: T, keep_rows: bool) -> T:
    """The table in that order.

    With `keep_rows`, as for the steps of a sequence, only the columns move. Otherwise rows that
    say nothing are left out.
    """
    rows = np.arange(len(table.values)) if keep_rows else np.flatnonzero(used_rows(table))
    values = table.values[rows]
    weights = np.ones(len(rows)) if table.weights is None else table.weights[rows]
    # A row with a count of m must have the say of m copies. Sampling weights only mark their rows.
    repeats = np.ones(len(rows)) if table.sampling_weights else np.ceil(weights - 1e-6)
    marks = (
        rows if keep_rows else _ranks(weights) if table.sampling_weights else np.zeros_like(rows)
    )
    ranks = np.column_stack([_ranks(column) for column in values.T])
    colours = _column_colours(ranks, marks, repeats.clip(0, 2**62).astype(np.uint64))
    keys: list[tuple] = list(zip((-ranks.max(axis=0)).tolist(), colours.tolist(), strict=True))
    if len(set(keys)) < len(keys):  # As for columns that rise and fall together.
        for column, cells in enumerate(np.sort(values, axis=0).T):
            keys[column] += (cells[cells == cells].tolist(), table.columns[column])
    columns = sorted(range(len(keys)), key=keys.__getitem__)
    values = values[:, columns]
    order = slice(None) if keep_rows else np.lexsort([weights, *values.T[::-1]])
    moved = replace(
        table,
        values=np.ascontiguousarray(values[order]),
        weights=None if table.weights is None else weights[order],
        columns=tuple(table.columns[column] for column in columns),
        users_columns=np.argsort(columns),
    )
    if isinstance(moved, Categories):
        moved = replace(moved, states=tuple(moved.states[column] for column in columns))
    return moved


def _column_colours(ranks: np.ndarray, marks: np.ndarray, repeats: np.ndarray) -> np.ndarray:
    """Sums of hashes wrap round at 2**64, and so are the same in any order."""
    cells = _hashed(ranks.astype(np.uint64))
    row_colours = _hashed(marks.astype(np.uint64))
    column_colours = np.zeros(ranks.shape[1], np.uint64)
    for _ in range(_ROUNDS):
        row_colours = _hashed(row_colours + _hashed(cells + column_colours).sum(axis=1))
        column_colours = _hashed(
            column_colours + repeats.dot(_hashed(cells + row_colours[:, None]))
        )
    return column_colours


def _ranks(column: np.ndarray) -> np.ndarray:
    """Equal values share a rank, and a missing one comes last."""
    return np.unique(column, return_inverse=True)[1]


def _hashed(numbers: np.ndarray) -> np.ndarray:
    """The mixing step of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = numbers + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> np.uint64(31)))
