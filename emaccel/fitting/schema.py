"""How a model reads data. It is made once, from the fitted table, and is kept on the model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emaccel.tabular.clock import Clock
from emaccel.tabular.table import Categories, Table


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

    @classmethod
    def of(cls, table: Table) -> "Schema":
        return cls(
            table.columns if table.has_header or table.source else None,
            None if table.has_header else table.width,
            table.missing,
            not isinstance(table, Categories) and bool(np.isnan(table.values.sum())),
            table.answer_codes if isinstance(table, Categories) else {},
            table.weights_column,
            bool(table.sampling_weights),
            table.sequence,
            table.time,
            table.clock,
        )

    def content(self) -> dict[str, Any]:
        """The schema's entries in model.json, but for `columns` and any that are empty."""
        keys = vars(self) | {"columns": None, "missing": list(self.missing)}
        keys["clock"] = self.clock and self.clock._asdict()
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
            Clock(str(clock["unit"]), float(clock["step"])) if clock else None,
        )
