"""Where the header and the data are, judged from the first rows of a text file or sheet."""

import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from emaccel.errors import InputError
from emaccel.tabular import cells

SAMPLE_ROWS = 200


class Row(NamedTuple):
    line: int
    cells: list[str]
    quoted: bool = False  # whether the first cell was in quotes

    @property
    def extent(self) -> int:
        """The number of cells, not counting empty ones at the end."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1].strip()), 0)


@dataclass(frozen=True)
class Layout:
    header: list[str] | None  # `width` names; row names have an empty one
    first_line: int  # of the data
    width: int
    required: int  # cells that a row must have; the rest come from trailing delimiters
    numeric: frozenset[int]  # columns that seem to hold numbers
    notes: list[str]

    def fit(self, row: Row, source: str) -> list[str]:
        """The row as exactly `width` cells, or an error if it is ragged."""
        if len(row.cells) == self.width:
            return row.cells
        if len(row.cells) < self.required or row.extent > self.width:
            raise InputError(
                f"{source}, line {row.line}: expected {self.required} fields but found "
                f"{len(row.cells)}, starting with {row.cells[0][:40]!r}. Give every row one field "
                "per column, quote cells that hold the delimiter, and delete any footer."
            )
        return (row.cells + [""] * self.width)[: self.width]


def usual_width(rows: list[Row]) -> int:
    """The most common number of cells. Later rows count double, since titles come first."""
    return Counter(len(row.cells) for row in rows + rows[len(rows) // 2 :]).most_common(1)[0][0]


def column_name(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())


def find_layout(rows: list[Row], source: str, word: str = "line") -> Layout:
    """The layout of a table that starts with these non-blank rows, each called a `word`."""
    shape = _Shape(rows)
    notes: list[str] = []
    position = _find_header(rows, shape)
    if position is None:
        position = next((i for i, row in enumerate(rows) if not shape.is_title(row)), 0)
        has_header, doubt = _judge_numeric_header(rows[position], rows[position + 1 :], shape)
        if doubt:
            notes.append(f"{word.capitalize()} {rows[position].line} {doubt}")
    else:
        has_header = True
    if position:
        notes.append(
            f"Skipped the title above {word} {rows[position].line}: {rows[0].cells[0][:60]!r}."
        )
    if not has_header:
        return Layout(None, rows[position].line, shape.width, shape.extent, shape.numeric, notes)

    header, *body = rows[position:]
    if body and _is_units(body[0]):
        notes.append(f"Skipped {word} {body.pop(0).line}, which holds units.")
    if not body:
        raise InputError(f"{source} has a header but no data rows. Add rows of numbers below it.")
    names = [column_name(cell) for cell in header.cells[: header.extent]]
    if len(header.cells) < shape.extent:
        if len(names) + 1 != shape.extent or not _starts_with_row_names(body):
            raise InputError(
                f"{source}, {word} {header.line}: the header has {len(names)} names but "
                f"{word} {body[0].line} has {len(body[0].cells)} fields. Name every column; "
                "with decimal commas, separate the columns with semicolons."
            )
        names.insert(0, "")
    required = max(shape.extent, len(names))
    width = max(shape.width, required)
    names += [""] * (width - len(names))
    return Layout(names, body[0].line, width, required, shape.numeric, notes)


class _Shape:
    """What a data row looks like, learned from the later half of the sample."""

    def __init__(self, rows: list[Row]) -> None:
        self.width = usual_width(rows)
        usual = [row for row in rows if len(row.cells) == self.width]
        body = usual[len(usual) // 2 :]
        self.extent = max(1, *(row.extent for row in body))
        numeric, self.with_units = set(), set()
        for index in range(self.extent):
            present = _present(body, index) or _present(usual[1:], index)
            units = [quantity[1] for quantity in map(cells.split_unit, present) if quantity]
            if units and 2 * len(units) >= len(present):
                numeric.add(index)
                if all(units):
                    self.with_units.add(index)
        self.numeric = frozenset(numeric)

    def tally(self, row: Row) -> tuple[int, int]:
        """How many numbers and how many words the row has in the numeric columns."""
        is_number = [
            bool(cells.split_unit(cell)) if index in self.with_units else cells.is_number(cell)
            for index, cell in enumerate(row.cells)
            if index in self.numeric and not cells.is_missing(cell)
        ]
        return sum(is_number), len(is_number) - sum(is_number)

    def is_data(self, row: Row) -> bool:
        numbers, words = self.tally(row)
        return numbers > 0 and words == 0 and len(row.cells) >= self.extent

    def is_title(self, row: Row) -> bool:
        filled = [cell for cell in row.cells if cell.strip()]
        if len(filled) != 1 or self.extent == 1 or cells.split_unit(filled[0]):
            return False
        # In two columns, one name may be the header of a table with row names.
        if self.extent == 2 and (row.extent == 2 or (row.quoted and len(row.cells) == 1)):
            return False
        return not cells.is_missing(filled[0])


def _present(rows: list[Row], index: int) -> list[str]:
    return [row.cells[index] for row in rows if not cells.is_missing(row.cells[index])]


def _find_header(rows: list[Row], shape: _Shape) -> int | None:
    """The position of the row of names, if one comes before the first row of numbers."""
    first_data = next((i for i, row in enumerate(rows) if shape.is_data(row)), len(rows))
    candidates = []
    for position, row in enumerate(rows[:first_data]):
        numbers, words = shape.tally(row)
        if (words > numbers or not shape.numeric) and not shape.is_title(row):
            candidates.append(position)
    fitting = [i for i in candidates if shape.extent <= len(rows[i].cells)]
    fitting = [i for i in fitting if rows[i].extent <= shape.width] or candidates[-1:]
    if not candidates:
        return None
    last = rows[candidates[-1]]
    if last.quoted and len(last.cells) == shape.extent - 1:
        return candidates[-1]  # R's header, one name short.
    # Of two rows of words the lower is data, and so an error, unless the upper reads as a title.
    for upper, lower in pairwise(fitting):
        if not _reads_as_title(rows[upper], rows[lower]):
            return upper
    return fitting[-1]


def _reads_as_title(upper: Row, lower: Row) -> bool:
    def spaces(row: Row) -> int:
        return "".join(row.cells).count(" ")

    if _is_units(lower):
        return False
    if lower.line > upper.line + 1 or upper.extent < lower.extent:
        return True
    return upper.cells[0].endswith(":") or spaces(upper) > spaces(lower) + (upper.extent > 1)


def _is_units(row: Row) -> bool:
    written = [cell.strip() for cell in row.cells if not cells.is_missing(cell)]
    return bool(written) and all(
        cells.UNIT.fullmatch(cell)
        or (cell[0] + cell[-1] in ("()", "[]") and not cells.is_number(cell[1:-1]))
        for cell in written
    )


def _judge_numeric_header(first: Row, body: list[Row], shape: _Shape) -> tuple[bool, str | None]:
    """Whether a first row with numbers in it is a header, and what to say if that is in doubt."""
    as_header = "holds numbers but was read as column names. If it is data, add a header above it."
    as_data = "was read as data. If it is pandas' default header, give the columns names."
    names = [cell.strip() for cell in first.cells[: first.extent]]
    counted = names if names[:1] != [""] else names[1:]
    if not body or not counted:
        return False, None
    if counted == [str(number) for number in range(len(counted))]:
        if counted != names:
            return True, None
        whole = all(cell.strip().lstrip("-").isdigit() for row in body for cell in row.cells)
        return (False, as_data) if whole and len(names) < 3 else (True, as_header)

    # Years or wavelengths: they rise along the row, and are unlike the values below them.
    labels = {i: cells.to_number(name, ".") for i, name in enumerate(names)}
    numbers = {i: label for i, label in labels.items() if label is not None}
    if not numbers or any(left >= right for left, right in pairwise(numbers.values())):
        return False, None
    if len(numbers) > 1 and min(numbers) > 0 and shape.tally(first)[1]:
        return True, as_header
    several = len(numbers) > 1 or len(numbers) < len(names)
    if several and all(_is_far_from_column(label, i, body) for i, label in numbers.items()):
        return True, as_header
    return False, None


def _is_far_from_column(value: float, index: int, body: list[Row]) -> bool:
    below = [row.cells[index].strip() for row in body if index < len(row.cells)]
    parsed = [cells.to_number(cell.replace(",", "."), ".") for cell in below]
    numbers = [number for number in parsed if number is not None]
    if len(numbers) < 5:
        return False
    low, high = min(numbers), max(numbers)
    return not low - 3 * (high - low) <= value <= high + 3 * (high - low)


def _starts_with_row_names(body: list[Row]) -> bool:
    first = [row.cells[0].strip() for row in body]
    if len(set(first)) < len(first):
        return False
    if all(row.quoted for row in body) or not any(map(cells.is_number, first)):
        return True
    return first == [str(number) for number in range(1, len(first) + 1)]
