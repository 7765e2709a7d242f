"""Reading a Parquet or Feather table without loading it whole.

A *part* is one worker's task, and is made of `RowGroups`. It is read in Arrow's *batches*, which
are joined into *pieces* of about PIECE_CELLS cells. Each piece becomes a `Grid`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.grid import Grid, Original, element_names
from emaccel.tabular.places import InFiles, Numbered, Place
from emaccel.tabular.stored.cells import NESTED, cells_of, elements_of, reason_for
from emaccel.tabular.stored.table import Stored, StoredFile, is_text

PIECE_CELLS = 2**19
PART_CELLS = 2**22  # Small row groups and files are read together, up to this.


class RowGroups(NamedTuple):
    """Neighbouring row groups of one file."""

    file: StoredFile
    groups: range

    @classmethod
    def of(cls, stored: Stored) -> list["RowGroups"]:
        return [cls(file, range(len(file.group_rows))) for file in stored.files]


def cut_into_parts(stored: Stored, width: int) -> list[list[RowGroups]]:
    parts: list[list[RowGroups]] = [[]]
    cells = 0
    for file in stored.files:
        first = 0
        for group, rows in enumerate(file.group_rows):
            cells += rows * width
            if cells >= PART_CELLS or group + 1 == len(file.group_rows):
                parts[-1].append(RowGroups(file, range(first, first := group + 1)))
            if cells >= PART_CELLS:
                parts, cells = [*parts, []], 0
    return [part for part in parts if part]


@dataclass(frozen=True)
class Columns:
    """The columns that are read. Each dict is keyed by their stored names."""

    types: dict[str, Any]
    shown: dict[str, str]  # Their names in a grid.
    as_cells: tuple[str, ...]  # Those to be parsed. The others are only copied to an output.
    lengths: dict[str, int]  # Of the lists, each of which is that many columns of a grid.
    naming: tuple[str, ...] = ()  # The grid's columns that name the rows.

    @property
    def width(self) -> int:
        return max(1, sum(self.lengths.get(name, 1) for name in self.types))

    def only(self, wanted: Sequence[str]) -> "Columns":
        """Only the stored columns that give the `wanted` columns of a grid."""
        names = set(wanted)
        types = {x: kind for x, kind in self.types.items() if names.intersection(self._in_grid(x))}
        return Columns(types, {x: self.shown[x] for x in types}, tuple(types), self.lengths)

    def _in_grid(self, name: str) -> list[str]:
        shown = self.shown[name]
        return element_names(shown, self.lengths[name]) if name in self.lengths else [shown]


class _Batch(NamedTuple):
    source: str
    first: int  # Its first row in its file.
    rows: int
    arrays: dict[str, Any]


@dataclass(frozen=True)
class StoredPart:
    source: str
    spans: list[RowGroups]
    columns: Columns
    held: list[Grid] | None = None  # If its grids are to be kept after their first read.

    def grids(self) -> Iterator[Grid]:
        if self.held is None:
            return self._read_grids()
        if not self.held:
            self.held[:] = list(self._read_grids())  # A read that fails must keep nothing.
        return iter(self.held)

    def where(self, row: int) -> str:
        for file, groups in self.spans:
            first = sum(file.group_rows[: groups.start])
            rows = sum(file.group_rows[x] for x in groups)
            if row < rows:
                return f"row {first + row + 1} of {file.source}"
            row -= rows
        raise IndexError(row)

    def _read_grids(self) -> Iterator[Grid]:
        for table, place in self.tables(PIECE_CELLS // self.columns.width + 1):
            grid = self.grid(table, place)
            naming = [grid.names().index(name) for name in self.columns.naming]
            yield replace(grid, piece=True, row_names=naming)

    def tables(self, rows: int) -> Iterator[tuple[Any, Place]]:
        """The columns by name, and the rows' places. Each but the last has at least `rows`."""
        batches: list[_Batch] = []
        count = 0
        for file, groups in self.spans:
            first = sum(file.group_rows[: groups.start])
            names = [name for name in self.columns.types if name in file.schema.names]
            for batch in file.batches(names, groups, min(rows, PIECE_CELLS)):
                if len(batch):
                    arrays = self._conformed(batch, file, first)
                    batches.append(_Batch(file.source, first, len(batch), arrays))
                    first, count = first + len(batch), count + len(batch)
                if count >= rows:
                    yield self._joined(batches)
                    batches, count = [], 0
        if batches:
            yield self._joined(batches)

    def _conformed(self, batch: Any, file: StoredFile, first: int) -> dict[str, Any]:
        """A file's rows with all the columns, in the whole table's types."""
        import pyarrow as pa

        stored = dict(zip(batch.schema.names, batch.columns, strict=True))
        arrays = {}
        for name, kind in self.columns.types.items():
            # A file does not store its partition's value, nor an evenly spaced pandas index.
            array, implied = stored.get(name), file.implied.get(name)
            if array is None and isinstance(implied, range):
                numbers = implied[first : first + len(batch)]
                array = pa.array(np.arange(numbers.start, numbers.stop, numbers.step))
            elif array is None:
                array = pa.repeat(implied, len(batch))
            try:
                arrays[name] = _as_type(array, kind)
            except pa.ArrowException as error:
                raise InputError(
                    f"{file.source}: column {name!r} does not fit the type of the other files, "
                    f"{kind} ({error}). Save the files with one type."
                ) from None
        return arrays

    def _joined(self, batches: list[_Batch]) -> tuple[dict[str, Any], Place]:
        import pyarrow as pa

        sources, firsts, counts, pieces = zip(*batches, strict=True)
        starts = np.cumsum([0, *counts])
        table = {x: pa.chunked_array([piece[x] for piece in pieces]) for x in self.columns.types}
        if set(sources) == {self.source}:
            return table, Numbered("row", range(firsts[0] + 1, firsts[0] + starts[-1] + 1))
        return table, InFiles(sources, firsts, starts)

    def grid(self, table: dict[str, Any], place: Place) -> Grid:
        grid, header = Grid(self.source, [], [], place, typed=True), []
        for name, column in table.items():
            shown, index = self.columns.shown[name], len(grid.columns)
            if name in self.columns.lengths:
                length = self.columns.lengths[name]
                elements, odd = elements_of(column, length)
                if odd is not None:
                    raise InputError(
                        f"{grid.where(odd, shown)}: the list does not have {length} numbers, as "
                        "the first has. Make the lists of one length."
                    )
                header += element_names(shown, length)
                grid.columns.extend(elements)
                grid.facts.types.update(dict.fromkeys(range(index, index + length)))
                continue
            header.append(shown)
            grid.facts.originals[index] = Original(column, self.columns.types[name])
            grid.facts.types[index] = reason = reason_for(column.type)
            if name not in self.columns.as_cells or reason == NESTED:
                grid.columns.append(np.broadcast_to(np.nan, len(column)))
                continue
            try:
                grid.columns.append(cells_of(column))
            except (ValueError, OverflowError) as error:  # Such as a date after the year 9999.
                grid.columns.append(np.broadcast_to(np.nan, len(column)))
                grid.facts.faults[index] = (
                    f"{self.source}: column {shown!r} cannot be read ({error}). Mend it"
                )
            if getattr(self.columns.types[name], "ordered", False):
                answers = (str(x) for chunk in column.chunks for x in chunk.dictionary.to_pylist())
                grid.facts.orders[index] = list(dict.fromkeys(answers))
            elif hasattr(self.columns.types[name], "ordered"):
                grid.facts.orders[index] = []  # It is categorical, in no declared order.
        return replace(grid, header=header)


def _as_type(array: Any, kind: Any) -> Any:
    """Text is kept as a dictionary, in which a repeated value is held once."""
    import pyarrow as pa

    if is_text(kind.value_type if pa.types.is_dictionary(kind) else kind):
        if not pa.types.is_dictionary(array.type):
            array = array.cast(pa.large_string()).dictionary_encode()
        kind = pa.dictionary(pa.int32(), pa.large_string())
    if pa.types.is_null(array.type):
        return pa.nulls(len(array), kind)
    if pa.types.is_float32(array.type) and pa.types.is_float64(kind):
        array = array.cast(pa.string())  # One file's 0.1 must stay equal to another's.
    return array if array.type == kind else array.cast(kind)
