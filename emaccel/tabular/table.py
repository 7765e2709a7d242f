"""The data that a fit is given, from a file or from Python."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.clock import Clock, most_steps
from emaccel.tabular.grid import Original
from emaccel.tabular.places import counted_row
from emaccel.tabular.roles import Roles
from emaccel.tabular.wording import count, option, some

MOST_OTHERS = 50
WORDS = ("text", "true/false", "nominal")  # The reasons to leave out a column of categories.
MOST_SUGGESTED, FEW_VALUES, CELLS_LOOKED_AT = 5, 20, 1000


class NoSuchColumns(InputError):
    """A table has no column of the kind that is to be fitted."""


class UnknownColumn(InputError):
    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


@dataclass(frozen=True)
class Table:
    """The numbers in a data file, and an account of what was not used. `read_table` gives one.

    >>> print(*Table.of(np.zeros((3, 2)), ("a", "b")).describe())
    Using 3 rows of: a, b
    """

    values: np.ndarray  # (kept rows, columns); finite, or NaN for a missing cell
    columns: tuple[str, ...]
    left_out: dict[str, str]  # column name -> reason
    weights: np.ndarray | None  # (kept rows,)
    kept: np.ndarray  # (all data rows,), False where a row was dropped for missing cells
    row_names: tuple[str, ...] | None  # for all data rows
    has_header: bool
    notes: tuple[str, ...]  # what the user should be told
    width: int  # the file's number of columns, used or not
    lengths: np.ndarray | None = None  # the kept rows of each sequence, if the file has sequences
    # From a kept row's index to "line 7". It may scan the file, so it is for messages.
    place: Callable[[int], str] | None = field(default=None, repr=False, compare=False)
    source: str | None = field(default=None, kw_only=True)  # the file's name
    sequence: str | None = field(default=None, kw_only=True)  # the column of sequence IDs
    weights_column: str | None = field(default=None, kw_only=True)
    # Whether the weights are sampling weights at a mean of 1, or counts. None until it is settled.
    sampling_weights: bool | None = field(default=None, kw_only=True)
    weight_kind: str | None = field(default=None, kw_only=True)  # as the user declared it
    time: str | None = field(default=None, kw_only=True)  # the column that orders the steps
    clock: Clock | None = field(default=None, kw_only=True)
    # With a time: each kept row's step. `lengths` then count the steps, with their gaps.
    steps: np.ndarray | None = field(default=None, kw_only=True, repr=False)
    # With a time: that of each sequence's first step, in the clock's unit.
    first_times: np.ndarray | None = field(default=None, kw_only=True, repr=False)
    off_grid: int = field(default=0, kw_only=True)  # rows that went to their nearest step
    # Notes that are too common to be warnings, where there is no command to print them.
    remarks: tuple[str, ...] = field(default=(), kw_only=True)
    missing: tuple[str, ...] = field(default=(), kw_only=True)  # codes for a missing cell
    # If these rows are a sample or a count of a table that is not in memory, how many that has.
    stands_for: int | None = field(default=None, kw_only=True)
    # If the columns have been put in another order: the place of each of the user's.
    users_columns: np.ndarray | slice = field(
        default_factory=lambda: slice(None), kw_only=True, repr=False, compare=False
    )
    # The cells of the columns that were left out unasked, and of the IDs, for all data rows.
    # Of a stored table's columns that were not read, it has only the first.
    others: Mapping[str, np.ndarray] = field(default_factory=dict, kw_only=True, repr=False)
    # For all data rows: the columns that were asked to be kept, and any that name a stored table's.
    keys: Mapping[str, Original | np.ndarray] = field(
        default_factory=dict, kw_only=True, repr=False
    )
    index: tuple[Original, ...] = field(default=(), kw_only=True, repr=False)

    @classmethod
    def of(cls, values: np.ndarray, columns: tuple[str, ...] | None = None) -> "Table":
        """Make a table of values (rows, columns) that came from no file."""
        (rows, width), named = values.shape, columns is not None
        kept = np.broadcast_to(True, rows)
        return cls(
            values, columns or generated_names(width), {}, None, kept, None, named, (), width
        )

    @property
    def responses(self) -> np.ndarray:
        """The values of the columns that are fitted, and not only conditioned on."""
        return self.values

    def by_kind(self) -> "list[Table]":
        """Tables with its columns, each all numbers or all categories."""
        return [self]

    def in_time_order(self) -> Self:
        """The table with a row for each step in order. A skipped step is a missing row."""
        if self.steps is None or self.lengths is None:
            return self
        values = np.full((self.lengths.sum(), len(self.columns)), np.nan)
        values[self.steps] = self.values
        ordered, origin = replace(self, values=values, place=None), self.clock and self.clock.origin
        return ordered if origin is None else ordered.beginning_at(origin)

    def steps_since(self, origin: float) -> np.ndarray:
        """The steps from this time to each sequence's first."""
        assert self.clock and self.first_times is not None
        return np.rint((self.first_times - origin) / self.clock.step).clip(0).astype(np.int64)

    def beginning_at(self, origin: float) -> Self:
        """A table that is in time order, with missing rows before each sequence that is late."""
        assert self.clock and self.first_times is not None
        assert self.steps is not None and self.lengths is not None
        leads = self.steps_since(origin)
        if leads.sum() > most_steps(len(self.steps)):
            raise InputError(
                f"for the sequences to share a first step, {leads.sum():,} missing steps would "
                f"come before {len(self.steps):,} rows. Let each begin at its own first row"
            )
        places = np.arange(len(self.values)) + leads.cumsum().repeat(self.lengths)
        values = np.full((len(places) + leads.sum(), len(self.columns)), np.nan)
        values[places] = self.values
        return replace(
            self,
            values=values,
            steps=places[self.steps],
            lengths=self.lengths + leads,
            first_times=self.first_times - leads * self.clock.step,
            clock=self.clock._replace(origin=origin),
        )

    def by_row(self, by_step: np.ndarray) -> np.ndarray:
        """From the steps of `in_time_order` back to the table's own rows."""
        return by_step if self.steps is None else by_step[self.steps]

    def describe(self) -> list[str]:
        """Lines that say which columns were used, which were left out, and what was assumed."""
        rows = self.stands_for or len(self.values if self.steps is None else self.steps)
        lines = [f"Using {count(rows, 'row')} of: {some(self.columns)}"]
        if self.left_out:
            reasons = [
                name if reason == "not selected" else f"{name} ({reason})"
                for name, reason in self.left_out.items()
            ]
            lines.append(
                f"Left out: {some(reasons)}".replace("(row names) (row names)", "row names")
            )
        return [*lines, *self.how_to_fit_words(False), *self.notes]

    def how_to_fit_words(self, as_keyword: bool) -> list[str]:
        """A sentence, if columns were left out that hold a few different words."""
        words = [
            name
            for name, reason in self.left_out.items()
            if reason in WORDS and name in self.others and _has_few_values(self.others[name])
        ]
        if not words:
            return []
        words = [*self._named_as_categorical(), *words[:MOST_SUGGESTED]]
        how = f"categorical={words!r}" if as_keyword else option("--categorical", words)
        return [f"To fit words as categories, use {how}."]

    def _named_as_categorical(self) -> tuple[str, ...]:
        return ()

    def where(self, row: int) -> str:
        """A kept row's place, for a message."""
        return f"{self.source}, {self.place(row)}" if self.place else counted_row(row)


