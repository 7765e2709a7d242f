"""From a data file to a checked table of numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.assembly import OnMissing, assemble, keys_of
from emaccel.tabular.clock import Clock
from emaccel.tabular.columns.codes import Missing, as_codes, check_columns, without_codes
from emaccel.tabular.columns.numbers import to_numbers
from emaccel.tabular.columns.selection import Selection
from emaccel.tabular.columns.suspects import leads_like_identifier, resemblance, why_identifier
from emaccel.tabular.columns.unnamed import match_unnamed
from emaccel.tabular.formats.detection import File, read_file
from emaccel.tabular.formats.fasta import Fasta
from emaccel.tabular.grid import Reading
from emaccel.tabular.layout.totals import refuse_labelled_totals
from emaccel.tabular.table import Table
from emaccel.tabular.wording import MOST_NOTES, option, some


def read_table(
    path: File,
    columns: Sequence[str] | None = None,
    *,
    weights: str | None = None,
    drop_missing: bool = False,
    patterns: bool = True,
    exclude: Sequence[str] | None = None,
    keep_missing: bool = False,
    unnamed: int | None = None,
    sequence: str | None = None,
    missing: Missing | None = None,
    sheet: str | None = None,
    time: str | None = None,
    clock: Clock | None = None,
    keep: Sequence[str] = (),
) -> Table:
    """Reads a data file, or raises an InputError that names the place and the remedy.

    `columns` are exact names or, if `patterns`, shell patterns such as "*flux*"; the default is
    every column of numbers but identifiers. `exclude` takes names and patterns out of those.
    `weights` names a column of row weights, and `sequence` one of sequence IDs, each in a single
    run of rows unless `time` names a column that orders them, on a model's `clock` or on one that
    is found. Other columns are not checked. `sheet` is a workbook's, by name or from 1.
    `keep` names columns for the table's `keys`, which `emaccel predict` copies to its output.

    Missing cells are refused, unless `drop_missing` leaves their rows out or `keep_missing` keeps
    them as NaN. `missing` gives codes for one, which are kept unless they are dropped.
    For a model's columns, `patterns` is False, and `unnamed` is the `width` of the
    file that it was fitted to if that had no header.

    >>> _ = open("heights.csv", "w").write("name,height\\nAda,1.6\\nBo,1.9\\n")
    >>> table = read_table("heights.csv")
    >>> table.columns, table.values.shape, table.left_out
    (('height',), (2, 1), {'name': 'text'})
    """
    if drop_missing and keep_missing:
        raise InputError("--drop-missing and --keep-missing cannot be used together. Choose one.")
    codes = as_codes(missing)
    keep_missing = keep_missing or bool(codes and not drop_missing)
    exclude = [exclude] if isinstance(exclude, str) else exclude or []
    reading = Reading(
        keep_empty=keep_missing and sequence is None and time is None,
        sequence=sequence,
        sheet=sheet,
        columns=columns,
        exclude=exclude,
        roles=(weights, sequence, time),
        keep=keep,
    )
    grid = read_file(path, reading)
    if isinstance(grid, Fasta):
        raise InputError(
            f"{grid.source} is a FASTA file, which holds letters and not numbers. "
            "Fit it with --model hmm --emissions categorical."
        )
    has_header = grid.header is not None
    if columns is not None and (unnamed is not None or not patterns):
        grid = match_unnamed(grid, columns, unnamed)
    if patterns:  # A model's codes may be for columns that this file lacks.
        check_columns(codes, grid.names())
    keys = keys_of(grid, keep)
    grid = without_codes(grid, codes, (weights, sequence, time))
    selection = Selection(grid, weights, exclude, patterns, sequence, time)
    features, left_out = selection.choose(columns)
    notes: list[str] = []
    remarks: list[str] = []
    numbers = {}
    for name in features:
        way_out = selection.or_excluding(name)
        numbers[name], column_notes = to_numbers(grid, selection.indices[name], name, way_out)
        notes += column_notes
    if columns is None:
        for name, why in _identifiers(features, numbers).items():
            features.remove(name)
            del numbers[name]
            left_out[name] = "identifier"
            remedy = f"name it in --columns, as in {option('--columns', [name, '*'])}"
            if grid.piece:
                why += f" (judged by the first {len(grid.columns[0]):,} rows)"
            notes.append(f"Column {name!r} {why}, so it was left out. To fit it, {remedy}.")
        (remarks if grid.in_memory else notes).extend(_doubts(selection, features, numbers))
    refuse_labelled_totals(grid, {selection.indices[name] for name in selection.excluded})
    holes: OnMissing = "drop" if drop_missing else "keep" if keep_missing else "refuse"
    table = assemble(selection, numbers, left_out, notes, has_header, holes, codes, clock)
    return replace(table, keys=keys, remarks=(*remarks, *table.remarks))


def _identifiers(features: list[str], numbers: dict[str, np.ndarray]) -> dict[str, str]:
    """The features to leave out and why, unless nothing else is there to fit."""
    identifiers = {name: why for name in features if (why := why_identifier(name, numbers[name]))}
    others = (numbers[name] for name in features if name not in identifiers)
    return (
        identifiers
        if identifiers and any(np.fmax.reduce(x) > np.fmin.reduce(x) for x in others)
        else {}
    )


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
