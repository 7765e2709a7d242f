"""A user's file, frame or array as observations for one kind of emission."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emaccel import tabular
from emaccel.errors import InputError, suggestion
from emaccel.fitting.frames import Given, answers_table, numbers_table
from emaccel.fitting.schema import Schema
from emaccel.hmm.categorical import Categorical
from emaccel.hmm.emissions import Emissions
from emaccel.hmm.poisson import first_non_count
from emaccel.tabular import Categories, Table
from emaccel.tabular.cells import is_number
from emaccel.tabular.roles import KEYWORDS, REST_FOR_EMISSIONS, Roles, has_several_items
from emaccel.tabular.table import NoSuchColumns

File = str | os.PathLike[str]


def roles_for(emissions: str | None, columns: Sequence[str] | None, *named: Any) -> Roles:
    """`named` is the four roles' columns. `emissions` is the role of the other fitted columns."""
    if (rest := REST_FOR_EMISSIONS.get(str(emissions or "gaussian").lower())) is None:
        hint = suggestion(str(emissions), REST_FOR_EMISSIONS)
        raise InputError(f"unknown emissions {emissions!r}. {hint}")
    roles = Roles.of(rest, **dict(zip(KEYWORDS, named, strict=True)))
    if has_several_items(emissions, columns) and not roles.named:
        return Roles.of(rest, categorical=columns)
    return roles


def from_python(given: Given, kind: type[Emissions], covariance: str) -> tuple[Table, Emissions]:
    """Read a user's data in time order.

    It also returns a *blank*: a template of one state's emissions, of this kind, for that data.
    """
    if kind is Categorical:
        return _with_blank(answers_table(given), "X", "columns=")
    return _with_numbers(numbers_table(given, keep_missing=True), kind, covariance)


def from_file(
    file: File,
    kind: type[Emissions],
    covariance: str,
    source: dict[str, Any],
    not_missing: Sequence[str] = (),
) -> tuple[Table, Emissions]:
    if kind is Categorical:
        table = tabular.read_categories(file, **source, not_missing=not_missing)
        return _with_blank(table, str(file), "--columns ")
    try:
        numbers = tabular.read_table(file, **source, keep_missing=True)
    except NoSuchColumns as error:
        raise InputError(f"{error} For words, use --emissions categorical.") from None
    return _with_numbers(numbers, kind, covariance)


def from_python_for_model(given: Given, emissions: Emissions, schema: Schema) -> Table:
    """The steps of new data, as a model reads them."""
    if not isinstance(emissions, Categorical):
        table = numbers_table(given, keep_missing=True, schema=schema, width=emissions.shape[1])
        return _encoded(table, emissions)
    is_numbers = isinstance(given.data, np.ndarray) and given.data.dtype.kind in "biuf"
    if is_numbers and emissions.symbols is None and not given.missing and given.unseen == "refuse":
        return _encoded(numbers_table(given, keep_missing=True, schema=schema, width=1), emissions)
    name = schema.columns[0] if schema.columns else "x1"
    if not (schema.codes or any(map(is_number, emissions.names))):
        # Words may also be given by their positions.
        schema = replace(schema, codes={name: tuple(map(str, range(len(emissions.names))))})
    return answers_table(given, {name: emissions.names}, schema).in_time_order()


def from_file_for_model(
    file: File,
    emissions: Emissions,
    columns: Sequence[str],
    schema: Schema,
    source: dict[str, Any],
    unseen: str,
) -> Table:
    source = source | {"clock": schema.clock, "unnamed": schema.unnamed_columns}
    if isinstance(emissions, Categorical):
        states = {columns[0]: emissions.names}
        table = tabular.read_categories(
            file, **source, states=states, answer_codes=schema.codes, unseen=unseen
        )
        return table.in_time_order()
    numbers = tabular.read_table(file, columns, **source, patterns=False, keep_missing=True)
    return _encoded(numbers, emissions)


def require_transitions(table: Table) -> Table:
    """Refuse to fit sequences that all have one step. New data for a model may have them."""
    if table.lengths is not None and len(table.lengths) > 1 and table.lengths.max() == 1:
        raise InputError(
            f"each of the {len(table.lengths):,} sequences of {table.source or 'X'} has one step, "
            "so there are no transitions to fit. If the table is wide, with a column per time, "
            "make it long: a row for each ID and time, as from pandas' melt or R's pivot_longer"
        )
    return table


def _with_blank(table: Categories, subject: str, option: str) -> tuple[Table, Emissions]:
    if len(table.columns) > 1:
        raise InputError(
            f"{subject} has {len(table.columns)} columns, but categorical emissions take one: name "
            f"it, as in {option}{table.columns[0]}, with a row for each step, and name any column "
            "of IDs as the sequence. For several items in each step, name them all"
        )
    symbols, count = table.states[0], len(table.states[0])
    are_positions = symbols == tuple(map(str, range(count)))
    blank = Categorical(np.full((1, count), 1 / count), None if are_positions else symbols)
    return table.in_time_order(), blank


def _with_numbers(table: Table, kind: type[Emissions], covariance: str) -> tuple[Table, Emissions]:
    _check_counts(table, kind.name)
    table = table.in_time_order()
    values = np.ascontiguousarray(table.values)  # The order of a sum would change its bits.
    blank = kind.blank(values, covariance)
    return replace(table, values=blank.encode(values)), blank


def _encoded(table: Table, emissions: Emissions) -> Table:
    _check_counts(table, emissions.name)
    return replace(table, values=emissions.encode(table.values)).in_time_order()


def _check_counts(table: Table, emissions: str) -> None:
    if emissions == "poisson" and table.place and (fault := first_non_count(table.values)):
        raise InputError(
            f"{table.where(fault[0])}, column {table.columns[fault[1]]!r}: "
            f"{table.values[fault]:g} is not a count. Poisson emissions need whole numbers of at "
            "least 0, and at most 2**53: correct it, leave the column out, or use "
            "--emissions gaussian"
        )
