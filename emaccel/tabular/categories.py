"""From a data file to columns of categories."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.tabular.assembly import OnMissing, assemble, keys_of
from emaccel.tabular.clock import Clock
from emaccel.tabular.columns import ticks
from emaccel.tabular.columns.category_selection import (
    CategorySelection,
    is_empty,
    notes_on_spelling,
)
from emaccel.tabular.columns.codes import Missing, as_codes, check_columns, without_codes
from emaccel.tabular.columns.numbers import to_numbers
from emaccel.tabular.columns.states import Spellings, among_used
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
UNSEEN = ("refuse", "missing")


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
    time: str | None = None,
    clock: Clock | None = None,
    answer_codes: Mapping[str, Sequence[str]] | None = None,
    keep: Sequence[str] = (),
    unseen: str = "refuse",
) -> Categories:
    """Reads words or codes, or a FASTA file. Arguments that `read_table` has mean the same here.

    Missing cells are kept unless `drop_missing`. With a model's `states`, the columns are its keys,
    narrowed by `columns` and `exclude`. Any other value is an error, or with `unseen="missing"` a
    missing cell. With `optional`, the file may lack some of those columns or leave them empty.
    Without `states`, the words in `not_missing`, such as None, are categories. Where the states are
    labels, `answer_codes` has their codes.

    >>> _ = open("votes.csv", "w").write("tax,roads\\nyes,no\\nno,\\nyes,yes\\n")
    >>> table = read_categories("votes.csv")
    >>> table.states[0], table.values[1]
    (('no', 'yes'), array([ 0., nan]))
    """
    if unseen not in UNSEEN:
        raise InputError(f"unknown unseen {unseen!r}. {suggestion(str(unseen), UNSEEN)}")
    exclude = [exclude] if isinstance(exclude, str) else exclude or []
    named = [*(states or columns or ()), *exclude, *filter(None, (weights, sequence, time))]
    reading = Reading(
        keep_empty=sequence is None and time is None and not drop_missing,
        sequence=sequence,
        categories=True,
        sheet=sheet,
        names=frozenset(map(column_name, named)),
        states=frozenset(state.casefold() for known in (states or {}).values() for state in known),
        columns=list(states) if states else columns,
        exclude=exclude,
        roles=(weights, sequence, time),
        keep=keep,
    )
    grid = read_file(path, reading)
    if isinstance(grid, Fasta):
        name = _symbol_column(grid.source, states, optional)
        _refuse_table_options(grid.source, name, columns, exclude, weights, sequence, time)
        if keep:
            raise InputError(f"{grid.source} is a FASTA file, which has no columns for --keep.")
        return _from_fasta(grid, name, states[name] if states else None, drop_missing)
    has_header = grid.header is not None
    if states is not None or unnamed is not None:
        grid = match_unnamed(grid, list(states or columns or ()), unnamed, is_empty)
    codes = as_codes(missing)
    if states is None:  # A model's codes may be for columns that this file lacks.
        check_columns(codes, grid.names())
    keys = keys_of(grid, keep)
    grid = without_codes(grid, codes, (weights, sequence, time))
    selection = CategorySelection(grid, weights, exclude, states is None, sequence, time)
    if states is None:
        answers = _find_answers(selection, columns, not_missing, drop_missing)
    else:
        answers = _match_answers(selection, columns, states, answer_codes or {}, optional, unseen)
    voided = [grid.voided.get(selection.indices[name]) for name in answers.cells]
    ticks.fill_unticked(answers.cells.values(), answers.states.values(), voided)
    holes: OnMissing = "drop" if drop_missing else "keep"
    account = (answers.left_out, answers.notes, has_header, holes, [*codes, *answers.unused])
    table = replace(
        assemble(selection, answers.cells, *account, clock),
        columns=tuple(answers.states),
        keys=keys,
    )
    return Categories(
        **vars(table),
        states=tuple(answers.states.values()),
        given_states=states is not None,
        answer_codes=answers.codes,
        unseen=answers.unseen,
    )


@dataclass
class _Answers:
    left_out: dict[str, str]
    cells: dict[str, np.ndarray] = field(default_factory=dict)  # By the table's own names.
    states: dict[str, tuple[str, ...]] = field(default_factory=dict)  # By the model's.
    codes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)  # As codes for a missing cell.
    unseen: dict[str, Counter[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _find_answers(
    selection: CategorySelection,
    columns: Sequence[str] | None,
    not_missing: Sequence[str],
    drop_missing: bool,
) -> _Answers:
    """Choose the columns, and find each one's distinct answers, when no model gives them."""
    grid = selection.grid
    refuse_category_totals(grid)
    features, left_out = selection.choose(columns)
    answers, spellings = _Answers(left_out), {}
    for name in features:
        spellings[name] = Spellings(grid, selection.indices[name], name)
        spellings[name].missing -= set(not_missing)
        answers.cells[name], answers.states[name] = spellings[name].find_states()
    answers.notes += selection.notes_on_left_out(left_out, columns or ["*"])
    if columns is None:
        answers.notes += selection.notes_on_many_states(answers.states)
    texts = {name: spellings[name].texts for name in features}
    answers.notes += notes_on_spelling(answers.states, texts)
    counts = None
    if selection.weights is not None:
        counts = to_numbers(grid, selection.indices[selection.weights], selection.weights, "")[0]
    if counts is not None and (counts > 0).any():
        _keep_given(answers, counts > 0, as_missing=True)
    blanks = {
        name: np.isnan(answers.cells[name]) & ~grid.voided.get(selection.indices[name], np.False_)
        for name in features
        if len(answers.states[name]) == 1
    }
    if boxes := ticks.tick_boxes(blanks, len(features), counts):
        answers.notes.append(ticks.note_on_ticks(boxes))
    if drop_missing:
        holes = [np.isnan(answers.cells[name]) for name in features if name not in boxes]
        if holes and (complete := ~np.any(holes, axis=0)).any():
            _keep_given(answers, complete, as_missing=False)
    for name in features:
        codes = answers.states[name]
        blank = (ticks.UNTICKED,) if name in boxes else ()
        answers.states[name] = (*spellings[name].displayed(codes), *blank)
        if spellings[name].labels:
            answers.codes[name] = (*codes, *blank)
    return answers


