"""How a model reads data. It is made once, from the fitted table, and is kept on the model.

In model.json it is the columns, and these keys:

- `unnamed_columns`: if the fitted file had no header, its number of columns.
- `missing`, `keeps_missing`: the codes for a missing cell, and whether the table had holes.
- `codes`: for a column whose answers have labels, the code of each.
- `weights_column`, `sampling_weights`: the column of weights, and whether they were not counts.
- `sequence`, `time`, `clock`: an HMM's columns of IDs and times, the length of its step, and any
  `origin` at which all sequences begin.
- `seen`: each column's `lowest` and `highest` fitted value. For an HMM, also the number of
  `sequences`, their times and greatest length, checksums of their first steps, and a single series'
  `last_state`.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emaccel.tabular.clock import Clock
from emaccel.tabular.table import Categories, Mixed, Table

CACHED_CELLS, FOLDED = 10_000, 64


@dataclass(frozen=True)
class Seen:
    """What a model keeps of the data that it was fitted to, to set new data against."""

    lowest: tuple[float, ...] = ()  # For each column of numbers.
    highest: tuple[float, ...] = ()
    odd_density: float | None = None  # A whole row with a lower log-density is like none of them.
    sequences: int = 0
    openings: tuple[int, ...] = ()  # Checksums of the first steps of a few sequences.
    last_state: tuple[float, ...] = ()  # The states' probabilities at the end of the one sequence.
    longest: int = 0  # The rows of the longest sequence.
    first_time: float | None = None
    may_be_panel: bool = False  # Whether its sequences may have had that time in common.
    last_time: float | None = None

    @classmethod
    def of(cls, values: np.ndarray) -> "Seen":
        if len(values) * values.shape[1] > CACHED_CELLS and values.flags.c_contiguous:
            # Long rows are many times as fast to reduce.
            whole = len(values) // FOLDED * FOLDED
            folded = values[:whole].reshape(whole // FOLDED, -1) if whole else values
            ends = [f.reduce(folded).reshape(-1, values.shape[1]) for f in (np.fmin, np.fmax)]
            values = np.vstack([*ends, values[whole:]])
        lowest, highest = (f.reduce(values).astype(float).tolist() for f in (np.fmin, np.fmax))
        return cls(tuple(lowest), tuple(highest))

    def content(self) -> dict[str, Any]:
        return {key: x for key, x in vars(self).items() if x != getattr(Seen, key)}

    @classmethod
    def from_content(cls, content: dict[str, Any]) -> "Seen":
        def numbers(key: str) -> tuple[float, ...]:
            return tuple(np.array(content.get(key, ()), float).tolist())

        def number(key: str) -> float | None:
            return None if content.get(key) is None else float(content[key])

        return cls(
            numbers("lowest"),
            numbers("highest"),
            number("odd_density"),
            int(content.get("sequences") or 0),
            tuple(map(int, numbers("openings"))),
            numbers("last_state"),
            int(content.get("longest") or 0),
            number("first_time"),
            bool(content.get("may_be_panel")),
            number("last_time"),
        )


@dataclass(frozen=True)
class Schema:
    """The answers of a categorical column are the model's own states or symbols, in their order."""

    columns: tuple[str, ...] | None = None  # None for an array, which is read by position.
    unnamed_columns: int | None = None  # The width of a table that had no header.
    missing: tuple[str, ...] = ()  # Codes for a missing cell.
    keeps_missing: bool = False  # Whether its own table of numbers had missing cells.
    # For a column whose answers have labels: the code of each answer, by which data is matched.
    codes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    weights_column: str | None = None
    sampling_weights: bool = False  # Whether its weights were those, and not counts.
    sequence: str | None = None
    time: str | None = None
    clock: Clock | None = None
    seen: Seen = field(default=Seen(), compare=False)

    @classmethod
    def of(cls, table: Table) -> "Schema":
        return cls(
            table.columns if table.has_header or table.source else None,
            None if table.has_header else table.width,
            table.missing,
            any(
                not isinstance(x, Categories) and np.isnan(x.values.sum()) for x in table.by_kind()
            ),
            table.answer_codes if isinstance(table, Categories | Mixed) else {},
            table.weights_column,
            bool(table.sampling_weights),
            table.sequence,
            table.time,
            table.clock,
        )

    def content(self) -> dict[str, Any]:
        """The schema's entries in model.json, but for `columns` and any that are empty."""
        keys = vars(self) | {"columns": None, "missing": list(self.missing)}
        clock = self.clock._asdict() if self.clock else {}
        keys["clock"] = {key: value for key, value in clock.items() if value is not None}
        keys["seen"] = self.seen.content()
        return {key: value for key, value in keys.items() if value}

    @classmethod
    def from_content(cls, columns: tuple[str, ...] | None, content: dict[str, Any]) -> "Schema":
        """From model.json, or the `facts` of a pickled fit. Earlier releases had fewer keys."""

        def given(key: str, kind: type) -> Any:
            value = content.get(key)
            if value is not None and not isinstance(value, kind):
                raise TypeError(f"`{key}` must be of type {kind.__name__}")
            return value

        clock = given("clock", dict)
        origin = float(clock["origin"]) if clock and "origin" in clock else None
        return cls(
            columns,
            given("unnamed_columns", int),
            tuple(map(str, given("missing", list) or ())),
            bool(given("keeps_missing", bool)),
            {name: tuple(map(str, codes)) for name, codes in (given("codes", dict) or {}).items()},
            given("weights_column", str),
            bool(given("sampling_weights", bool)),
            given("sequence", str),
            given("time", str),
            Clock(str(clock["unit"]), float(clock["step"]), origin) if clock else None,
            Seen.from_content(given("seen", dict) or {"sequences": content.get("sequences")}),
        )
