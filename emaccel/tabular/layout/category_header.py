"""The evidence for a header above categories, which may be all words.

A category recurs in its column and a name does not, which is most of the evidence there is.
"""

import re

from emaccel.tabular import cells
from emaccel.tabular.grid import Reading
from emaccel.tabular.layout.header import (
    Shape,
    TextRow,
    column_name,
    is_units,
)
from emaccel.tabular.layout.number_names import ENOUGH_ROWS, judge_number_names

MOST_TITLES = 20
RULE = re.compile(r":?[-–—=]{3,}:?")
AS_HEADER = "was read as column names. If it is data, add a header above it."
AS_DATA = (
    "was read as data, so the columns are x1, x2 and so on. If it is a header, use names that "
    "are not also values."
)


def first_row(rows: list[TextRow], shape: Shape, reading: Reading) -> tuple[int, bool, str | None]:
    """The position of the first row after any titles, whether it is a header, and any doubt."""
    position = 0
    while position < min(MOST_TITLES, len(rows) - 1) and _is_title(rows[position:], shape, reading):
        position += 1
    return position, *_judge(rows[position], rows[position + 1 :], reading)


def has_second_header(body: list[TextRow], reading: Reading) -> bool:
    return len(body) > ENOUGH_ROWS and _judge(body[0], body[1:], reading) == (True, None)


def _fold(cell: str) -> str:
    return cells.as_written(cell).casefold()


def _columns(row: TextRow, body: list[TextRow]) -> list[tuple[str, set[str], int]]:
    """Each present cell of a row, with the values below it and how many cells hold them."""
    columns = []
    for index, cell in enumerate(row.cells):
        if not cells.is_missing(cell):
            below = [other.cells[index] for other in body if index < len(other.cells)]
            values = {value for value in set(below) if not cells.is_missing(value)}
            columns.append(
                (_fold(cell), set(map(_fold, values)), sum(map(values.__contains__, below)))
            )
    return columns


def _holds_names(row: TextRow, reading: Reading) -> bool:
    """Whether it has names that were asked for, and they cannot as well be a model's states."""
    names = [column_name(cell) for cell in row.cells if cell.strip()]
    asked = reading.names.intersection(names)
    return bool(asked) and (
        len(asked) in (len(names), len(reading.names))
        or any(name.casefold() not in reading.states for name in asked)
    )


def _is_title(rows: list[TextRow], shape: Shape, reading: Reading) -> bool:
    row, following, *body = rows
    short = shape.is_preamble(row)
    apart = following.line > row.line + 1 and " " in row.cells[0].strip()
    filled = sum(bool(cell.strip()) for cell in row.cells)
    if not (
        short
        or apart
        or len(row.cells) > shape.width
        or filled < min(following.extent, shape.extent - 1)
    ):
        return False
    if not row.extent or _holds_names(row, reading):
        return False
    if any(cell in below or cell in reading.states for cell, below, _ in _columns(row, rows[1:])):
        return False
    if len(row.cells) > shape.width > 1 and _judge(following, body, reading) == (True, None):
        return True  # A title that the delimiter has split.
    if short and (len(row.cells) < shape.extent or " " in row.cells[0].strip()):
        return True
    has_header, doubt = _judge(following, body, reading)
    return has_header and (not doubt or (apart and shape.extent == 1))


def _judge(row: TextRow, body: list[TextRow], reading: Reading) -> tuple[bool, str | None]:
    """Whether the row is a header, and what to say if that is in doubt."""
    if _holds_names(row, reading):
        return True, None
    columns = _columns(row, body)
    if reading.states and all(cell in reading.states for cell, _, _ in columns):
        return False, None
    if row.quoted and body and all(len(other.cells) == len(row.cells) + 1 for other in body):
        return True, None  # R's header, one name short.
    as_data = as_name = above_numbers = 0
    for cell, below, filled in columns:
        numeric = bool(below) and all(map(cells.is_number, below))
        among_numbers = cells.is_number(cell) and any(map(cells.is_number, below))
        if cell in below or cell in reading.states or among_numbers:
            as_data += 1
        elif numeric or len(below) < filled:  # Among distinct words, one more proves nothing.
            as_name += 1
            above_numbers += numeric
    written = [cell for cell, _, _ in columns]
    distinct = len(set(written)) == len(written)
    if as_name + above_numbers > as_data or (written and distinct and not as_data):
        sure = not as_data and (above_numbers or (as_name > 1 and len(body) >= ENOUGH_ROWS))
        return True, None if sure else AS_HEADER
    if not all(map(cells.is_number, written)):
        return False, AS_DATA
    names = [cell.strip() for cell in row.cells[: row.extent]]
    counts = written == [str(number) for number in range(len(written))]
    if distinct and (counts or 2 * sum(cell in below for cell, below, _ in columns) < len(columns)):
        return judge_number_names(names, [other.cells for other in body], has_words=False)
    return False, None


def is_decoration(row: TextRow, body: list[TextRow], shape: Shape) -> bool:
    """Whether it is a rule or units. Alone, - is a missing cell, and m or s a category."""
    written = [cell.strip() for cell in row.cells if cell.strip()]
    if written and all(map(RULE.fullmatch, written)):
        return True
    if not is_units(row) or any(cell in below for cell, below, _ in _columns(row, body)):
        return False
    return shape.tally(row)[1] > 1 or all(cell[0] in "([" for cell in written)
