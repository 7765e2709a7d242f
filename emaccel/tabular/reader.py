"""The one reader: from a data file to a checked table of typed columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.assembly import assemble, keys_of
from emaccel.tabular.clock import Clock
from emaccel.tabular.columns.answers import fill_unticked, find_answers, match_answers
from emaccel.tabular.columns.category_notes import notes_on_left_out
from emaccel.tabular.columns.codes import Missing, as_codes, check_columns, without_codes
from emaccel.tabular.columns.content import is_empty
from emaccel.tabular.columns.found import Found
from emaccel.tabular.columns.measurements import find_numbers, without_identifiers
from emaccel.tabular.columns.selection import Selection
from emaccel.tabular.columns.unnamed import match_unnamed
from emaccel.tabular.columns.with_roles import check_cells, find_roles, holds_levels
from emaccel.tabular.formats.detection import File, read_file
from emaccel.tabular.formats.fasta import Fasta
from emaccel.tabular.grid import Grid
from emaccel.tabular.layout.totals import refuse_category_totals, refuse_labelled_totals
from emaccel.tabular.letters import table_of_letters
from emaccel.tabular.request import Request, on_missing
from emaccel.tabular.roles import Roles
from emaccel.tabular.table import Categories, Mixed, Table, generated_names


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
    The table's `lengths` has each sequence's rows, and `place(i)` says where row i is in the file.

    Missing cells are refused, unless `drop_missing` leaves their rows out or `keep_missing` keeps
    them as NaN. `missing` gives codes for one, which are kept unless they are dropped.
    For a model's columns, `patterns` is False, and `unnamed` is the `width` of the
    file that it was fitted to if that had no header.

    >>> _ = open("heights.csv", "w").write("name,height\\nAda,1.6\\nBo,1.9\\n")
    >>> table = read_table("heights.csv")
    >>> table.columns, table.values.shape, table.left_out
    (('height',), (2, 1), {'name': 'text'})

    In Parquet, Feather, SPSS and Stata files a column's stored type decides:

    - An integer that is a key, a sequence ID or an answer keeps every digit.
    - If `columns` names a column of strings, plain numbers such as 1.5 are read, and anything else
      is an error. A frame's strings, such as 12%, get the rules for text.
    - If it names one of true or false, they are 1 and 0.
    - If it names one of lists of numbers, all of one length, they are that many features: `v[0]`,
      `v[1]` and so on.
    - A pandas index of several levels is left out, and `keep` can copy its columns.
    """
    request = Request(
        columns,
        exclude=exclude,
        weights=weights,
        sequence=sequence,
        time=time,
        holes=on_missing(drop_missing, keep_missing, missing),
        missing=missing,
        sheet=sheet,
        keep=keep,
        is_for_model=not patterns,
        unnamed=unnamed,
        clock=clock,
    )
    return read_columns(path, request)


def read_mixed(path: File, **options: Any) -> Mixed:
    """Read a table whose columns have `roles`. The options are the fields of a `Request`."""
    return cast(Mixed, read_columns(path, Request(**options)))


def read_columns(path: File, request: Request) -> Table:
    """A `Mixed` table if any column is given a role, and else `Categories` or plain numbers."""
    grid = read_file(path, request.reading())
    if isinstance(grid, Fasta):
        return table_of_letters(grid, request)
    has_header, codes = grid.header is not None, as_codes(request.missing)
    grid = _with_models_names(grid, request)
    if not request.is_for_model:  # A model's codes may be for columns that this file lacks.
        check_columns(codes, grid.names())
    keys = keys_of(grid, request.keep or ())
    selection = Selection(
        without_codes(grid, codes, request.special),
        request.weights,
        request.excluded,
        not request.is_for_model,
        request.sequence,
        request.time,
        "categories" if request.is_of_answers else "numbers",
    )
    found = Found()
    roles = (_find_columns if request.states is None else _match_columns)(selection, request, found)
    fill_unticked(selection, found)
    check_cells(selection, roles, found, request.holes)
    if not request.is_of_answers:
        excluded = {selection.indices[name] for name in selection.excluded}
        refuse_labelled_totals(selection.grid, excluded)

    holes = request.holes
    if holes == "refuse" and found.states:  # A missing answer needs no leave to be kept.
        numbers = (cells for name, cells in found.cells.items() if name not in found.states)
        holes = holes if any(np.isnan(cells).any() for cells in numbers) else "keep"
    cells = {found.written.get(name, name): column for name, column in found.cells.items()}
    account = (found.left_out, found.notes, has_header, holes, [*codes, *found.unused])
    needed = [found.written.get(name, name) for name in roles.conditions]
    table = assemble(selection, cells, *account, request.clock, needed)
    remarks = (*found.remarks, *table.remarks)
    table = replace(table, columns=tuple(found.cells), keys=keys, remarks=remarks)
    return _typed(table, roles, request, found)


