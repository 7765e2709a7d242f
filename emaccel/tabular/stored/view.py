"""The columns of a stored table that one reading needs. What each is gets decided here, once."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.columns.row_names import may_name_rows, row_name_columns
from emaccel.tabular.formats.opening import check_size
from emaccel.tabular.grid import Grid, Reading, column_names, element_names
from emaccel.tabular.layout.header import column_name
from emaccel.tabular.stored.cells import NESTED, TEXT, cells_of, is_list_of_numbers, reason_for
from emaccel.tabular.stored.parts import Columns, RowGroups, StoredPart, cut_into_parts
from emaccel.tabular.stored.table import Stored
from emaccel.tabular.wording import option, some

LARGE_CELLS = 5_000_000  # A table with more is never loaded whole, where that can be helped.
HEAD_ROWS, HEAD_CELLS = 20_000, 2**21  # The first rows, which show an identifier for what it is.
PARTITION_KEY = "partition key"


class View:
    def __init__(self, stored: Stored, reading: Reading) -> None:
        self.stored, self._reading = stored, reading
        header = [column_name(name) for name in stored.types]
        self._names = dict(zip(stored.types, column_names(header, len(header)), strict=True))
        self._unread: dict[str, str] = {}  # Why, by the stored name.
        self._faults: dict[str, str] = {}
        self._lengths: dict[str, int] = {}
        features = [name for name in stored.types if self._is_read(name)]
        keys = [name for name, shown in self._names.items() if reading.keeps(shown)]
        naming = [x for x in stored.index if stored.types[x] is not None]
        naming = naming or [x for x in stored.types if self._may_name_rows(x)]
        for name in keys:
            if stored.types[name] is None:
                raise InputError(f"{self._conflict(name)}.")
        types = {name: stored.types[name] for name in (*features, *naming, *keys)}
        self.columns = Columns(types, self._names, (*features, *naming), self._lengths)

    def _may_name_rows(self, name: str) -> bool:
        kind = self.stored.types[name]
        return kind is not None and reason_for(kind) != NESTED and may_name_rows(self._names[name])

    def _is_read(self, name: str) -> bool:
        """Whether its cells are needed. If not, the reason or the fault is noted."""
        kind, shown, reading = self.stored.types[name], self._names[name], self._reading
        is_named, may_match = reading.names_column(shown), reading.may_choose(shown)
        if kind is None:
            kinds = [x.schema.field(name).type for x in self.stored.files if name in x.schema.names]
            if is_named or (may_match and (reading.categories or None in map(reason_for, kinds))):
                self._faults[name] = self._conflict(name)
            self._unread[name] = "mixed types"
            return False
        reason = reason_for(kind)
        if reason == NESTED and (is_named or reading.names_elements(shown)):
            if is_list_of_numbers(kind) and (length := self._length_of(name)):
                self._lengths[name] = length
                return True
            self._faults[name] = (
                f"{self.stored.source}: column {shown!r} is of the type {kind}, which holds no "
                "lists of numbers to fit. Save its parts as columns"
            )
        elif is_named:
            return True
        if name in self.stored.partition_keys:
            reason = PARTITION_KEY
        elif reading.categories and reason not in (NESTED, "empty"):
            reason = None
        if reason is None and may_match and not self._is_empty(name):
            return True
        self._unread[name] = reason or ("empty" if may_match else "not selected")
        return False

    def _conflict(self, name: str) -> str:
        files = [file for file in self.stored.files if name in file.schema.names]
        by_type = {str(file.schema.field(name).type): file.source for file in files}
        said = " and ".join(f"{kind} in {source}" for kind, source in list(by_type.items())[:3])
        return f"column {self._names[name]!r} is {said}. Save the files with one type"

    def _is_empty(self, name: str) -> bool:
        """By the footers, for a table whose first rows cannot show it."""
        if self.stored.rows <= HEAD_ROWS and len(self._names) * self.stored.rows <= HEAD_CELLS:
            return False
        if not self.stored.footers or name in self.stored.index:
            return False
        statistics = (chunk.statistics for chunk in self.stored.chunks(name))
        return all(x is not None and x.has_null_count and not x.num_values for x in statistics)

    def _length_of(self, name: str) -> int:
        """The length of the first list in a column."""
        import pyarrow.compute as pc

        kind = self.stored.types[name]
        if size := getattr(getattr(kind, "storage_type", kind), "list_size", 0):
            return int(size)
        columns = Columns({name: kind}, self._names, (), {})
        part = StoredPart(self.stored.source, RowGroups.of(self.stored), columns)
        for table, _ in part.tables(256):
            if len(lengths := pc.list_value_length(table[name]).drop_null()):
                return int(lengths[0].as_py())
        return 0

    @property
    def large(self) -> bool:
        return self.stored.rows * self.columns.width > LARGE_CELLS

    def parts(self, wanted: list[str] | None = None) -> list[StoredPart]:
        """Cut the table into parts, with the `wanted` columns, or else with names and keys too."""
        columns = self.columns if wanted is None else self.columns.only(wanted)
        naming = () if wanted is not None else self._naming
        spans = cut_into_parts(self.stored, columns.width)
        return [
            StoredPart(self.stored.source, each, replace(columns, naming=naming)) for each in spans
        ]

    @cached_property
    def _naming(self) -> tuple[str, ...]:
        """The columns that name the rows."""
        head = self.head()
        return tuple(head.names()[index] for index in row_name_columns(head))

    def whole(self) -> Grid:
        stored = self.stored
        size = 8 * stored.rows * self.columns.width
        texts = [x for x, kind in self.columns.types.items() if reason_for(kind) == TEXT]
        size += sum(x.total_uncompressed_size for name in texts for x in stored.chunks(name))
        check_size(size, stored.source)
        return self._first_rows(stored.rows)

    def head(self) -> Grid:
        """The first rows, with an account of all the columns."""
        rows = max(100, min(HEAD_ROWS, HEAD_CELLS // self.columns.width))
        return replace(self._first_rows(rows), piece=True)

    def _first_rows(self, rows: int) -> Grid:
        """The columns that are read, in their places among the others."""
        stored = self.stored
        part = StoredPart(stored.source, RowGroups.of(stored), self.columns)
        read = part.grid(*next(part.tables(rows)))
        lists = {self._names[x]: element_names(self._names[x], n) for x, n in self._lengths.items()}
        header = [each for shown in self._names.values() for each in lists.get(shown, [shown])]
        places = {name: place for place, name in enumerate(header)}
        moved = [places[name] for name in read.header or ()]
        columns = [np.broadcast_to(np.nan, len(read.columns[0]) if moved else 1)] * len(header)
        for place, cells in zip(moved, read.columns, strict=True):
            columns[place] = cells

        def by_place(by_name: dict[str, str]) -> dict[int, str]:
            return {places[self._names[name]]: value for name, value in by_name.items()}

        facts = read.facts.moved(moved)
        faults = by_place(self._faults) | facts.faults
        index = [places[self._names[x]] for x in stored.index if x in self.columns.types]
        return replace(
            read,
            header=header,
            columns=columns,
            notes=self._notes(),
            facts=replace(facts, faults=faults, unread=by_place(self._unread)),
            glimpses=_Glimpses(stored, self._names),
            lists=lists,
            row_names=index or None,
        )

    def _notes(self) -> list[str]:
        keys = [self._names[x] for x, reason in self._unread.items() if reason == PARTITION_KEY]
        keys = [key for key in keys if self._reading.may_choose(key)]
        notes = list(self.stored.notes)
        if keys:
            remedy = option("--columns", [*(self._reading.columns or ["*"]), keys[0]])
            notes.append(
                f"The files are partitioned by {some([repr(key) for key in keys])}, which was left "
                f"out. To fit such a key, name it, as in {remedy}."
            )
        return notes


@dataclass(frozen=True)
class _Glimpses(Mapping[str, np.ndarray]):
    """The first cells of columns that were not read, for any warning that asks. It never fails."""

    stored: Stored
    names: dict[str, str]
    _cells: dict[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, shown: str) -> np.ndarray:
        name = next(name for name, other in self.names.items() if other == shown)
        if name not in self._cells:
            kind, rows = self.stored.types[name], min(HEAD_ROWS, self.stored.rows)
            self._cells[name] = np.full(rows, np.nan)
            if kind is not None and reason_for(kind) != NESTED:
                columns = Columns({name: kind}, self.names, (name,), {})
                part = StoredPart(self.stored.source, RowGroups.of(self.stored), columns)
                with contextlib.suppress(Exception):  # pyarrow's failures share no base class.
                    self._cells[name] = cells_of(next(part.tables(rows))[0][name])
        return self._cells[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names.values())

    def __len__(self) -> int:
        return len(self.names)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker has no warnings to give."""
        return dict, ()
