"""From a data file to a checked table of numbers."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.columns import to_numbers
from emaccel.tabular.formats import read_grid
from emaccel.tabular.grid import Grid
from emaccel.tabular.row_names import ENOUGH_ROWS, is_count, row_names
from emaccel.tabular.selection import Selection
from emaccel.tabular.suspects import is_code
from emaccel.tabular.totals import refuse_labelled_totals, refuse_unlabelled_totals


@dataclass(frozen=True)
class Table:
    """The numbers in a data file, and an account of what was not used."""

    values: np.ndarray  # (kept rows, columns), float64 and finite
    columns: tuple[str, ...]
    left_out: dict[str, str]  # column name -> reason
    weights: np.ndarray | None  # (kept rows,)
    kept: np.ndarray  # (all data rows,), False where a row was dropped for missing cells
    row_names: tuple[str, ...] | None  # for all data rows
    has_header: bool
    notes: tuple[str, ...]  # what the user should be told

    def describe(self) -> list[str]:
        """Lines that say which columns were used, which were left out, and what was assumed."""
        lines = [f"Using {_count(len(self.values), 'row')} of: {_some(self.columns)}"]
        if self.left_out:
            reasons = [
                name if reason == "not selected" else f"{name} ({reason})"
                for name, reason in self.left_out.items()
            ]
            lines.append(
                f"Left out: {_some(reasons)}".replace("(row names) (row names)", "row names")
            )
        return [*lines, *self.notes]


def _some(names: Sequence[str]) -> str:
    if len(names) <= 30:
        return ", ".join(names)
    return f"{', '.join(names[:5])}, ..., {names[-1]} ({len(names)} columns)"


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    weights: str | None = None,
    drop_missing: bool = False,
    patterns: bool = True,
) -> Table:
    """Reads a data file, or raises an InputError that names the place and the remedy.

    `columns` are exact names or, if `patterns`, shell patterns such as "*flux*"; the default is
    every column of numbers. `weights` names a column of row weights. Other columns are not checked.
    """
    grid = read_grid(os.fspath(path))
    selection = Selection(grid, weights)
    features, left_out = selection.choose(columns, patterns)
    used = features if selection.weights is None else [*features, selection.weights]

    notes = list(grid.notes)
    values = np.empty((len(grid.columns[0]), len(used)))
    for position, name in enumerate(used):
        values[:, position], column_notes = to_numbers(grid, selection.indices[name], name)
        notes += column_notes
    refuse_labelled_totals(grid)
    refuse_unlabelled_totals(grid, values)
    if columns is None and len(values) >= ENOUGH_ROWS:
        notes += [
            f"Column {name!r} only counts the rows. Leave it out with --columns."
            for name, column in zip(features, values.T, strict=False)
            if is_count(column)
        ]
        notes += [
            f"Column {name!r} looks like a code. If it is one, leave it out with --columns."
            for name, column in zip(features, values.T, strict=False)
            if is_code(column)
        ]

    kept = _complete_rows(grid, values, used, drop_missing)
    if not kept.all():
        values = values[kept]
        notes.append(f"Dropped {len(kept) - len(values)} of {len(kept)} rows for missing cells.")
    row_weights = None
    if selection.weights is not None:
        values, row_weights = values[:, :-1].copy(), values[:, -1].copy()
        _check_weights(grid, row_weights, selection.weights, kept)
    naming = selection.row_name_columns
    return Table(
        values=values,
        columns=tuple(features),
        left_out=left_out,
        weights=row_weights,
        kept=kept,
        row_names=row_names(grid.columns[naming[0]]) if naming else None,
        has_header=grid.header is not None,
        notes=tuple(notes),
    )


def _complete_rows(grid: Grid, values: np.ndarray, names: list[str], drop: bool) -> np.ndarray:
    missing = np.isnan(values)
    complete: np.ndarray = np.logical_not(missing.any(axis=1))
    if not complete.any():
        counts = missing.sum(axis=0)
        raise InputError(
            f"{grid.source}: every row has a missing cell; column {names[counts.argmax()]!r} lacks "
            f"{counts.max()} of {len(values)}. Fill them in, or choose columns with --columns."
        )
    if not drop and not complete.all():
        row, position = divmod(int(missing.argmax()), len(names))
        raise InputError(
            f"{grid.source}: {_count(np.count_nonzero(~complete), 'incomplete row')} of "
            f"{len(values)}, with {_count(np.count_nonzero(missing), 'missing cell')}; the first "
            f"is at {grid.place(row)}, column {names[position]!r}. "
            "Fill them in, or leave those rows out with --drop-missing."
        )
    return complete


def _count(number: int | np.integer, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _check_weights(grid: Grid, weights: np.ndarray, name: str, kept: np.ndarray) -> None:
    if (negative := weights < 0).any():
        row = int(np.flatnonzero(kept)[negative.argmax()])
        raise InputError(
            f"{grid.where(row, name)}: the weight {weights[negative][0]:g} is negative. "
            "Weights must be zero or more."
        )
    if not weights.any():
        raise InputError(
            f"{grid.source}: every weight in column {name!r} is zero. Make at least one positive."
        )
