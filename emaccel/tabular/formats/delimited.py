"""CSV and its relatives.

pandas' C parser reads the data. It pads short rows and knows no line numbers, so a file that is
not plainly rectangular is first rewritten row by row, and a line is looked up only for a message.
"""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular import cells
from emaccel.tabular.formats.brackets import quote_lists, without_lists
from emaccel.tabular.formats.delimiters import find_category_delimiter, find_delimiter
from emaccel.tabular.formats.parsing import EXACT_FLOATS as EXACT_FLOATS
from emaccel.tabular.formats.parsing import (
    Dialect,
    line_start,
    parse_if_rectangular,
    parse_rows,
)
from emaccel.tabular.formats.records import COMMENT, ONE_COLUMN, WHITESPACE, split_rows
from emaccel.tabular.grid import Grid, Reading, column_names
from emaccel.tabular.layout.comment_names import with_comment_names
from emaccel.tabular.layout.finding import find_layout
from emaccel.tabular.layout.header import column_name, first_rows, usual_width
from emaccel.tabular.places import Scanned, line_places
from emaccel.tabular.wording import count

EXCEL_DELIMITER_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*(?=\n)', re.IGNORECASE)
BLANK_LINE = re.compile(rb"^[ \t]*\n", re.MULTILINE)
POINT_OR_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def read_delimited(content: bytes, source: str, reading: Reading) -> Grid:
    """Reads UTF-8 text with \\n line ends."""
    notes: list[str] = []
    if declared := EXCEL_DELIMITER_LINE.match(content):
        content, delimiter = content[declared.end() :], declared[1].decode()
    else:
        find = find_category_delimiter if reading.categories else find_delimiter
        delimiter, notes = find(without_lists(content))
    content = quote_lists(content, delimiter)
    is_comment = _comment_test(content, delimiter, source)
    sample = list(first_rows(split_rows(content, delimiter, source, 1, is_comment)))
    if not sample:
        raise InputError(f"{source} is empty, or has only comments. Give a table of numbers.")
    layout = find_layout(sample, source, reading)
    if layout.header is None:
        above = content[: line_start(content, layout.first_line)]
        layout = with_comment_names(layout, above, delimiter)
        if layout.header:
            notes = []  # The names settle any doubt about the delimiter.
    notes += layout.notes

    sample_cells = [cell for row in sample if row.line >= layout.first_line for cell in row.cells]
    decimal = cells.decimal_mark(set(sample_cells))
    unclear = next(filter(POINT_OR_THOUSANDS.fullmatch, sample_cells), None)
    if delimiter == ";" and decimal is None and unclear:
        notes.append(f"The point in {unclear!r} was read as a decimal point, not as thousands.")

    first_line, empty_width = layout.first_line, 0
    if reading.keep_empty and layout.width == 1:
        content, blanks = _blank_lines_as_cells(
            content, layout.header_end + 1 if layout.header else first_line
        )
        if blanks:
            notes.append(f"Read {count(blanks, 'blank line')} among the rows as missing.")
    if reading.keep_empty:
        empty_width = layout.width
        between = split_rows(
            content, delimiter, source, layout.header_end + 1, is_comment, empty_width
        )
        first_line = next(
            (row.line for row in between if not row.extent or row.line >= first_line), first_line
        )

    rows = partial(split_rows, content, delimiter, source, first_line, is_comment, empty_width)
    sequence = reading.sequence and column_name(reading.sequence)
    names = column_names(layout.header, layout.width)
    text = {
        index
        for index, name in enumerate(names)
        if reading.holds_answers(name) or name == sequence or reading.keeps(name)
    }
    start = line_start(content, first_line)
    dialect = Dialect(delimiter, decimal, is_comment=is_comment, text=layout.text | text)
    columns = parse_if_rectangular(content, start, dialect, layout.width)
    if columns is None or (empty_width < 2 and _may_have_empty_rows(columns)):
        fitted = (layout.fit(row, source) for row in rows())
        columns = parse_rows(fitted, decimal, layout.width, text)
    place = line_places(content, start, first_line, len(columns[0]), Scanned(rows))
    return Grid(source, layout.header, columns, place, notes, decimal)


def _blank_lines_as_cells(content: bytes, first_line: int) -> tuple[bytes, int]:
    """Turn blank lines into empty cells, which is how a spreadsheet writes them in one column."""
    start = line_start(content, first_line)
    body = content[start:].rstrip()
    # Where no two rows are neighbours, the file is only double-spaced.
    if not BLANK_LINE.search(body) or not re.search(rb"\S[ \t]*\n[ \t]*\S", body):
        return content, 0
    body, blanks = BLANK_LINE.subn(b'""\n', body)
    return content[:start] + body + b"\n", blanks


def _may_have_empty_rows(columns: list[np.ndarray]) -> bool:
    empty = np.ones(len(columns[0]), bool)
    for column in columns:
        if column.dtype != object:
            empty &= np.isnan(column)
            if not empty.any():
                return False
    for column in columns:
        if column.dtype == object:
            empty[empty] = [not cell.strip() for cell in column[empty]]
    return bool(empty.any())


def _comment_test(content: bytes, delimiter: str, source: str) -> Callable[[str], object]:
    """Make the test for a comment line. In a first column of text, #12 or #ff0000 is data."""
    rows = list(first_rows(split_rows(content, delimiter, source)))
    starts = [row.cells[0] for row in rows[len(rows) // 2 :]]
    if not rows or delimiter in (WHITESPACE, ONE_COLUMN) or any(map(cells.is_number, starts)):
        return COMMENT.match
    return partial(_is_no_row, delimiter, max(usual_width(rows) - 1, 1))


def _is_no_row(delimiter: str, delimiters: int, line: str) -> object:
    return COMMENT.match(line) and (line.startswith("# ") or line.count(delimiter) < delimiters)