@dataclass(frozen=True)
class Categories(Table):
    """A table whose `values` are codes into `states`. `read_categories` gives one.

    >>> Categories(**vars(Table.of(np.array([[1], [np.nan]]))), states=(("no", "yes"),)).codes
    array([[ 1],
           [-1]], dtype=int16)
    """

    states: tuple[tuple[str, ...], ...] = ()  # for each column
    given_states: bool = False  # whether they are a model's
    # For a column whose states are labels: the code that the file has for each.
    answer_codes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # By column: the answers that a model does not know, which were taken as missing.
    unseen: dict[str, Counter[str]] = field(default_factory=dict, kw_only=True)

    @property
    def codes(self) -> np.ndarray:
        """The values as whole numbers, with -1 for a missing cell."""
        if self.values.dtype.kind == "i":
            return self.values
        return np.fmax(self.values, -1).astype(
            np.int16 if max(map(len, self.states)) < 2**15 else np.int32
        )


@dataclass(frozen=True)
class Mixed(Table):
    """A table whose columns have `roles`. One that has `levels` holds places among them."""

    roles: Roles = field(default_factory=Roles)
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    answer_codes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # As in `Categories`.
    unseen: dict[str, Counter[str]] = field(default_factory=dict, kw_only=True)

    def cells(self, names: Sequence[str]) -> np.ndarray:
        """The values (rows, names) of these columns."""
        return self.values[:, [self.columns.index(name) for name in names]]

    def _named_as_categorical(self) -> tuple[str, ...]:
        return self.roles.categorical

    @property
    def responses(self) -> np.ndarray:
        return self.cells(self.roles.fitted)

    def by_kind(self) -> list[Table]:
        def plain(names: list[str]) -> dict[str, Any]:
            shared = {x.name: getattr(self, x.name) for x in fields(Table)}
            return shared | {"values": self.cells(names), "columns": tuple(names)}

        numbers = [name for name in self.columns if name not in self.levels]
        answers = Categories(
            **plain(list(self.levels)),
            states=tuple(self.levels.values()),
            answer_codes=self.answer_codes,
        )
        return [table for table in (Table(**plain(numbers)), answers) if table.columns]


def _has_few_values(column: np.ndarray) -> bool:
    cells = column[:: 1 + len(column) // CELLS_LOOKED_AT].tolist()
    return 1 < len(set(cells)) <= min(FEW_VALUES, len(cells) / 2)


def generated_names(width: int) -> tuple[str, ...]:
    return tuple(f"x{number}" for number in range(1, width + 1))