def _keep_given(answers: _Answers, used: np.ndarray, as_missing: bool) -> None:
    """Drop, in place, the answers that none of the `used` rows gave.

    With `as_missing`, they become codes for a missing cell, so that new data may still have them.
    """
    for name, states in answers.states.items():
        answers.cells[name], kept = among_used(answers.cells[name], states, used)
        answers.states[name] = kept
        if as_missing:
            answers.unused += [f"{name}={state}" for state in states if state not in kept]


def _match_answers(
    selection: CategorySelection,
    columns: Sequence[str] | None,
    states: Mapping[str, Sequence[str]],
    codes: Mapping[str, Sequence[str]],
    optional: bool,
    unseen: str,
) -> _Answers:
    grid, keys = selection.grid, selection.choose_keys(list(states), columns, optional)
    answers = _Answers(selection.choose(list(keys.values()))[1])
    for key, name in keys.items():
        if name not in (key, column_name(key)):
            answers.notes.append(note_on_case(name, key))
        spellings = Spellings(grid, selection.indices[name], name)
        places = spellings.match_states(states[key], codes.get(key), unseen)
        if spellings.unseen:
            answers.unseen[key] = spellings.unseen
        is_needed = not (optional or grid.piece or grid.in_memory or ticks.UNTICKED in states[key])
        if is_needed and np.isnan(places).all():
            raise InputError(
                f"{grid.source}: column {name!r} has no cells, and the model needs it. Fill it in."
            )
        answers.cells[name], answers.states[key] = places, tuple(states[key])
        if key in codes:
            answers.codes[key] = tuple(codes[key])
    return answers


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
    time: str | None,
) -> None:
    given = {
        "--columns": not all(word == name or fnmatchcase(name, word) for word in columns or ()),
        "--exclude": bool(exclude),
        "--weights": weights is not None,
        "--sequence": sequence is not None,
        "--time": time is not None,
    }
    if flag := next(filter(given.get, given), None):
        raise InputError(
            f"{source} is a FASTA file: it has the one column {name!r}, and each record is a "
            f"sequence. Leave out {flag}."
        )


def _from_fasta(
    fasta: Fasta, name: str, states: Sequence[str] | None, drop_missing: bool
) -> Categories:
    codes, symbols, notes = code_symbols(fasta, name, states)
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
        states=(symbols,),
    )