def _with_models_names(grid: Grid, request: Request) -> Grid:
    if not request.is_for_model and request.unnamed is None:
        return grid
    if request.is_of_answers and not request.roles.named:
        names = list(request.states or request.columns or ())
        return match_unnamed(grid, names, request.unnamed, is_empty)
    return (
        grid if request.columns is None else match_unnamed(grid, request.columns, request.unnamed)
    )


def _find_columns(selection: Selection, request: Request, found: Found) -> Roles:
    """Choose the columns and read them, when no model gives their answers. Gives their roles."""
    if request.is_of_answers:
        refuse_category_totals(selection.grid)
    roles = find_roles(selection, request.roles)
    rest, found.left_out = selection.choose(request.columns)
    if request.is_of_answers:
        found.notes += notes_on_left_out(found.left_out, request.columns or ["*"])
    else:
        find_numbers(selection, rest, found)
        if request.columns is None:
            rest = without_identifiers(selection, rest, found, bool(roles.fitted))
    roles = roles.with_rest(rest)

    levels = [
        name
        for name in roles.conditions
        if name in roles.factors or holds_levels(selection, name, found)
    ]
    answers = [*roles.categorical, *levels]
    others = [name for name in roles.named if name not in answers and name not in found.cells]
    find_numbers(selection, others, found)
    if answers:
        find_answers(selection, answers, roles.conditions, request, found)
    order, is_unnamed = (
        list(roles.named),
        tuple(selection.indices) == generated_names(len(selection.indices)),
    )
    if request.roles.named and (request.columns is None or is_unnamed):
        order.sort(key=selection.indices.__getitem__)  # So that an array can be matched by place.
    found.cells = {name: found.cells[name] for name in order}
    return roles


def _match_columns(selection: Selection, request: Request, found: Found) -> Roles:
    """Read the columns of a model that has answers, or roles."""
    states, roles = request.states or {}, request.roles
    columns = list(request.columns or ()) if roles.named else list(states)
    names = selection.choose_keys(
        columns, None if roles.named else request.columns, request.optional
    )
    found.left_out = selection.choose(list(names.values()))[1]
    match_answers(selection, {x: names[x] for x in names if x in states}, request, found)
    for key, name in names.items():
        if key not in states:
            find_numbers(selection, [name], found)
            found.cells[key], found.written[key] = found.cells.pop(name), name
    found.cells = {key: found.cells[key] for key in names}
    return roles


def _typed(table: Table, roles: Roles, request: Request, found: Found) -> Table:
    if request.roles.named:
        if roles.predictors and not (roles.gaussian or roles.counts):
            raise InputError(
                f"{table.source}: predictors act on Gaussian columns and on counts, and none is "
                "fitted. For the chance of each group, name them as covariates."
            )
        return Mixed(
            **vars(table),
            roles=roles,
            levels=found.states,
            answer_codes=found.codes,
            unseen=found.unseen,
        )
    if not request.is_of_answers:
        return table
    return Categories(
        **vars(table),
        states=tuple(found.states[name] for name in table.columns),
        given_states=request.states is not None,
        answer_codes=found.codes,
        unseen=found.unseen,
    )
