"""CSV and its relatives.

pandas' C parser reads the data. It pads short rows and knows no line numbers, so a file that is
not plainly rectangular is first rewritten row by row, and a line is looked up only for a message.
"""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from emaccel.errors import InputError
from emaccel.tabular import cells
from emaccel.tabular.delimiters import find_delimiter
from emaccel.tabular.grid import Grid
from emaccel.tabular.layout import SAMPLE_ROWS, Layout, Row, column_name, find_layout, usual_width
from emaccel.tabular.records import COMMENT, ONE_COLUMN, WHITESPACE, split_rows

EXCEL_DELIMITER_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*(?=\n)', re.IGNORECASE)
POINT_OR_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
# From 3.1 on, pandas always parses floats exactly and deprecates the option.
PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT_FLOATS = {"float_precision": "round_trip"} if PANDAS_VERSION < (3, 1) else {}


def read_delimited(content: bytes, source: str) -> Grid:
    """Reads UTF-8 text with \\n line ends."""
    notes: list[str] = []
    if declared := EXCEL_DELIMITER_LINE.match(content):
        content, delimiter = content[declared.end() :], declared[1].decode()
    else:
        delimiter, notes = find_delimiter(content)
    is_comment = _comment_test(content, delimiter, source)
    sample = list(islice(split_rows(content, delimiter, source, 1, is_comment), SAMPLE_ROWS))
    if not sample:
        raise InputError(f"{source} is empty, or has only comments. Give a table of numbers.")
    layout = find_layout(sample, source)
    if layout.header is None:
        layout = _with_comment_header(layout, content, delimiter)
        if layout.header:
            notes = []  # The names settle any doubt about the delimiter.
    notes += layout.notes

    sample_cells = [cell for row in sample if row.line >= layout.first_line for cell in row.cells]
    decimal = cells.decimal_mark(sample_cells)
    unclear = next(filter(POINT_OR_THOUSANDS.fullmatch, sample_cells), None)
    if delimiter == ";" and decimal is None and unclear:
        notes.append(f"The point in {unclear!r} was read as a decimal point, not as thousands.")

    def rows() -> Iterator[Row]:
        return split_rows(content, delimiter, source, layout.first_line, is_comment)

    def place(row: int) -> str:
        return f"line {next(islice(rows(), row, None)).line}"

    columns = _parse_if_clean(content, delimiter, decimal, layout)
    if columns is None:
        columns = _parse(_rewrite(rows(), layout, source), ",", decimal)
    return Grid(source, layout.header, columns, place, notes, decimal)


def _with_comment_header(layout: Layout, content: bytes, delimiter: str) -> Layout:
    """Takes the names from a comment just above the data, where numpy.savetxt puts them."""
    above = [line.decode() for line in islice(io.BytesIO(content), layout.first_line - 1)]
    comment = next((line.strip() for line in reversed(above) if line.strip()), "")
    if not comment.startswith("#") or comment.count('"') % 2:
        return layout
    rows = list(split_rows(comment.lstrip("# ").encode(), delimiter, ""))
    if not rows or rows[0].extent != layout.required or all(map(cells.is_number, rows[0].cells)):
        return layout
    names = [column_name(cell) for cell in rows[0].cells] + [""] * layout.width
    note = f"The column names come from the comment {comment[:60]!r}."
    return replace(layout, header=names[: layout.width], notes=[*layout.notes, note])


def _comment_test(content: bytes, delimiter: str, source: str) -> Callable[[str], object]:
    """In a first column of text, a cell such as #12 or #ff0000 starts a row, not a comment."""
    rows = list(islice(split_rows(content, delimiter, source), SAMPLE_ROWS))
    starts = [row.cells[0] for row in rows[len(rows) // 2 :]]
    if not rows or delimiter in (WHITESPACE, ONE_COLUMN) or any(map(cells.is_number, starts)):
        return COMMENT.match
    delimiters = max(usual_width(rows) - 1, 1)
    return lambda line: (
        COMMENT.match(line) and (line.startswith("# ") or line.count(delimiter) < delimiters)
    )


def _parse_if_clean(
    content: bytes, delimiter: str, decimal: str | None, layout: Layout
) -> list[np.ndarray] | None:
    """The columns, unless there may be comments or ragged or empty rows among the data."""
    start = sum(map(len, islice(io.BytesIO(content), layout.first_line - 1)))
    body = content[start:]
    if b"#" in body and re.search(rb"^[ \t]*#", body, re.MULTILINE):
        return None
    try:
        columns = _parse(body, delimiter, decimal)
    except (pd.errors.ParserError, pd.errors.EmptyDataError):
        return None
    numeric = [column for column in columns if column.dtype != object]
    if len(columns) != layout.width or not numeric:
        return None
    if np.logical_and.reduce([np.isnan(column) for column in numeric]).any():
        return None
    if delimiter == WHITESPACE:
        complete = not (pd.isna(columns[-1]) | (columns[-1].astype(object) == "")).any()
    else:
        complete = body.count(delimiter.encode()) == len(columns[0]) * (layout.width - 1)
    return columns if complete else None


def _rewrite(rows: Iterator[Row], layout: Layout, source: str) -> bytes:
    text = io.TextIOWrapper(buffer := io.BytesIO(), encoding="utf-8", newline="")
    writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerows(layout.fit(row, source) for row in rows)
    text.flush()
    return buffer.getvalue()


def _parse(body: bytes, delimiter: str, decimal: str | None) -> list[np.ndarray]:
    """Columns of plain numbers as numbers, and all others as they are written."""

    def read(**options: object) -> pd.DataFrame:
        separator = r"\s+" if delimiter == WHITESPACE else delimiter
        return pd.read_csv(
            io.BytesIO(body), sep=separator, header=None, skipinitialspace=True, **options
        )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Mixed columns are read again.
        frame = read(
            decimal=decimal or ".",
            na_values=list(cells.MISSING),
            keep_default_na=False,
            **EXACT_FLOATS,
        )
    columns = [frame[index].to_numpy() for index in frame]
    if others := [i for i, column in enumerate(columns) if column.dtype.kind not in "iuf"]:
        written = read(usecols=others, dtype=object, na_filter=False)
        for index in others:
            columns[index] = written[index].to_numpy(dtype=object)
    return columns
