"""What `emaccel predict` writes, row for row with its input."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from emaccel.files import format_of
from emaccel.methods.problem import Array
from emaccel.tabular import Table
from emaccel.tabular.keys import as_key
from emaccel.tabular.writer import ARROW_FORMATS, ROWS_AT_ONCE, Columns, write_table

T = TypeVar("T", bound=Table)
CELLS_AT_ONCE = 2**20


class Stretch(NamedTuple):
    """Some neighbouring rows of a file."""

    names: Columns
    keys: dict[str, Columns]  # The columns that are copied from the file.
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
    """Cut the tables into stretches of rows. About `width` numbers will be made for each row."""
    before, each = 0, max(1, min(ROWS_AT_ONCE, CELLS_AT_ONCE // width))
    for table in tables:
        done, keys = 0, {name: as_key(column) for name, column in table.keys.items()}
        index = as_key(table.index[0]) if len(table.index) == 1 else None
        for first in range(0, len(table.kept), each):
            part = slice(first, first + each)
            kept = table.kept[part]
            names: Columns = np.arange(len(kept)) + before + first + 1
            if index is not None:
                names = index.rows(part)
            elif table.row_names and not table.index:
                names = table.row_names[part]
            rows = slice(done, done + int(kept.sum()))
            done = rows.stop
            yield table, Stretch(names, {x: key.rows(part) for x, key in keys.items()}, kept, rows)
        before += len(table.kept)


def key_header(first: Table, path: Path, taken: Sequence[str]) -> tuple[list[str], list[str]]:
    """The names of the copied columns beside those that are `taken`, and any notes on them."""
    names, notes = [], []
    for key in first.keys:
        name = key
        while name in taken or (name != key and name in first.keys):
            name += "_kept"
        if name != key:
            notes.append(f"Column {key!r} is called {name!r} in {path}, which has its own {key!r}.")
        names.append(name)
    have_unique_names = len(first.index) < 2 and len(set(first.row_names or ())) == len(first.kept)
    if os.path.isdir(first.source or "") and not (names or have_unique_names):
        notes.append(
            "The labels have no key, and other programs read a folder's files in another order. "
            "To join them to their rows, copy a key with --keep COLUMN."
        )
    return names, notes


def for_spreadsheets(shares: Array) -> Array:
    """Round tiny probabilities to 0, as spreadsheets read a number under 1e-308 as text."""
    return np.where(shares < 1e-300, 0, np.minimum(shares, 1))


def write_labels(
    path: Path,
    first: T,
    tables: Iterable[T],
    k: int,
    shares_of: Callable[[T, slice], Array],
    labels: np.ndarray | None = None,
) -> list[str]:
    """Write each row's label and probabilities, and return lines that count the labels.

    A label is the most probable group, unless `labels` gives them for a single table.
    """
    counts, unlabelled = np.zeros(k, dtype=int), 0

    def labelled() -> Iterator[list[Columns]]:
        nonlocal unlabelled
        for table, at in stretches(tables, k):
            unlabelled += int((~at.kept).sum())
            shares = shares_of(table, at.rows) if at.kept.any() else np.empty((0, k))
            row_labels = shares.argmax(axis=1) if labels is None else labels[at.rows]
            counts[:] += np.bincount(row_labels, minlength=k)
            yield [
                at.names,
                *at.keys.values(),
                at.spread(row_labels),
                at.spread(for_spreadsheets(shares)),
            ]

    header = ["label", *(f"probability_{j}" for j in range(k))]
    keys, notes = key_header(first, path, ["row", *header])
    write_table(path, ["row", *keys, *header], labelled())
    lines = [f"label {label}: {count} rows" for label, count in enumerate(counts)]
    if unlabelled:
        lines.append(f"no label: {unlabelled} rows")
    return [*lines, *notes]


def write_completed(
    path: Path, first: T, tables: Iterable[T], completed: Callable[[T, slice], list[Columns]]
) -> None:
    """Write every row with its missing cells filled in. `first` is the first of the tables."""
    skip = 0 if first.row_names else 1
    keys = [key for key in first.keys if key not in first.columns]
    # Completing a cell takes a few numbers of working space.
    pieces = (
        [at.names, *(at.keys[key] for key in keys), *completed(table, at.rows)][skip:]
        for table, at in stretches(tables, 4 * len(first.columns))
    )
    # In a text file or a sheet, an empty heading marks the rows' names.
    heading = (
        "row" if format_of(path) in ARROW_FORMATS and "row" not in (*keys, *first.columns) else ""
    )
    write_table(path, [heading, *keys, *first.columns][skip:], pieces)
