"""From a data file to a checked table of numbers."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.columns import to_numbers
from emaccel.tabular.fasta import Fasta
from emaccel.tabular.formats import read_file
from emaccel.tabular.grid import Grid
from emaccel.tabular.holes import Holes
from emaccel.tabular.places import AmongKept
from emaccel.tabular.reading import Reading
from emaccel.tabular.row_names import row_names
from emaccel.tabular.selection import Selection
from emaccel.tabular.sequences import sequence_lengths
from emaccel.tabular.suspects import leads_like_identifier, resemblance, why_identifier
from emaccel.tabular.totals import refuse_labelled_totals, refuse_unlabelled_totals
from emaccel.tabular.unnamed import match_unnamed
from emaccel.tabular.wording import count, option, some

MOST_NOTES = 3  # On columns of one suspect kind; more of them share a note.


@dataclass(frozen=True)
class Table:
    """The numbers in a data file, and an account of what was not used."""

    values: np.ndarray  # (kept rows, columns), float64; finite, or NaN for a kept hole
    columns: tuple[str, ...]
    left_out: dict[str, str]  # column name -> reason
    weights: np.ndarray | None  # (kept rows,)
    kept: np.ndarray  # (all data rows,), False where a row was dropped for missing cells
    row_names: tuple[str, ...] | None  # for all data rows
    has_header: bool
    notes: tuple[str, ...]  # what the user should be told
    width: int  # the file's number of columns, used or not
    lengths: np.ndarray | None = None  # the kept rows of each sequence, if the file has sequences
    # From a kept row's index to "line 7". It may scan the file, so it is for messages.
    place: Callable[[int], str] | None = field(default=None, repr=False, compare=False)

    def describe(self) -> list[str]:
        """Lines that say which columns were used, which were left out, and what was assumed."""
        lines = [f"Using {count(len(self.values), 'row')} of: {some(self.columns)}"]
        if self.left_out:
            reasons = [
                name if reason == "not selected" else f"{name} ({reason})"
                for name, reason in self.left_out.items()
            ]
            lines.append(
                f"Left out: {some(reasons)}".replace("(row names) (row names)", "row names")
            )
        return [*lines, *self.notes]


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    weights: str | None = None,
    drop_missing: bool = False,
    patterns: bool = True,
    exclude: Sequence[str] | None = None,
    keep_missing: bool = False,
    unnamed: int | None = None,
    sequence: str | None = None,
) -> Table:
    """Reads a data file, or raises an InputError that names the place and the remedy.

    `columns` are exact names or, if `patterns`, shell patterns such as "*flux*"; the default is
    every column of numbers but identifiers. `exclude` takes names and patterns out of those.
    `weights` names a column of row weights, and `sequence` one of sequence IDs, each in a single
    run of rows. Other columns are not checked.

    Missing cells are refused, unless `drop_missing` leaves their rows out or `keep_missing` keeps
    them as NaN. For a model's columns, `patterns` is False, and `unnamed` is the `width` of the
    file that it was fitted to if that had no header.
    """
    if drop_missing and keep_missing:
        raise InputError("--drop-missing and --keep-missing cannot be used together. Choose one.")
    grid = read_file(os.fspath(path), Reading(keep_missing and sequence is None, sequence))
    if isinstance(grid, Fasta):
        raise InputError(
            f"{grid.source} is a FASTA file, which holds letters and not numbers. "
            "Fit it with --model hmm --emissions categorical."
        )
    has_header = grid.header is not None
    if columns is not None and (unnamed is not None or not patterns):
        grid = match_unnamed(grid, columns, unnamed)
    exclude = [exclude] if isinstance(exclude, str) else exclude or []
    selection = Selection(grid, weights, exclude, patterns, sequence)
    features, left_out = selection.choose(columns)
    weighting = [] if selection.weights is None else [selection.weights]

    notes = list(grid.notes)
    numbers = {}
    for name in features + weighting:
        way_out = selection.or_excluding(name)
        numbers[name], column_notes = to_numbers(grid, selection.indices[name], name, way_out)
        notes += column_notes
    if columns is None:
        for name, why in _identifiers(features, numbers).items():
            features.remove(name)
            left_out[name] = "identifier"
            remedy = f"name it in --columns, as in {option('--columns', [name, '*'])}"
            notes.append(f"Column {name!r} {why}, so it was left out. To fit it, {remedy}.")
        notes += _doubts(selection, features, numbers)
    values = side_by_side([numbers[name] for name in features + weighting])
    refuse_labelled_totals(grid, {selection.indices[name] for name in selection.excluded})
    refuse_unlabelled_totals(grid, values)

    holes = Holes(selection, values, features + weighting)
    kept = holes.complete if drop_missing else np.ones(len(values), bool)
    if drop_missing:
        notes += holes.drop()
        values = values[kept] if holes.cells else values
    elif keep_missing:
        notes += holes.keep()
    else:
        holes.refuse()
    row_weights = None
    if selection.weights is not None:
        values, row_weights = values[:, :-1].copy(), values[:, -1].copy()
        check_weights(grid, row_weights, selection.weights, kept)
    naming = selection.row_name_columns
    return Table(
        values=values,
        columns=tuple(features),
        left_out=left_out,
        weights=row_weights,
        kept=kept,
        row_names=row_names(grid.columns[naming[0]]) if naming else None,
        has_header=has_header,
        notes=tuple(notes),
        width=grid.width,
        lengths=sequence_lengths(selection, kept),
        place=AmongKept(grid.place, kept),
    )


def side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    """A few rows at a time, which stay in cache while each column is written."""
    values = np.empty((len(columns[0]), len(columns)))
    for first in range(0, len(values), 4096):
        values[first : first + 4096] = np.array([x[first : first + 4096] for x in columns]).T
    return values


def _identifiers(features: list[str], numbers: dict[str, np.ndarray]) -> dict[str, str]:
    """The features to leave out and why, unless nothing else is there to fit."""
    found = {name: why for name in features if (why := why_identifier(name, numbers[name]))}
    others = (numbers[name] for name in features if name not in found)
    return found if found and any(np.fmax.reduce(x) > np.fmin.reduce(x) for x in others) else {}


def _doubts(selection: Selection, features: list[str], numbers: dict[str, np.ndarray]) -> list[str]:
    """Notes on features that may not be measurements."""
    kinds: dict[str, list[str]] = {}
    for name in features if len(features) > 1 else ():
        kind = resemblance(name, numbers[name])
        if not kind and name == "x1" and selection.grid.header is None:
            others = [numbers[other] for other in features[1:]]
            kind = "an identifier" if leads_like_identifier(numbers[name], others) else None
        if kind:
            kinds.setdefault(kind, []).append(name)
    notes = []
    for kind, names in kinds.items():
        if len(names) <= MOST_NOTES:
            notes += [
                f"Column {name!r} looks like {kind}. If it is one, leave it out with "
                f"{selection.excluding(name)}."
                for name in names
            ]
        else:
            # Among many, as in a survey or an image, most are likely to be wanted.
            example = names if len(names) <= min(10, len(features) - 1) else names[:1]
            notes.append(
                f"Each of {some([repr(name) for name in names])} looks like {kind}. Leave out "
                f"any that is one, as in {selection.excluding(*example)}."
            )
    return notes


def check_weights(grid: Grid, weights: np.ndarray, name: str, kept: np.ndarray) -> None:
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
