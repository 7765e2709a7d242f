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
from emaccel.fitting.frames import Given, answers_table, as_keywords
from emaccel.fitting.pandas_frames import names_of
from emaccel.fitting.weights import with_weight_kind
from emaccel.network.model import Network
from emaccel.tabular import Categories, read_categories
from emaccel.tabular.columns.category_notes import notes_on_left_out, notes_on_many_states
from emaccel.tabular.columns.codes import as_codes, check_columns, codes_for_columns
from emaccel.tabular.columns.content import is_empty
from emaccel.tabular.columns.selection import Selection
from emaccel.tabular.formats.typed import grid_of
from emaccel.tabular.grid import ColumnFacts, Grid
from emaccel.tabular.stored.view import HEAD_ROWS
from emaccel.tabular.table import generated_names
from emaccel.tabular.wording import but_for_case, some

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
    _refuse_sampling(given.weight_kind)
    blocks, weights = Blocks.of(given.data, given.weights)
    first = blocks.head()
    head = _frame(weights, first)
    names = list(head.columns)
    used = _among(names, network.states) if network else [x for x in names if x != weights]
    is_named = isinstance(first.rows, pd.DataFrame) and names_of(head) is not None
    selection, notes = None, []
    if is_named and not (network or given.columns) and len(used) > 1:
        # The rules on columns are for rows, so they cannot wait for the distinct patterns.
        grid = grid_of(head[used][:HEAD_ROWS], "the frame", in_memory=True, categories=True)
        selection = Selection(
            replace(grid, piece=True, row_names=[]), None, [], True, holding="categories"
        )
        features, left_out = selection.choose(None)
        used = [used[selection.indices[name]] for name in features]
        notes = notes_on_left_out(left_out, ["*"])
    counts = _counted(blocks, used or names, weights).drop(columns=_SEEN)
    if selection and (empty := [name for name in used if is_empty(counts[name].to_numpy())]):
        used = [name for name in used if name not in empty] or used
        notes.append(f"Left out {some([f'{name!r} (empty)' for name in empty])}.")
    columns = given.columns or (None if network else list(map(str, used)))
    table = read(Given(counts, WEIGHTS, missing=given.missing, columns=columns))
    if selection:
        notes += notes_on_many_states(
            selection, dict(zip(table.columns, table.states, strict=True))
        )
    table = replace(table, notes=(*map(as_keywords, notes), *table.notes), remarks=())
    column = None if weights == WEIGHTS else weights
    return replace(table, stands_for=round(counts[WEIGHTS].sum()), weights_column=column)


def read_counts(
    file: Any, weight_kind: str | None, weights: str | None, **options: Any
) -> Categories:
    """Read a table of categories from a file, or count the distinct rows of Parquet `Blocks`."""
    if not isinstance(file, Blocks):
        return with_weight_kind(read_categories(file, weights=weights, **options), weight_kind)
    _refuse_sampling(weight_kind)
    assert file.view
    head, states, stored = file.view.head(), options.get("states"), file.view.stored
    selection = Selection(
        head, weights, options.pop("exclude") or [], states is None, holding="categories"
    )
    asked = options.pop("columns")
    keys = selection.choose_keys(list(states), asked, True).values() if states else asked
    features, left_out = selection.choose(None if keys is None else list(keys))
    notes = [*head.notes, *notes_on_left_out(left_out, asked or ["*"])]
    file = file.with_columns([*features, *filter(None, [selection.weights])])
    counts = _counted(file, features, selection.weights)
    places = counts.pop(_SEEN).to_numpy()
    # The distinct rows are still columns of the stored types.
    indices = dict(enumerate(selection.indices[name] for name in features))
    types = {i: head.facts.types.get(index) for i, index in indices.items()}
    orders = {i: head.facts.orders[x] for i, x in indices.items() if x in head.facts.orders}
    grid = replace(
        grid_of(counts, stored.source, lambda row: file.where(places[row])),
        facts=ColumnFacts(types, orders=orders),
        row_names=[],
    )
    empty = [x for x, cells in zip(features, grid.columns, strict=False) if is_empty(cells)]
    left_out |= dict.fromkeys(() if states else empty, "empty")
    chosen = None if states else [name for name in features if name not in empty]
    codes = as_codes(options["missing"])
    check_columns([] if states else codes, head.names())
    options["missing"] = codes_for_columns(codes, features)
    # As a piece, it gives no account of its missing cells, which would count patterns as rows.
    table = read_categories(replace(grid, piece=True), chosen, weights=WEIGHTS, **options)
    assert table.weights is not None
    if not (states or asked):  # Later rows may show what the first ones did not.
        notes += notes_on_many_states(
            selection, dict(zip(table.columns, table.states, strict=True))
        )
    return replace(
        table,
        left_out={x: reason for x, reason in left_out.items() if x not in table.columns},
        notes=(*notes, *table.notes),
        weights_column=selection.weights,
        stands_for=stored.rows if weights else round(table.weights.sum()),
    )


def _refuse_sampling(weight_kind: str | None) -> None:
    if weight_kind not in (None, "counts"):
        raise InputError(
            f"for a table in blocks, classes and networks take weights only as counts, and not as "
            f"{weight_kind!r}"
        )


def _among(names: Sequence[Any], states: Mapping[str, Any]) -> list[Any]:
    cased = but_for_case(map(str, names), states).values()
    return [name for name in names if str(name) in states or str(name) in cased]


def _frame(weights: str | None, piece: Piece) -> pd.DataFrame:
    if isinstance(piece.rows, pd.DataFrame):
        return piece.rows
    if isinstance(piece.rows, Grid):
        for fault in piece.rows.facts.faults.values():
            raise InputError(f"{fault}.")
        columns = zip(piece.rows.names(), piece.rows.columns, strict=True)
        return pd.DataFrame({name: pd.Series(cells, dtype=cells.dtype) for name, cells in columns})
    width = piece.rows.shape[1] - bool(weights)
    return pd.DataFrame(piece.rows, columns=[*generated_names(width), *filter(None, [weights])])


def _counted(blocks: Blocks, used: list[Any], weights: str | None) -> pd.DataFrame:
    return blocks.fold(functools.partial(_count, used, weights), _merge)


def _count(used: list[Any], weights: str | None, piece: Piece) -> pd.DataFrame:
    frame = _frame(weights, piece)
    counts = np.ones(len(frame))
    if weights is not None:
        if weights not in frame:
            raise InputError(f"the data has no column {weights!r} for the weights")
        numbers = as_numbers("the weights", frame[weights])
        if (wrong := ~((numbers >= 0) & (numbers % 1 == 0))).any():
            row, grid = int(wrong.argmax()), piece.rows
            where = f"{grid.where(row, weights)}: " if isinstance(grid, Grid) else ""
            raise InputError(
                f"{where}the weight {numbers[wrong][0]:g} is not a count. For a table in blocks, "
                "classes and networks are not offered with sampling weights"
            )
        counts = numbers * 1.0
    rows = frame[used].reset_index(drop=True)
    return _merge([rows.assign(**{WEIGHTS: counts, _SEEN: piece.places(len(rows))})])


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
