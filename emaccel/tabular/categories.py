"""From a data file to columns of categories."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.assembly import OnMissing, assemble
from emaccel.tabular.columns import ticks
from emaccel.tabular.columns.category_selection import (
    CategorySelection,
    is_empty,
    notes_on_spelling,
)
from emaccel.tabular.columns.codes import Missing, as_codes, check_columns, without_codes
from emaccel.tabular.columns.numbers import to_numbers
from emaccel.tabular.columns.states import Spellings, without_unused
from emaccel.tabular.columns.symbols import code_symbols
from emaccel.tabular.columns.unnamed import match_unnamed
from emaccel.tabular.formats.detection import File, read_file
from emaccel.tabular.formats.fasta import Fasta
from emaccel.tabular.grid import Reading
from emaccel.tabular.layout.header import column_name
from emaccel.tabular.layout.totals import refuse_category_totals
from emaccel.tabular.places import AmongKept
from emaccel.tabular.table import Categories
from emaccel.tabular.wording import count, note_on_case, some

SYMBOL = "symbol"


def read_categories(
    path: File,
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
    missing: Missing | None = None,
    sheet: str | None = None,
) -> Categories:
    """Reads words or codes, or a FASTA file. Arguments that `read_table` has mean the same here.

    Missing cells are kept unless `drop_missing`. With a model's `states`, the columns are its keys,
    narrowed by `columns` and `exclude`, and any other value is an error. With `optional`, the file
    may lack some of those columns or leave them empty. Without `states`, the words in
    `not_missing`, such as None, are categories.

    >>> _ = open("votes.csv", "w").write("tax,roads\\nyes,no\\nno,\\nyes,yes\\n")
    >>> table = read_categories("votes.csv")
    >>> table.states[0], table.values[1]
    (('no', 'yes'), array([ 0., nan]))
    """
    exclude = [exclude] if isinstance(exclude, str) else exclude or []
    named = [*(states or columns or ()), *exclude, *filter(None, (weights, sequence))]
    reading = Reading(
        keep_empty=sequence is None and not drop_missing,
        sequence=sequence,
        categories=True,
        sheet=sheet,
        names=frozenset(map(column_name, named)),
        states=frozenset(state.casefold() for known in (states or {}).values() for state in known),
    )
    grid = read_file(path, reading)
    if isinstance(grid, Fasta):
        name = _symbol_column(grid.source, states, optional)
        _refuse_table_options(grid.source, name, columns, exclude, weights, sequence)
        return _from_fasta(grid, name, states[name] if states else None, drop_missing)
    has_header = grid.header is not None
    if states is not None or unnamed is not None:
        grid = match_unnamed(grid, list(states or columns or ()), unnamed, is_empty)
    codes = as_codes(missing)
    check_columns(codes * (states is None), grid.names())
    grid = without_codes(grid, codes, (weights, sequence))
    selection = CategorySelection(grid, weights, exclude, states is None, sequence)
    notes = []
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
        blanks = {name: np.isnan(coded[name][0]) for name in found if len(found[name]) == 1}
        by, counts = selection.weights, None
        if blanks and by is not None:
            counts = to_numbers(grid, selection.indices[by], by, "")[0]
        if boxes := ticks.tick_boxes(blanks, len(found), counts):
            coded |= {name: (coded[name][0], (*found[name], ticks.UNTICKED)) for name in boxes}
            notes.append(ticks.note_on_ticks(boxes))
    else:
        keys = selection.choose_keys(list(states), columns, optional)
        features, left_out = selection.choose(list(keys.values()))
        coded = {}
        for key, name in keys.items():
            notes += [note_on_case(name, key)] * (name != key and name != column_name(key))
            own = Spellings(grid, selection.indices[name], name).match_states(states[key])
            needed = not (optional or grid.piece)
            if needed and np.isnan(own).all() and ticks.UNTICKED not in states[key]:
                raise InputError(
                    f"{grid.source}: column {name!r} has no cells, and the model needs it. "
                    "Fill it in."
                )
            coded[key] = own, tuple(states[key])

    numbers = {name: own for name, (own, _) in zip(features, coded.values(), strict=True)}
    all_states = [known for _, known in coded.values()]
    ticks.fill_unticked(numbers.values(), all_states)
    holes: OnMissing = "drop" if drop_missing else "keep"
    table = assemble(selection, numbers, left_out, notes, has_header, holes, codes)
    if states is None and not table.kept.all():
        all_states = list(map(without_unused, table.values.T, all_states))
    table = replace(table, columns=tuple(coded))
    return Categories(**vars(table), states=tuple(all_states), given_states=states is not None)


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
        source=fasta.source,
        states=(found,),
    )
