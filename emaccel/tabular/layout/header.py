"""A table's first rows, and the evidence for a header above numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from emaccel.errors import InputError
from emaccel.files import unguard
from emaccel.tabular import cells
from emaccel.tabular.layout.number_names import AS_HEADER, judge_number_names

SAMPLE_ROWS = 200
SAMPLE_CELLS, FEWEST_ROWS = 20_000, 12  # A wide table is judged on fewer rows.
DASHES = re.compile(r":?[-–—=]+:?")
QUALTRICS = {("StartDate", "Start Date"), ("ResponseId", "Response ID"), ("V1", "ResponseID")}


class TextRow(NamedTuple):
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
    header_end: int  # the last line of titles, names and units; 0 if there are none
    width: int
    required: int  # cells that a row must have; the rest come from trailing delimiters
    text: frozenset[int]  # columns that seem to hold words
    notes: list[str]

    def fit(self, row: TextRow, source: str) -> list[str]:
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


def first_rows(rows: Iterable[TextRow], most: int = SAMPLE_ROWS) -> Iterator[TextRow]:
    wide = 0
    for row in islice(rows, most):
        yield row
        wide += len(row.cells)
        if wide > max(SAMPLE_CELLS, FEWEST_ROWS * len(row.cells)) and row.extent > 1:
            return


def usual_width(rows: list[TextRow]) -> int:
    """The most common number of cells. Later rows count double, since titles come first."""
    return Counter(len(row.cells) for row in rows + rows[len(rows) // 2 :]).most_common(1)[0][0]


def column_name(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", unguard(cell)).replace("\u200b", "").split())


def first_row(rows: list[TextRow], shape: "Shape") -> tuple[int, bool, str | None]:
    """The position of the first row after any titles, whether it is a header, and any doubt."""
    if (position := _find_header(rows, shape)) is not None:
        return position, True, AS_HEADER if shape.tally(rows[position])[0] else None
    position = next((i for i, row in enumerate(rows) if not shape.is_preamble(row)), 0)
    first = rows[position]
    return position, *judge_number_names(
        [cell.strip() for cell in first.cells[: first.extent]],
        [row.cells for row in rows[position + 1 :]],
        has_words=shape.tally(first)[1] > 0,
    )


def is_decoration(row: TextRow, below: list[TextRow], shape: "Shape") -> bool:
    return is_units(row) or _is_dashes(row, below)


def survey_export(rows: list[TextRow], source: str, word: str) -> Layout | None:
    """Below its names, Qualtrics writes a row of questions, and usually one of import IDs."""
    ids = [i for i, row in enumerate(rows[1:3], 1) if any('{"ImportId"' in x for x in row.cells)]
    pairs = zip(rows[0].cells, rows[1].cells, strict=False) if len(rows) > 1 else ()
    if not ids and QUALTRICS.isdisjoint(pairs):
        return None
    last = ids[0] if ids else 1
    which = f"{word} {rows[1].line}"
    if last > 1:
        which += f" and {word} {rows[last].line}"
    note = f"Skipped {which}: the extra header of a Qualtrics export."
    body = rows[last + 1 :]
    return layout_below(
        rows[0], rows[last].line, body, Shape([rows[0], *body]), [note], source, word
    )


def layout_below(
    header: TextRow,
    header_end: int,
    body: list[TextRow],
    shape: "Shape",
    notes: list[str],
    source: str,
    word: str,
) -> Layout:
    """The layout of a table with this header and these first rows of data."""
    if not body:
        raise InputError(f"{source} has a header but no data rows. Add rows of data below it.")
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
    return Layout(names, body[0].line, header_end, width, required, shape.text, notes)


class Shape:
    """What a data row looks like, learned from the later half of the sample."""

    def __init__(self, rows: list[TextRow]) -> None:
        self.width = usual_width(rows)
        usual = [row for row in rows if len(row.cells) == self.width]
        body = usual[len(usual) // 2 :]
        self.extent = max(1, *(row.extent for row in body))
        numeric, text, self.with_units = set(), set(), set()
        for index in range(self.extent):
            present = _present(body, index) or _present(usual[1:], index)
            parts = {cell: cells.split_unit(cell) for cell in set(present)}
            units = [quantity[1] for cell in present if (quantity := parts[cell])]
            if units and 2 * len(units) >= len(present):
                numeric.add(index)
                if all(units):
                    self.with_units.add(index)
            elif present:
                text.add(index)
        self.numeric, self.text = frozenset(numeric), frozenset(text)

    def tally(self, row: TextRow) -> tuple[int, int]:
        """How many numbers and how many words the row has in the numeric columns."""
        is_number = [
            bool(cells.split_unit(cell)) if index in self.with_units else cells.is_number(cell)
            for index, cell in enumerate(row.cells)
            if index in self.numeric and not cells.is_missing(cell)
        ]
        return sum(is_number), len(is_number) - sum(is_number)

    def is_data(self, row: TextRow) -> bool:
        numbers, words = self.tally(row)
        return numbers > 0 and words == 0 and len(row.cells) >= self.extent

    def is_preamble(self, row: TextRow) -> bool:
        """Whether the row is a title, or a short one such as "Source,World Bank"."""
        short = 2 * len(row.cells) <= self.extent and not any(map(cells.is_number, row.cells))
        return short or self.is_title(row)

    def is_title(self, row: TextRow) -> bool:
        filled = [cell for cell in row.cells if cell.strip()]
        if len(filled) != 1 or self.extent == 1 or cells.split_unit(filled[0]):
            return False
        # In two columns, one name may be the header of a table with row names.
        if self.extent == 2 and (row.extent == 2 or (row.quoted and len(row.cells) == 1)):
            return False
        return not cells.is_missing(filled[0])


def _present(rows: list[TextRow], index: int) -> list[str]:
    column = [row.cells[index] for row in rows]
    missing = set(filter(cells.is_missing, set(column)))
    return [cell for cell in column if cell not in missing]


def refuse_two_headers(rows: list[TextRow], shape: Shape, lines: str) -> None:
    """Refuses names on two levels, as in pandas' pivot tables or under merged cells."""
    rows = [row for row in rows if row is not rows[0] or not shape.is_title(row)]
    if len(rows) < 4 or shape.extent < 3:
        return
    upper, lower, third, *body = rows
    groups, names = (
        [cell.strip() for cell in row.cells[1 : shape.extent]] for row in (upper, lower)
    )
    if len(groups) != len(names) or not (any(groups) and all(names)) or is_units(lower):
        return
    if lower.line > upper.line + 1 or _is_dashes(lower, []):
        return
    numbers, words = shape.tally(lower)
    spans = all(groups) and len(set(groups)) < len(groups)
    merged = not all(groups) and len(set(names)) < len(names)
    # Numbers on the lower level are told from data by the cells that pandas writes to their left.
    unindexed = not lower.cells[0].strip() and all(row.cells[0].strip() for row in body)
    index_name = third.extent == 1 and len(third.cells) > 1 and not cells.is_number(third.cells[0])
    is_upper_data = shape.is_data(upper) and upper.cells[0].strip()
    if (spans or merged) and (words > numbers or (not is_upper_data and (unindexed or index_name))):
        raise InputError(
            f"{lines} {upper.line} and {lower.line}: there are two header rows, as pandas writes "
            "for a MultiIndex. Join them into one row with a name for each column, and leave the "
            "name of any index column empty."
        )


