"""A table in blocks as counts of its distinct rows, which is all that a network needs of it."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from emaccel.errors import InputError
from emaccel.fitting.blocks import WEIGHTS, Blocks, Piece, is_dask
from emaccel.fitting.checks import as_numbers
from emaccel.fitting.frames import Given, answers_table
from emaccel.network.model import Network
from emaccel.tabular import Categories, read_categories
from emaccel.tabular.columns.category_selection import CategorySelection
from emaccel.tabular.columns.codes import as_codes
from emaccel.tabular.formats.typed import grid_of
from emaccel.tabular.table import generated_names
from emaccel.tabular.wording import but_for_case

MOST_CELLS = 20_000_000  # In the distinct rows.
_SEEN = "(first seen)"  # The place of a pattern's first row.


def table_from(given: Given, network: Network | None = None) -> Categories:
    """From Python: any frame or array, Dask's too. With a `network`, the columns are its nodes."""

    def read(given: Given) -> Categories:
        if network is None:
            return answers_table(given)
        given = replace(given, missing=[*network.schema.missing, *as_codes(given.missing)])
        return network.read_rows(given)

    if not is_dask(given.data):
        return read(given)
    blocks, weights = Blocks.of(given.data, given.weights)
    names = list(_frame(weights, blocks.head()).columns)
    used = _among(names, network.states) if network else [x for x in names if x != weights]
    counts = _counted(blocks, used or names, weights, None).drop(columns=_SEEN)
    # The rules on columns are for rows, and these are distinct patterns.
    columns = given.columns or (None if network else list(map(str, used)))
    table = read(Given(counts, WEIGHTS, missing=given.missing, columns=columns))
    column = None if weights == WEIGHTS else weights
    return replace(table, stands_for=round(counts[WEIGHTS].sum()), weights_column=column)


def read_counts(file: Any, weights: str | None, **options: Any) -> Categories:
    """As `read_categories`, for a file or for `Blocks` of Parquet."""
    if not isinstance(file, Blocks):
        return read_categories(file, weights=weights, **options)
    head, states = file.head(), options.get("states")
    grid = head.grid()
    selection = CategorySelection(grid, weights, options.pop("exclude") or [], states is None)
    asked = options.pop("columns")
    keys = selection.choose_keys(list(states), asked, True).values() if states else asked
    features, left_out = selection.choose(None if keys is None else list(keys))
    # A sorted file may lack a column at first.
    features += [x for x, reason in left_out.items() if reason == "empty"]
    stored = dict(zip(grid.names(), head.rows.columns, strict=True))
    used, weights = [stored[x] for x in features], selection.weights and stored[selection.weights]
    counts = _counted(file, used, weights, [*used, *filter(None, [weights])])
    places = counts.pop(_SEEN).to_numpy()
    grid = grid_of(counts, file.parquet.source, lambda row: file.where(places[row]))
    chosen = None if states else [x for x in features if counts[stored[x]].notna().any()]
    table = read_categories(grid, chosen, weights=WEIGHTS, **options)
    notes = [x for x in table.notes if not x.startswith(("Kept ", "Dropped "))]
    assert table.weights is not None
    return replace(
        table,
        left_out={x: reason for x, reason in left_out.items() if x not in table.columns},
        notes=(*file.parquet.notes, *notes),
        weights_column=selection.weights,
        stands_for=file.parquet.rows if weights else round(table.weights.sum()),
    )


def _among(names: Sequence[Any], states: Mapping[str, Any]) -> list[Any]:
    cased = but_for_case(map(str, names), states).values()
    return [name for name in names if str(name) in states or str(name) in cased]


def _frame(weights: str | None, piece: Piece) -> pd.DataFrame:
    if isinstance(piece.rows, pd.DataFrame):
        return piece.rows
    width = piece.rows.shape[1] - bool(weights)
    return pd.DataFrame(piece.rows, columns=[*generated_names(width), *filter(None, [weights])])


def _counted(blocks: Blocks, used: list[Any], weights: str | None, read: Any) -> pd.DataFrame:
    return blocks.fold(functools.partial(_count, used, weights), _merge, read)


def _count(used: list[Any], weights: str | None, piece: Piece) -> pd.DataFrame:
    frame, own = _frame(weights, piece), np.ones(len(piece.rows))
    if weights is not None:
        if weights not in frame:
            raise InputError(f"the data has no column {weights!r} for the weights")
        numbers = as_numbers("the weights", frame[weights])
        if (wrong := ~((numbers >= 0) & (numbers % 1 == 0))).any():
            where = (
                f"{piece.part.source}, row {piece.key[1] + wrong.argmax() + 1}: "
                if piece.part
                else ""
            )
            raise InputError(
                f"{where}the weight {numbers[wrong][0]:g} is not a count. For a table in blocks, "
                "classes and networks are not offered with sampling weights"
            )
        own = numbers * 1.0
    rows = frame[used].reset_index(drop=True)
    return _merge([rows.assign(**{WEIGHTS: own, _SEEN: piece.places(len(rows))})])


def _merge(frames: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(frames, ignore_index=True)
    groups = rows.groupby(list(rows.columns[:-2]), dropna=False, observed=True, sort=False)
    counts = groups.agg({WEIGHTS: "sum", _SEEN: "min"}).reset_index()
    if counts.size > MOST_CELLS:
        raise InputError(
            f"the table's distinct rows hold over {MOST_CELLS:,} cells, which is the limit for "
            "one in blocks. Leave out any column of IDs or measurements, or fit a sample"
        )
    return counts
