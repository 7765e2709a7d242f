"""From a data file to columns of categories."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.category_selection import CategorySelection, is_empty, notes_on_spelling
from emaccel.tabular.columns import to_numbers
from emaccel.tabular.fasta import Fasta
from emaccel.tabular.formats import read_file
from emaccel.tabular.holes import Holes
from emaccel.tabular.layout import column_name
from emaccel.tabular.places import AmongKept
from emaccel.tabular.reader import Table, check_weights, side_by_side
from emaccel.tabular.reading import Reading
from emaccel.tabular.row_names import row_names
from emaccel.tabular.sequences import sequence_lengths
from emaccel.tabular.states import Spellings, without_unused
from emaccel.tabular.symbols import code_symbols
from emaccel.tabular.totals import refuse_category_totals
from emaccel.tabular.unnamed import match_unnamed
from emaccel.tabular.wording import count, some

SYMBOL = "symbol"


@dataclass(frozen=True)
class Categories(Table):
    """A table whose `values` are codes into `states`, with NaN for a missing cell."""

    states: tuple[tuple[str, ...], ...] = ()  # for each column


def read_categories(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    exclude: Sequence[str] | None = None,
    weights: str | None = None,
    drop_missing: bool = False,
    sequence: str | None = None,
    states: Mapping[str, Sequence[str]] | None = None,
    optional: bool = False,
    unnamed: int | None = None,
    not_missing: Sequence[str] = (),
) -> Categories:
    """Reads words or codes, or a FASTA file. Arguments that `read_table` has mean the same here.

    Missing cells are kept unless `drop_missing`. With a model's `states`, the columns are its keys,
    narrowed by `columns` and `exclude`, and any other value is an error. With `optional`, the file
    may lack some of those columns or leave them empty. Without `states`, the words in
    `not_missing`, such as None, are categories.
    """
    exclude = [exclude] if isinstance(exclude, str) else exclude or []
    named = [*(states or columns or ()), *exclude, *filter(None, (weights, sequence))]
    reading = Reading(
        keep_empty=sequence is None and not drop_missing,
        sequence=sequence,
        categories=True,
        names=frozenset(map(column_name, named)),
        states=frozenset(state.casefold() for known in (states or {}).values() for state in known),
    )
    grid = read_file(os.fspath(path), reading)
    if isinstance(grid, Fasta):
        name = _symbol_column(grid.source, states, optional)
        _refuse_table_options(grid.source, name, columns, exclude, weights, sequence)
        return _from_fasta(grid, name, states[name] if states else None, drop_missing)
    has_header = grid.header is not None
    if states is not None or unnamed is not None:
        grid = match_unnamed(grid, list(states or columns or ()), unnamed, is_empty)
    selection = CategorySelection(grid, weights, exclude, states is None, sequence)
    notes = list(grid.notes)
    if states is None:
        refuse_category_totals(grid)
        features, left_out = selection.choose(columns)
        spellings = {name: Spellings(grid, selection.indices[name], name) for name in features}
        for column_spellings in spellings.values():
            column_spellings.missing -= set(not_missing)
        coded = {name: column.find_states() for name, column in spellings.items()}
        found = {name: known for name, (_, known) in coded.items()}
        notes += selection.notes_on_left_out(left_out, columns or ["*"])
        notes += selection.notes_on_many_states(found) if columns is None else []
        notes += notes_on_spelling(found, {name: spellings[name].texts for name in found})
    else:
        keys = selection.choose_keys(list(states), columns, optional)
        features, left_out = selection.choose(list(keys.values()))
        coded = {}
        for key, name in keys.items():
            codes = Spellings(grid, selection.indices[name], name).match_states(states[key])
            if not optional and np.isnan(codes).all():
                raise InputError(
                    f"{grid.source}: column {name!r} has no cells, and the model needs it. "
                    "Fill it in."
                )
            coded[key] = codes, tuple(states[key])

    numbers = [codes for codes, _ in coded.values()]
    if (name_of_weights := selection.weights) is not None:
        column, more = to_numbers(grid, selection.indices[name_of_weights], name_of_weights, "")
        features, numbers, notes = [*features, name_of_weights], [*numbers, column], notes + more
    values = side_by_side(numbers)
    holes = Holes(selection, values, features)
    notes += holes.drop() if drop_missing else holes.keep()
    kept = holes.complete if drop_missing else np.ones(len(values), bool)
    values, row_weights = values if kept.all() else values[kept], None
    if name_of_weights is not None:
        values, row_weights = values[:, :-1].copy(), values[:, -1].copy()
        check_weights(grid, row_weights, name_of_weights, kept)
    all_states = [known for _, known in coded.values()]
    if states is None and not kept.all():
        all_states = list(map(without_unused, values.T, all_states))
    naming = selection.row_name_columns
    return Categories(
        values=values,
        columns=tuple(coded),
        left_out=left_out,
        weights=row_weights,
        kept=kept,
        row_names=row_names(grid.columns[naming[0]]) if naming else None,
        has_header=has_header,
        notes=tuple(notes),
        width=grid.width,
        lengths=sequence_lengths(selection, kept),
        place=AmongKept(grid.place, kept),
        states=tuple(all_states),
    )


def _symbol_column(source: str, states: Mapping[str, Sequence[str]] | None, optional: bool) -> str:
    if states is None or (optional and SYMBOL in states):
        return SYMBOL
    if len(states) != 1:
        raise InputError(
            f"{source} is a FASTA file, which has one column of letters, but the model has "
            f"{count(len(states), 'column')}: {some(list(states))}. Give a table with those."
        )
    return next(iter(states))


def _refuse_table_options(
    source: str,
    name: str,
    columns: Sequence[str] | None,
    exclude: Sequence[str],
    weights: str | None,
    sequence: str | None,
) -> None:
    given = {
        "--columns": not all(word == name or fnmatchcase(name, word) for word in columns or ()),
        "--exclude": bool(exclude),
        "--weights": weights is not None,
        "--sequence": sequence is not None,
    }
    if flag := next(filter(given.get, given), None):
        raise InputError(
            f"{source} is a FASTA file: it has the one column {name!r}, and each record is a "
            f"sequence. Leave out {flag}."
        )


def _from_fasta(
    fasta: Fasta, name: str, states: Sequence[str] | None, drop_missing: bool
) -> Categories:
    codes, found, notes = code_symbols(fasta, name, states)
    kept = ~np.isnan(codes) if drop_missing else np.ones(len(codes), bool)
    lengths = fasta.lengths
    if not kept.any():
        raise InputError(f"{fasta.source}: every letter is missing, so --drop-missing leaves none.")
    if not kept.all():
        codes = codes[kept]
        lengths = np.add.reduceat(kept, lengths.cumsum() - lengths, dtype=np.int64)
        notes.append(f"Dropped {len(kept) - len(codes)} of {len(kept)} letters as missing.")
    return Categories(
        values=codes[:, None],
        columns=(name,),
        left_out={},
        weights=None,
        kept=kept,
        row_names=None,
        has_header=True,  # The column is matched by its name, not by its place.
        notes=(*fasta.notes, *notes),
        width=1,
        lengths=lengths[lengths > 0],
        place=AmongKept(fasta.place, kept),
        states=(found,),
    )