def _find_header(rows: list[TextRow], shape: Shape) -> int | None:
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


def _reads_as_title(upper: TextRow, lower: TextRow) -> bool:
    def spaces(row: TextRow) -> int:
        return "".join(row.cells).count(" ")

    if is_units(lower):
        return False
    if lower.line > upper.line + 1 or upper.extent < lower.extent:
        return True
    return upper.cells[0].endswith(":") or spaces(upper) > spaces(lower) + (upper.extent > 1)


def is_units(row: TextRow) -> bool:
    written = [cell.strip() for cell in row.cells if not cells.is_missing(cell)]
    return bool(written) and all(
        cells.UNIT.fullmatch(cell)
        or (cell[0] + cell[-1] in ("()", "[]") and not cells.is_number(cell[1:-1]))
        for cell in written
    )


def _is_dashes(row: TextRow, below: list[TextRow]) -> bool:
    """Whether it is a rule, or says "no unit" with a dash that the data never uses for a hole."""
    written = {cell.strip() for cell in row.cells} - {""}
    if not written or not all(map(DASHES.fullmatch, written)):
        return False
    return written.isdisjoint(cell.strip() for other in below[1:] for cell in other.cells)


def _starts_with_row_names(body: list[TextRow]) -> bool:
    first = [row.cells[0].strip() for row in body]
    if len(set(first)) < len(first):
        return False
    if all(row.quoted for row in body) or not any(map(cells.is_number, first)):
        return True
    return first == [str(number) for number in range(1, len(first) + 1)]
