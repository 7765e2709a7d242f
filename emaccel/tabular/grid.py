"""What each file format is read into, before any column is chosen or checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np


@dataclass(frozen=True)
class Reading:
    """What the caller expects of a file, as far as that changes how it is split into cells."""

    keep_empty: bool = False  # A row of empty cells is data and not spacing.
    sequence: str | None = None  # This column stays as written, since 1.1 and 1.10 are two IDs.
    categories: bool = False  # Every column stays as written, and words may be data.
    sheet: str | None = None  # Of a workbook.
    # For categories, what helps to tell a header from data:
    names: frozenset[str] = frozenset()  # the columns that the caller asks for
    states: frozenset[str] = frozenset()  # the values that a model knows, case-folded
    # What a format that stores columns apart needs to read. These are names or patterns.
    columns: Sequence[str] | None = None  # None is all that suit.
    exclude: Sequence[str] = ()
    roles: Sequence[str | None] = ()  # The columns of weights, sequence IDs and times.
    keep: Sequence[str] = ()  # To be copied to an output, and so left as they are written.
    typed: Sequence[str] = ()  # Columns with roles of their own, which are read whatever they hold.
    answers: Sequence[str] = ()  # Those of them that stay as written.

    @cached_property
    def _named(self) -> set[str]:
        """A model's column may be matched in another case."""
        from emaccel.tabular.layout.header import column_name

        words = (*(self.columns or ()), *filter(None, self.roles))
        return {column_name(word).casefold() for word in words}

    def names_column(self, name: str) -> bool:
        return name.casefold() in self._named or _matches(name, self.typed)

    def holds_answers(self, name: str) -> bool:
        return _matches(name, self.answers) or (self.categories and not _matches(name, self.typed))

    def names_elements(self, name: str) -> bool:
        """Whether it asks for some of the columns that a column of lists makes."""
        return any(word.startswith(f"{name.casefold()}[") for word in self._named)

    def may_choose(self, name: str) -> bool:
        """Whether the default or a pattern picks the column. `names_column` tests plain names."""
        is_asked = self.columns is None or _matches(name, self._patterns)
        return is_asked and not _matches(name, self.exclude)

    @cached_property
    def _patterns(self) -> list[str]:
        return [word for word in self.columns or () if set(word) & set("*?[")]

    def keeps(self, name: str) -> bool:
        return _matches(name, self.keep)


def _matches(name: str, words: Sequence[str]) -> bool:
    return any(" ".join(word.split()) == name or fnmatchcase(name, word) for word in words)


class Original(NamedTuple):
    """A column of Arrow, as it is to be copied to an output, and its stored type."""

    values: Any
    kind: Any


@dataclass(frozen=True)
class ColumnFacts:
    """What a format knows of some columns besides their cells. Each dict is by a column's index."""

    # The stored type in words, such as "text", or None if it is numeric.
    types: dict[int, str | None] = field(default_factory=dict)
    # For a workbook's column that also has text: its stored numbers, and NaN in other rows.
    workbook_numbers: dict[int, np.ndarray] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)  # What to say if the column is used.
    labels: dict[int, dict[str, str]] = field(default_factory=dict)  # The label of each code.
    orders: dict[int, list[str]] = field(default_factory=dict)  # The declared categories.
    # The cells that held a code for a missing value. Unlike a blank, that never means "not ticked".
    voided: dict[int, np.ndarray] = field(default_factory=dict)
    declared_missing: dict[int, list[str]] = field(default_factory=dict)  # Those cells' codes.
    # Why a column of a Parquet or Feather table was not read. It then holds NaN.
    unread: dict[int, str] = field(default_factory=dict)
    originals: dict[int, Original] = field(default_factory=dict)

    def moved(self, places: Sequence[int]) -> "ColumnFacts":
        """The same facts, once column i has moved to `places[i]`."""
        return ColumnFacts(
            **{name: {places[i]: x for i, x in facts.items()} for name, facts in vars(self).items()}
        )


@dataclass(frozen=True)
class Grid:
    source: str
    header: list[str] | None
    columns: list[np.ndarray]  # Each holds numbers, with NaN where missing, or str objects.
    place: Callable[[int], str]  # From a data row's index to "line 7". It must pickle.
    notes: list[str] = field(default_factory=list)
    decimal: str | None = None  # The decimal mark, if the file as a whole shows one.
    facts: ColumnFacts = field(default_factory=ColumnFacts)
    typed: bool = False  # From a format that holds data alone, and so has no rows of totals.
    piece: bool = False  # Only some of the rows, so a column may well be empty here.
    in_memory: bool = False  # A user's own frame, who needs no account of what it holds.
    # The first rows of the columns that were not read, by name.
    glimpses: Mapping[str, np.ndarray] = field(default_factory=dict)
    lists: dict[str, list[str]] = field(default_factory=dict)  # The columns that each list made.
    row_names: list[int] | None = None  # The columns that name the rows, if that is settled.

    @property
    def width(self) -> int:
        """The number of columns, not counting those that trailing delimiters leave."""
        width = len(self.columns)
        while width > 1 and not (self.header and self.header[width - 1]):
            last = self.columns[width - 1]
            if any(map(str.strip, last)) if last.dtype == object else not np.isnan(last).all():
                break
            width -= 1
        return width

    def where(self, row: int, name: str) -> str:
        return f"{self.source}, {self.place(row)}, column {name!r}"

    def names(self) -> list[str]:
        return column_names(self.header, len(self.columns))


def element_names(name: str, length: int) -> list[str]:
    return [f"{name}[{place}]" for place in range(length)]


def column_names(header: list[str] | None, width: int) -> list[str]:
    """A distinct name for each column: x1, x2, ... if it has none, and a.1 for a second a."""
    given = header or [""] * width
    if header and not header[0] and len(given) > 1:
        given = ["(row names)", *given[1:]]
    reserved = set(given)
    names: dict[str, None] = {}
    for number, written in enumerate(given, start=1):
        name = stem = written or f"x{number}"
        copies = 0
        while name in names or (name != written and name in reserved):
            copies += 1
            name = f"{stem}.{copies}"
        names[name] = None
    return list(names)
