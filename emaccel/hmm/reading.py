"""A user's file as observations for one kind of emission."""

import os
from collections.abc import Sequence

import numpy as np

from emaccel.errors import InputError
from emaccel.hmm.categorical import Categorical
from emaccel.hmm.emissions import Emissions
from emaccel.hmm.model import find_emissions
from emaccel.hmm.poisson import first_non_count
from emaccel.tabular import Categories, Table, read_categories, read_table

File = str | os.PathLike[str]


def read_sequences(
    file: File,
    emissions: str,
    covariance: str,
    columns: Sequence[str] | None,
    exclude: Sequence[str] | None,
    sequence: str | None,
    not_missing: Sequence[str] = (),
) -> tuple[Table, Emissions]:
    """The table, with its holes kept, and a blank of its emissions."""
    kind = find_emissions(emissions)
    if kind is Categorical:
        words = read_categories(
            file, columns, exclude=exclude, sequence=sequence, not_missing=not_missing
        )
        if len(words.columns) > 1:
            raise InputError(
                f"{file} has {len(words.columns)} columns, but categorical emissions take one: "
                f"name it, as in --columns {words.columns[0]}, and any IDs with --sequence"
            )
        count = len(words.states[0])
        return words, Categorical(np.full((1, count), 1 / count), words.states[0])
    try:
        table = read_table(file, columns, exclude=exclude, keep_missing=True, sequence=sequence)
    except InputError as error:
        hint = " For words, use --emissions categorical." * ("no column of numbers" in str(error))
        raise InputError(f"{error}{hint}") from None
    _check_counts(file, table, kind.name)
    return table, kind.blank(table.values, covariance)


def read_for(
    file: File, emissions: Emissions, columns: list[str], sequence: str | None, unnamed: int | None
) -> Table | Categories:
    """The columns that a model was fitted to."""
    if isinstance(emissions, Categorical):
        symbols = emissions.symbols or list(map(str, range(emissions.probabilities.shape[1])))
        return read_categories(
            file, states={columns[0]: symbols}, sequence=sequence, unnamed=unnamed
        )
    table = read_table(
        file, columns, patterns=False, keep_missing=True, unnamed=unnamed, sequence=sequence
    )
    _check_counts(file, table, emissions.name)
    return table


def _check_counts(file: File, table: Table, emissions: str) -> None:
    if emissions == "poisson" and table.place and (fault := first_non_count(table.values)):
        raise InputError(
            f"{file}, {table.place(fault[0])}, column {table.columns[fault[1]]!r}: "
            f"{table.values[fault]:g} is not a count. Poisson emissions need whole numbers of at "
            "least 0: correct it, leave the column out, or use --emissions gaussian"
        )
