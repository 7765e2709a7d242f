"""The fast path that all text shares: pandas' C parser, on rows that are plainly rectangular."""

import csv
import io
import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from emaccel.tabular import cells
from emaccel.tabular.records import WHITESPACE

# From 3.1 on, pandas always parses floats exactly and deprecates the option.
PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT_FLOATS = {"float_precision": "round_trip"} if PANDAS_VERSION < (3, 1) else {}


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    decimal: str | None = None
    quote: str = '"'
    escape: str | None = None
    text: Collection[int] = ()  # columns known to hold words, which saves reading them twice


def line_start(content: bytes, line: int) -> int:
    return sum(len(raw) for raw, _ in zip(io.BytesIO(content), range(line - 1), strict=False))


def without_comments(
    body: bytes, mark: bytes, is_comment: Callable[[str], object], quote: str
) -> bytes | None:
    """The rows alone, or None if what looks like a comment may lie inside a quoted cell."""
    pieces: list[bytes | memoryview] = []
    view, quoted = memoryview(body), quote.encode() in body
    kept = searched = 0
    while (found := body.find(mark, searched)) >= 0:
        start = body.rfind(b"\n", 0, found) + 1
        searched = body.find(b"\n", found) + 1 or len(body)
        if not body[start:found].strip() and is_comment(body[start:searched].decode()):
            if quoted and body.count(quote.encode(), kept, start) % 2:
                return None
            pieces.append(view[kept:start])
            kept = searched
    return b"".join([*pieces, view[kept:]]) if pieces else body


def parse_if_rectangular(body: bytes, dialect: Dialect, width: int) -> list[np.ndarray] | None:
    """The columns, unless some row may have another number of cells than `width`."""
    try:
        columns = _parse(body, dialect, width)
    except (ValueError, IndexError):  # pandas' parser errors are ValueErrors.
        return None
    if len(columns) != width:
        return None
    # pandas pads a short row, which leaves a gap in the last column.
    last = columns[-1]
    if not (last == "" if last.dtype == object else np.isnan(last)).any():
        return columns
    if dialect.delimiter in (WHITESPACE, dialect.decimal):  # Then counting them proves nothing.
        return None
    delimiters = body.count(dialect.delimiter.encode())
    if dialect.quote.encode() in body:
        texts = (column for column in columns if column.dtype == object)
        delimiters -= sum("".join(column).count(dialect.delimiter) for column in texts)
    return columns if delimiters == len(last) * (width - 1) else None


def parse_rows(rows: Iterable[list[str]], decimal: str | None, width: int) -> list[np.ndarray]:
    """The columns of rows that were split one by one."""
    text = io.TextIOWrapper(buffer := io.BytesIO(), encoding="utf-8", newline="")
    csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(rows)
    text.flush()
    return _parse(buffer.getvalue(), Dialect(decimal=decimal), width)


def _parse(body: bytes, dialect: Dialect, width: int) -> list[np.ndarray]:
    """Columns of plain numbers as numbers, and all others as they are written."""

    def read(**options: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if dialect.delimiter == WHITESPACE else dialect.delimiter,
            header=None,
            skipinitialspace=True,
            quotechar=dialect.quote,
            escapechar=dialect.escape,
            **options,
        )

    missing = list(cells.MISSING)
    by_column = {index: missing for index in range(width) if index not in dialect.text}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Mixed columns are read again.
        frame = read(
            decimal=dialect.decimal or ".",
            dtype=dict.fromkeys(dialect.text, object) or None,
            na_values=by_column if dialect.text else missing,
            keep_default_na=False,
            **EXACT_FLOATS,
        )
    columns = [frame[index].to_numpy() for index in frame]
    mixed = [
        index
        for index, column in enumerate(columns)
        if column.dtype.kind not in "iuf" and index not in dialect.text
    ]
    if mixed:
        written = read(usecols=mixed, dtype=object, na_filter=False)
        for index in mixed:
            columns[index] = written[index].to_numpy(dtype=object)
    return columns
