"""A user's file, frame or array as observations for one kind of emission."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from emaccel import tabular
from emaccel.errors import InputError
from emaccel.fitting.frames import Given, as_pandas, by_name, names_of, numbers_table
from emaccel.hmm.categorical import Categorical
from emaccel.hmm.emissions import Emissions
from emaccel.hmm.model import HMM, find_emissions
from emaccel.hmm.poisson import first_non_count
from emaccel.tabular import Categories, Table

File = str | os.PathLike[str]


def from_python(
    given: Given, like: HMM | type[Emissions], covariance: str = "full"
) -> tuple[Table, Emissions]:
    """The encoded table, and emissions that suit it: a model's, or else a blank of this kind."""
    model = like if isinstance(like, HMM) else None
    kind, columns = (type(like.emissions), like.columns) if isinstance(like, HMM) else (like, None)
    if kind is Categorical:
        data = by_name(given.cells(columns), columns)
        blank = model.emissions if model else kind.blank(data, covariance)
        table = Table.of(blank.encode(data), columns or names_of(as_pandas(data)))
        states = (tuple(cast(Categorical, blank).names),)
        return Categories(**vars(given.complete(table, {})), states=states), blank
    table = numbers_table(given, True, columns)
    values = np.ascontiguousarray(table.values)  # The order of a sum would change its bits.
    blank = model.emissions if model else kind.blank(values, covariance)
    return replace(table, values=blank.encode(values)), blank


def read_sequences(
    file: File,
    emissions: str,
    covariance: str,
    source: dict[str, Any],
    not_missing: Sequence[str] = (),
) -> tuple[Table, Emissions]:
    """The table, with its holes kept, and a blank of its emissions."""
    kind = find_emissions(emissions)
    if kind is Categorical:
        words = tabular.read_categories(file, **source, not_missing=not_missing)
        if len(words.columns) > 1:
            raise InputError(
                f"{file} has {len(words.columns)} columns, but categorical emissions take one: "
                f"name it, as in --columns {words.columns[0]}, and any IDs with --sequence"
            )
        count = len(words.states[0])
        return words, Categorical(np.full((1, count), 1 / count), words.states[0])
    try:
        table = tabular.read_table(file, **source, keep_missing=True)
    except InputError as error:
        hint = " For words, use --emissions categorical." * ("no column of numbers" in str(error))
        raise InputError(f"{error}{hint}") from None
    _check_counts(file, table, kind.name)
    return table, kind.blank(table.values, covariance)


def read_for(
    file: File, emissions: Emissions, columns: Sequence[str], source: dict[str, Any]
) -> Table:
    """The columns that a model was fitted to."""
    if isinstance(emissions, Categorical):
        return tabular.read_categories(file, **source, states={columns[0]: emissions.names})
    table = tabular.read_table(file, columns, **source, patterns=False, keep_missing=True)
    _check_counts(file, table, emissions.name)
    return table


def _check_counts(file: File, table: Table, emissions: str) -> None:
    if emissions == "poisson" and table.place and (fault := first_non_count(table.values)):
        raise InputError(
            f"{file}, {table.place(fault[0])}, column {table.columns[fault[1]]!r}: "
            f"{table.values[fault]:g} is not a count. Poisson emissions need whole numbers of at "
            "least 0, and at most 2**53: correct it, leave the column out, or use "
            "--emissions gaussian"
        )
