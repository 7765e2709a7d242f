"""Writing long tables a piece at a time, in the format that the file's name says."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import orjson

from emaccel.errors import InputError, require, warn
from emaccel.files import format_of, guard, output, warn_of_name
from emaccel.tabular.keys import Key

ROWS_AT_ONCE = 65_536
ARROW_FORMATS = ("parquet", "pq", "feather", "arrow")
SHEET_ROWS, SHEET_COLUMNS = 2**20, 2**14

_PLAIN = re.compile(r"(\w[\w .-]*)?")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_EXACT = re.compile(r"0|-?[1-9]\d{0,14}")  # Stored as a number, it is spelt the same again.


class Coded(NamedTuple):
    """A column of answers. A code of -1 is an empty cell."""

    states: Sequence[str]
    codes: np.ndarray


# Text, answers, a key, or an array (n,) or (n, m). NaN and an integer under zero are empty cells.
Columns = Sequence[str] | Coded | Key | np.ndarray
Piece = Sequence[Columns]  # Some rows, as groups of columns that are laid side by side.


def check_format(path: Path) -> Any:
    """The library that its format needs, which is worth knowing before any work."""
    kind = format_of(path)
    if kind == "xlsx":
        return require("openpyxl", "excel", f"writing {path}")
    if kind in ARROW_FORMATS:
        return require("pyarrow", "parquet", f"writing {path}")
    return None


def write_table(path: Path, header: Sequence[str], pieces: Iterable[Piece]) -> None:
    kind, library = format_of(path), check_format(path)
    with output(path) as stream:
        if library is None:
            warn_of_name(path, "CSV", ("csv", "tsv"))
            _write_text(stream, header, pieces, b"\t" if kind == "tsv" else b",")
        elif kind == "xlsx":
            _write_sheet(stream, header, pieces, path)
        else:
            _write_arrow(stream, header, pieces, kind in ("parquet", "pq"))


def _text(cell: str) -> bytes:
    if not _PLAIN.fullmatch(cell) and not _NUMBER.fullmatch(cell):
        cell = guard(cell)
        if re.search(r'[",\t\r\n]', cell):
            cell = '"' + cell.replace('"', '""') + '"'
    return cell.encode()


def _rows(columns: Columns, mark: bytes) -> list[bytes]:
    if isinstance(columns, Coded):
        return np.array([*map(_text, columns.states), b""], object)[columns.codes].tolist()
    if isinstance(columns, Key):
        return _key_rows(columns.as_texts())
    if not isinstance(columns, np.ndarray):
        return list(map(_text, columns))
    # JSON's numbers are the shortest that read back exactly, and orjson is quick to write them.
    whole = columns.dtype.kind == "i"
    array = np.ascontiguousarray(columns.clip(-1) if whole else columns)
    text = orjson.dumps(array, option=orjson.OPT_SERIALIZE_NUMPY)
    text = text[array.ndim : -array.ndim].replace(b"-1" if whole else b"null", b"")
    text = text if mark == b"," else text.replace(b",", mark)
    return text.split(mark if array.ndim == 1 else b"]" + mark + b"[")


def _key_rows(texts: list[str]) -> list[bytes]:
    """A key's cells. One that has been changed would not join, so the user is told."""
    rows = list(map(_text, texts))
    if b"'" in b"".join(rows) and any(guard(x) != x and not _NUMBER.fullmatch(x) for x in texts):
        warn(
            "a key that a spreadsheet would run as a formula, such as one that starts with + or =, "
            "was written with an apostrophe before it. To keep such keys exactly, write .parquet"
        )
    return rows


def _write_text(
    stream: IO[bytes], header: Sequence[str], pieces: Iterable[Piece], mark: bytes
) -> None:
    stream.write(mark.join(map(_text, header)) + b"\n")
    for piece in pieces:
        rows = zip(*(_rows(columns, mark) for columns in piece), strict=True)
        stream.write(b"\n".join(map(mark.join, rows)) + b"\n")


class _Masked(NamedTuple):
    """One column's values, and which of them are empty. It converts itself as a `Key` does."""

    values: np.ndarray
    empty: np.ndarray

    def as_arrow(self) -> Any:
        import pyarrow as pa

        kind = pa.string() if self.values.dtype == object else None
        return pa.array(self.values, kind, mask=self.empty)

    def as_sheet_cells(self) -> np.ndarray:
        return np.where(self.empty, np.array(None), self.values.astype(object))


def _typed(piece: Piece) -> Iterator[Key | _Masked]:
    """The piece's columns, one at a time."""
    for columns in piece:
        if isinstance(columns, Key):
            yield columns
        elif isinstance(columns, Coded):
            numbers = all(map(_EXACT.fullmatch, columns.states))
            states = np.array(columns.states, object).astype(np.int64 if numbers else object)
            yield _Masked(states[columns.codes], columns.codes < 0)
        elif isinstance(columns, np.ndarray):
            for column in columns.reshape(len(columns), -1).T:
                yield _Masked(column, column < 0 if column.dtype.kind == "i" else np.isnan(column))
        else:
            yield _Masked(np.array(columns, object), np.zeros(len(columns), bool))


def _write_arrow(
    stream: IO[bytes], header: Sequence[str], pieces: Iterable[Piece], parquet: bool
) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    writer = None
    try:
        for piece in pieces:
            arrays = [column.as_arrow() for column in _typed(piece)]
            table = pa.table(arrays, names=list(header))
            opener = pa.parquet.ParquetWriter if parquet else pa.ipc.new_file
            writer = writer or opener(stream, table.schema)
            writer.write_table(table)
    finally:
        if writer:
            writer.close()


def _write_sheet(
    stream: IO[bytes], header: Sequence[str], pieces: Iterable[Piece], path: Path
) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value))
        text.data_type = "s"  # Never a formula.
        return text

    held, rows = [], 1
    for piece in pieces:
        held.append([column.as_sheet_cells() for column in _typed(piece)])
        if (rows := rows + len(held[-1][0])) > SHEET_ROWS or len(header) > SHEET_COLUMNS:
            raise InputError(
                f"{path}: a sheet holds at most {SHEET_ROWS:,} rows and {SHEET_COLUMNS:,} columns. "
                "Write .csv or .parquet"
            )
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(list(map(cell, header)))
    for columns in held:
        for row in zip(*columns, strict=True):
            sheet.append(list(map(cell, row)))
    book.save(stream)
