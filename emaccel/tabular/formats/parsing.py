"""The fast path that all text shares: pandas' C parser, on rows that are plainly rectangular."""

import csv
import io
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from emaccel.kernel.threads import available_cores
from emaccel.tabular import cells
from emaccel.tabular.formats.records import WHITESPACE

# From 3.1 on, pandas always parses floats exactly and deprecates the option.
PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT_FLOATS = {"float_precision": "round_trip"} if PANDAS_VERSION < (3, 1) else {}
BLOCK_BYTES = 2**20
COLUMN_BYTES = 2**13  # Each block costs pandas some time for each column, so wide ones are longer.
MOST_THREADS = 8

Columns = list[np.ndarray]


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    decimal: str | None = None
    quote: str = '"'
    escape: str | None = None
    comment: bytes = b"#"
    is_comment: Callable[[str], object] = bool  # Asked of a line that starts with that mark.
    foreign: bytes = b""  # characters that pandas would misread, outside comments
    text: Collection[int] = ()  # columns known to hold words, which saves reading them twice


def line_start(content: bytes, line: int) -> int:
    return sum(len(raw) for raw, _ in zip(io.BytesIO(content), range(line - 1), strict=False))


def parse_if_rectangular(
    content: bytes, start: int, dialect: Dialect, width: int
) -> Columns | None:
    """The columns of the rows from `start` on, unless one may not have `width` cells."""
    blocks = list(_blocks(content, start, max(BLOCK_BYTES, COLUMN_BYTES * width)))
    columns = _parse_blocks(blocks, dialect, width)
    if columns is None and len(blocks) > 1 and dialect.quote.encode() in content:
        # A block may have ended inside a quoted cell, which pandas refuses.
        return _parse_blocks([memoryview(content)[start:]], dialect, width)
    return columns


def parse_rows(
    rows: Iterable[list[str]], decimal: str | None, width: int, as_text: Collection[int] = ()
) -> Columns:
    """The columns of rows that were split one by one."""
    text = io.TextIOWrapper(buffer := io.BytesIO(), encoding="utf-8", newline="")
    csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(rows)
    text.flush()
    body, dialect = buffer.getvalue(), Dialect(decimal=decimal, text=as_text)
    with _allowing_mixed_columns():
        columns = _parse(body, dialect, width)
    mixed = _not_numbers(columns)
    return _parse(body, replace(dialect, text=mixed), width) if mixed - {*as_text} else columns


def _blocks(content: bytes, start: int, size: int) -> Iterator[memoryview]:
    while start < len(content):
        end = content.find(b"\n", start + size) + 1 or len(content)
        yield memoryview(content)[start:end]
        start = end


def _parse_blocks(blocks: list[memoryview], dialect: Dialect, width: int) -> Columns | None:
    """Blocks are parsed side by side, since pandas releases the GIL."""
    threads = min(available_cores(), MOST_THREADS, len(blocks)) if len(blocks) > 1 else 1
    with _allowing_mixed_columns(), ThreadPoolExecutor(threads) as pool:
        each = pool.map if threads > 1 else map
        results = list(each(lambda block: _parse_block(block, dialect, width), blocks))
    parts = [part for part in results if part]
    if not parts or any(part is None for part in results):
        return None
    mixed = set().union(*map(_not_numbers, parts))
    if not mixed.issubset(dialect.text):
        return _parse_blocks(blocks, replace(dialect, text={*dialect.text, *mixed}), width)
    return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]


def _parse_block(block: memoryview, dialect: Dialect, width: int) -> Columns | None:
    body = _without_comments(bytes(block), dialect)
    if body is None or any(character in body for character in dialect.foreign):
        return None
    if not body or body.isspace():
        return []
    try:
        columns = _parse(body, dialect, width)
    except (ValueError, IndexError):  # pandas' parser errors are ValueErrors.
        return None
    return columns if len(columns) == width and _no_row_is_short(body, columns, dialect) else None


def _no_row_is_short(body: bytes, columns: Columns, dialect: Dialect) -> bool:
    """pandas pads a short row, which leaves a gap in the last column."""
    last = columns[-1]
    if not (pd.isna(last).any() or (last.dtype == object and (last == "").any())):
        return True
    if dialect.delimiter == WHITESPACE:
        return False
    if dialect.delimiter == dialect.decimal:
        return False  # Quoted numbers have lost their commas, so the count would prove nothing.
    delimiters = np.count_nonzero(np.frombuffer(body, np.uint8) == ord(dialect.delimiter))
    if dialect.quote.encode() in body or dialect.escape:
        texts = (column for column in columns if column.dtype == object)
        delimiters -= sum("".join(map(str, column)).count(dialect.delimiter) for column in texts)
    return bool(delimiters == len(last) * (len(columns) - 1))


def _without_comments(body: bytes, dialect: Dialect) -> bytes | None:
    """The rows alone, or None if what looks like a comment may lie inside a quoted cell."""
    pieces: list[bytes | memoryview] = []
    view, quoted = memoryview(body), dialect.quote.encode() in body
    kept = searched = 0
    while (position := body.find(dialect.comment, searched)) >= 0:
        start = body.rfind(b"\n", 0, position) + 1
        searched = body.find(b"\n", position) + 1 or len(body)
        if not body[start:position].strip() and dialect.is_comment(body[start:searched].decode()):
            if quoted and body.count(dialect.quote.encode(), kept, start) % 2:
                return None
            pieces.append(view[kept:start])
            kept = searched
    return b"".join([*pieces, view[kept:]]) if pieces else body


def _parse(body: bytes, dialect: Dialect, width: int) -> Columns:
    """The dialect's columns of text as they are written, and others as pandas sees fit."""
    missing = list(cells.MISSING)
    by_column = {index: missing for index in range(width) if index not in dialect.text}
    options: dict[str, Any] = {
        "sep": r"\s+" if dialect.delimiter == WHITESPACE else dialect.delimiter,
        "skipinitialspace": b" " in body,  # It slows the parser down.
        "quotechar": dialect.quote,
        "escapechar": dialect.escape,
        "decimal": dialect.decimal or ".",
        "dtype": dict.fromkeys(dialect.text, object) or None,
        "na_values": by_column if dialect.text else missing,
    }
    if width > len(body) / COLUMN_BYTES and len(body) > BLOCK_BYTES:
        options["low_memory"] = False  # Or it cuts the block up again.
    if not by_column:
        options |= {"dtype": object, "na_values": None, "low_memory": False}
    frame = pd.read_csv(
        io.BytesIO(body), header=None, keep_default_na=False, **options, **EXACT_FLOATS
    )
    if not by_column:  # One array for all is much faster in a wide table.
        return list(frame.to_numpy().T)
    return [column.to_numpy() for _, column in frame.items()]


def _not_numbers(columns: Columns) -> set[int]:
    return {index for index, column in enumerate(columns) if column.dtype.kind not in "iuf"}


def _allowing_mixed_columns() -> AbstractContextManager[object]:
    """Silence pandas' warning of columns of mixed types, as those are read again as text."""
    return warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning)
