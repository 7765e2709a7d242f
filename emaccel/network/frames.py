"""A table of words or codes from Python, as the states of nodes."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from emaccel.errors import InputError, warn
from emaccel.fitting.frames import Given, as_pandas, by_name
from emaccel.tabular.columns import ticks
from emaccel.tabular.table import Categories, Table, generated_names
from emaccel.tabular.wording import but_for_case, note_on_case

States = Mapping[str, Sequence[str]]
MOST_STATES = 30_000


def as_frame(data: Any) -> pd.DataFrame:
    """An array's columns are x1, x2 and so on."""
    frame = as_pandas(data)
    if frame is None:
        try:
            frame = pd.DataFrame(data)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the data must be a frame, or a table that makes one: {error}"
            ) from None
        if isinstance(frame.columns, pd.RangeIndex):
            frame.columns = generated_names(frame.shape[1])
    frame = frame.set_axis(list(map(str, frame.columns)), axis=1)
    if frame.empty:
        raise InputError("the data has no rows, or no columns")
    if frame.columns.has_duplicates:
        raise InputError(f"two columns are named {frame.columns[frame.columns.duplicated()][0]!r}")
    return frame


def _word(value: Any) -> str:
    """A column of codes with a hole in it has become floats."""
    return (
        str(int(value))
        if isinstance(value, float | np.floating) and value.is_integer()
        else str(value)
    )


def states_in(frame: pd.DataFrame) -> dict[str, tuple[str, ...]]:
    """Each column's distinct values, in order."""
    states = {}
    for name, column in frame.items():
        values = list(pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))[1])
        if not values:
            raise InputError(f"column {name!r} has no cells: leave it out")
        if not isinstance(column.dtype, pd.CategoricalDtype):
            values.sort(key=lambda x: (0, x, "") if isinstance(x, Real) else (1, 0, str(x)))
        if "" in values or (len(values) > 20 and 2 * len(values) > len(column)):
            fault = (
                "has empty words, which count as an answer"
                if "" in values
                else "is mostly distinct"
            )
            warn(f"column {name!r} {fault}. Give only categories, with NaN for what is missing")
        states[name] = tuple(dict.fromkeys(map(_word, values)))
    return states


def _code(value: Any, states: Sequence[str]) -> int | None:
    """pandas may have made a number or a bool of a state's name."""
    matches = []
    for code, state in enumerate(states):
        with contextlib.suppress(TypeError, ValueError):
            if state.casefold() == _word(value).strip().casefold() or float(state) == value:
                matches.append(code)
    return matches[0] if len(matches) == 1 else None


def categories_table(
    given: Given, states: States | None = None, columns: Sequence[str] | None = None
) -> Categories:
    """The columns that are nodes, if there are `states`. `columns` name those of an array."""
    frame = as_frame(data := given.cells(columns))
    named = tuple(frame.columns) != generated_names(frame.shape[1]) or as_pandas(data) is not None
    known, notes = states or states_in(frame), []
    if states is None:
        blanks = {name: frame[name].isna().to_numpy() for name in known if len(known[name]) == 1}
        weights = given.row_weights(len(frame)) if blanks else None
        if boxes := ticks.tick_boxes(blanks, len(known), weights):
            known = {**known, **{name: (*known[name], ticks.UNTICKED) for name in boxes}}
            notes.append(ticks.note_on_ticks(boxes))
    if cased := but_for_case(frame.columns, known):
        frame = frame.rename(columns={name: node for node, name in cased.items()})
        notes += [note_on_case(name, node) for node, name in sorted(cased.items())]
    if columns and len(columns) == frame.shape[1] and known.keys().isdisjoint(frame.columns):
        frame, named = (by_name(frame, columns) if named else frame).set_axis(columns, axis=1), True
    absent, unused = [x for x in known if x not in frame], [x for x in frame if x not in known]
    if len(absent) == len(known):
        raise InputError(f"no column is named for a node of the network, such as {absent[-1]!r}")
    lost = [x for x in absent if x in (columns or known)]
    if lost and unused:
        warn(
            f"column {unused[0]!r} is no node and is ignored, while node {lost[0]!r} has no "
            "column and is hidden. If that is a misspelling, rename it"
        )
    present = {name: tuple(own) for name, own in known.items() if name in frame}
    table = replace(Table.of(_encode(frame, present), tuple(present)), has_header=named)
    table = given.complete(
        replace(table, notes=tuple(notes)), dict.fromkeys(unused, "not selected")
    )
    return Categories(**vars(table), states=tuple(present.values()), given_states=bool(states))


def codes_for(states: States, table: Categories, rows: slice = slice(None)) -> np.ndarray:
    """Codes (rows, nodes), with -1 for a missing cell and for a node that has no column."""
    table = replace(table, values=table.values[rows])
    if tuple(states) == table.columns:
        return table.codes
    number = {node: i for i, node in enumerate(states)}
    codes = np.full((len(table.values), len(number)), -1, np.int16)
    codes[:, [number[name] for name in table.columns]] = table.codes
    return codes


def _encode(frame: pd.DataFrame, states: States) -> np.ndarray:
    codes = np.empty((len(states), len(frame)), np.int16)
    for node, (name, own) in enumerate(states.items()):
        index, values = pd.factorize(frame[name])
        exact = {state: code for code, state in enumerate(own)}
        found = [exact[word] if (word := _word(x)) in exact else _code(x, own) for x in values]
        if None in found:
            odd = found.index(None)
            raise InputError(
                f"row {(index == odd).argmax()} (counting from 0): {_word(values[odd])!r} is "
                f"not a state of node {name!r}, which has {', '.join(own[:20])}"
            )
        codes[node] = np.array([*found, -1])[index]
    ticks.fill_unticked(codes, states.values())
    return codes.T
