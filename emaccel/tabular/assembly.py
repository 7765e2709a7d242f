"""From chosen columns to a table: the steps that numbers and categories share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.clock import Clock
from emaccel.tabular.columns.codes import Codes, other_spellings
from emaccel.tabular.columns.missing import MissingCells
from emaccel.tabular.columns.numbers import to_numbers
from emaccel.tabular.columns.row_names import row_names
from emaccel.tabular.columns.selection import Selection
from emaccel.tabular.columns.sequences import number_sequences, sequence_lengths
from emaccel.tabular.columns.steps import Steps, TimeFault, find_steps, read_times, refuse_codes
from emaccel.tabular.grid import Grid, Original
from emaccel.tabular.layout.totals import refuse_unlabelled_totals
from emaccel.tabular.places import AmongKept
from emaccel.tabular.table import MOST_OTHERS, Table

# What is done with missing cells. "sift" drops the rows that lack a covariate or a predictor, and
# keeps any others.
OnMissing = Literal["drop", "keep", "refuse", "sift"]


def assemble(
    selection: Selection,
    columns: dict[str, np.ndarray],
    left_out: dict[str, str],
    notes: list[str],
    has_header: bool,
    missing: OnMissing,
    codes: Sequence[str],
    clock: Clock | None = None,
    conditions: Sequence[str] = (),
) -> Table:
    """Make a table of the chosen `columns`, which hold numbers or codes, with NaN if missing."""
    grid, weighting, weights = selection.grid, selection.weights, None
    every = dict(columns)
    if weighting is not None:
        every[weighting], more = to_numbers(grid, selection.indices[weighting], weighting, "")
        notes = notes + more
    values = _side_by_side(list(every.values()))
    if selection.holding == "numbers" and not grid.typed:
        refuse_unlabelled_totals(grid, values)
    cells = MissingCells(selection, values, list(every))
    if missing == "sift":
        cells.keep()  # It refuses a missing weight.
        places = [list(every).index(name) for name in conditions]
        cells = MissingCells(selection, values[:, places], list(conditions))
    drops = missing in ("drop", "sift")
    account = cells.drop(can_keep=not conditions) if drops else getattr(cells, missing)()
    notes = notes if grid.in_memory or grid.piece else notes + account
    kept = cells.complete if drops else np.ones(len(values), bool)
    values = values if kept.all() else values[kept]
    if weighting is not None:
        values, weights = values[:, :-1].copy(), values[:, -1].copy()
        _check_weights(grid, weights, weighting, kept)
    naming, ids = selection.row_name_columns, selection.sequence
    steps = _steps(selection, kept, clock, codes)
    lengths = None
    if steps:
        lengths = steps.lengths
    elif ids is not None:
        lengths = sequence_lengths(grid, selection.indices[ids], ids, kept)
    return Table(
        values=values,
        columns=tuple(columns),
        left_out=left_out,
        weights=weights,
        kept=kept,
        row_names=row_names(grid.columns[naming[0]]) if naming else None,
        has_header=has_header,
        notes=(*grid.notes, *notes),
        width=grid.width,
        lengths=lengths,
        place=AmongKept(grid.place, kept),
        source=grid.source,
        sequence=ids,
        weights_column=weighting,
        time=selection.time,
        clock=steps.clock if steps else None,
        steps=steps.places if steps else None,
        first_times=steps.first_times if steps else None,
        off_grid=steps.off_grid if steps else 0,
        remarks=tuple(account) if grid.in_memory and not grid.piece else (),
        missing=(*codes, *other_spellings(grid, codes, columns)),
        others=_Others(
            grid.glimpses,
            {
                name: None if index in grid.facts.unread else grid.columns[index]
                for name, reason in list(left_out.items())[:MOST_OTHERS]
                if reason not in ("excluded", "weights", "empty")
                for index in [selection.indices[name]]
            },
        ),
        index=tuple(grid.facts.originals[i] for i in naming if i in grid.facts.originals),
    )


@dataclass(frozen=True)
class _Others(Mapping[str, np.ndarray]):
    """Of a column that was not read, the first cells are read if they are asked for."""

    glimpses: Mapping[str, np.ndarray]
    columns: dict[str, np.ndarray | None]

    def __getitem__(self, name: str) -> np.ndarray:
        column = self.columns[name]
        return self.glimpses[name] if column is None else column

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)


def keys_of(grid: Grid, keep: Sequence[str]) -> dict[str, Original | np.ndarray]:
    """The columns of these names or patterns, as they are stored or written."""
    if not keep:
        return {}
    selection = Selection(grid, None, (), True)
    places = {name: selection.indices[name] for name in selection.kept(keep)}
    return {name: grid.facts.originals.get(i, grid.columns[i]) for name, i in places.items()}


def _steps(
    selection: Selection, kept: np.ndarray, clock: Clock | None, codes: Sequence[str]
) -> Steps | None:
    grid, time, ids = selection.grid, selection.time, selection.sequence
    if time is None:
        return None
    sequences = np.zeros(len(kept), np.intp)
    if ids is not None:
        sequences = number_sequences(grid, selection.indices[ids], ids)[0]
    try:
        times = read_times(grid.columns[selection.indices[time]], grid.decimal)
        refuse_codes(times, Codes.of(codes, time).numbers)
        steps = find_steps(times, sequences, clock)
    except TimeFault as fault:
        if fault.row is None:
            raise InputError(f"{grid.source}: column {time!r} {fault}.") from None
        raise InputError(f"{grid.where(fault.row, time)}: it {fault}.") from None
    return steps._replace(places=steps.places[kept])


def _side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    """A few rows at a time, which stay in cache while each column is written."""
    values = np.empty((len(columns[0]), len(columns)))
    for first in range(0, len(values), 4096):
        values[first : first + 4096] = np.array([x[first : first + 4096] for x in columns]).T
    return values


def _check_weights(grid: Grid, weights: np.ndarray, name: str, kept: np.ndarray) -> None:
    if (negative := weights < 0).any():
        row = int(np.flatnonzero(kept)[negative.argmax()])
        raise InputError(
            f"{grid.where(row, name)}: the weight {weights[negative][0]:g} is negative. "
            "Weights must be zero or more."
        )
    if not weights.any() and not grid.piece:
        raise InputError(
            f"{grid.source}: every weight in column {name!r} is zero. Make at least one positive."
        )
