"""Which character separates the columns.

With no header, lines like `3,6` are two columns, or one if some lines have no comma or are like
`3,05`. Two tabs in a row are a missing cell, but are one separator if, in the first 60 rows, that
makes full rows of equal length.
"""

import re
from contextlib import suppress

from emaccel.errors import InputError
from emaccel.tabular import cells
from emaccel.tabular.formats.records import ONE_COLUMN, WHITESPACE, split_rows
from emaccel.tabular.layout.header import TextRow, first_rows, usual_width

SAMPLE_ROWS = 60
WHOLE_OR_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]+(,\d+)?([eE][-+]?\d+)?")


def find_delimiter(content: bytes) -> tuple[str, list[str]]:
    """The delimiter that sets the most digits apart as numbers, and notes on any doubt."""
    samples = {delimiter: _sample(content, delimiter) for delimiter in "\t;|, "}
    scores = {
        delimiter: _digits_in_numbers(rows)
        for delimiter, rows in samples.items()
        if rows and usual_width(rows) > 1
    }
    # Spaces also occur inside cells, so they need better evidence than a higher score.
    best = max((mark for mark in scores if mark != WHITESPACE), key=scores.__getitem__, default="")
    if best == "\t" and _tabs_only_align(samples[best], samples[WHITESPACE]):
        return WHITESPACE, []
    if WHITESPACE in scores and (
        not best or (scores[WHITESPACE] > scores[best] and _spaces_beat(best, samples[WHITESPACE]))
    ):
        return (ONE_COLUMN if _is_one_spaced_column(samples[WHITESPACE]) else WHITESPACE), []
    if best in ("", ","):
        return _comma_or_one_column(samples[","], splits=bool(best))
    return best, []


def find_category_delimiter(content: bytes) -> tuple[str, list[str]]:
    """Find the delimiter of a file of words. With no digits to go by, equal row lengths decide."""
    delimiter, notes = find_delimiter(content)
    if delimiter == ONE_COLUMN:
        return delimiter, notes
    samples = {mark: _sample(content, mark) for mark in (delimiter, *"\t;|,")}
    best = max(samples, key=lambda mark: _regularity(samples[mark]))
    if best != WHITESPACE:
        return best, notes if best == delimiter else []
    rows = samples[best]
    width = usual_width(rows)
    # The first row may be a title, or R's header, which is one name short.
    full = len(rows[0].cells) == width or rows[0].quoted or width > 2
    if not full and len(rows[0].cells) > width and len(rows) > 3:
        full = set(rows[1].cells).isdisjoint(cell for row in rows[2:] for cell in row.cells)
    if full and sum(len(row.cells) != width for row in rows[1:]) <= len(rows) // 20:
        return best, notes
    return ONE_COLUMN, [
        "The lines differ in their number of words, so each was read as one cell. "
        "If there are several columns, separate them with commas."
    ]


def _regularity(rows: list[TextRow]) -> float:
    """The share of rows that have the usual number of cells, if that is more than one."""
    width = usual_width(rows) if rows else 1
    return sum(len(row.cells) == width for row in rows) / len(rows) if width > 1 else 0


def _sample(content: bytes, delimiter: str) -> list[TextRow]:
    rows: list[TextRow] = []
    with suppress(InputError):  # Quotes need not balance under the wrong delimiter.
        rows.extend(first_rows(split_rows(content, delimiter, ""), SAMPLE_ROWS))
    return rows


def _digits_in_numbers(rows: list[TextRow]) -> int:
    numbers = (cell for row in rows for cell in row.cells[:50] if cells.split_unit(cell))
    return sum(map(str.isdigit, "".join(numbers)))


def _spaces_beat(rival: str, rows: list[TextRow]) -> bool:
    if rival == "\t":
        return all(cells.is_number(cell) for row in rows[1:] for cell in row.cells)
    return all(cells.is_number(cell) for row in rows for cell in row.cells if rival in cell)


def _tabs_only_align(tabbed: list[TextRow], spaced: list[TextRow]) -> bool:
    """Whether whitespace gives a regular table where tabs give a ragged one, or no numbers."""
    if len({len(row.cells) for row in spaced}) != 1:
        return False
    numbers = min((sum(map(cells.is_number, row.cells)) for row in spaced[1:]), default=0)
    if not _digits_in_numbers(tabbed):
        return numbers > 2
    # A doubled tab is no missing cell if it makes its row longer than the usual, full ones.
    width = usual_width(tabbed)
    return numbers == width == len(spaced[0].cells) and any(row.extent > width for row in tabbed)


def _is_one_spaced_column(rows: list[TextRow]) -> bool:
    """Whether the spaces lie inside the cells of a single column, as in "1 250" or "3 kg"."""
    body = rows[len(rows) // 2 :]
    named_once = len(rows[0].cells) == 1 and not any(row.quoted for row in body)
    return named_once and all(cells.split_unit(" ".join(row.cells)) for row in body)


def _comma_or_one_column(rows: list[TextRow], splits: bool) -> tuple[str, list[str]]:
    """Tells two columns of whole numbers from one column with decimal commas."""
    lines = [cells.tidy(",".join(row.cells)) for row in rows]
    numeric = [i for i, line in enumerate(lines) if WHOLE_OR_DECIMAL_COMMA.fullmatch(line)]
    header = rows[numeric[0] - 1] if numeric and numeric[0] else None
    if header and len(header.cells) > 1 and any(len(rows[i].cells) > 1 for i in numeric):
        return ",", []
    if not numeric and any(len(row.cells) > 1 for row in rows[1:]):
        return ",", []
    if not splits:
        return ONE_COLUMN, []
    body = [i for i in range(min(numeric, default=0), len(rows)) if not cells.is_missing(lines[i])]
    if not numeric or not all(cells.is_number(lines[i]) and not rows[i].quoted for i in body):
        return ",", []
    if header:
        return ONE_COLUMN, []
    fractions = [rows[i].cells[1] for i in body if len(rows[i].cells) > 1]
    if any("." in line for line in lines):
        return ",", []
    padded = any(len(digits) > 1 and digits.startswith("0") for digits in fractions)
    trimmed = len(fractions) < len(body) and not any(digits.endswith("0") for digits in fractions)
    doubt = "Lines such as {!r} were read as {}. If that is wrong, add a header line."
    example = next((line for line in lines if "," in line), lines[0])
    if padded or trimmed:
        return ONE_COLUMN, [doubt.format(example, "one column with decimal commas")]
    return ",", [doubt.format(example, "two columns, not as one with decimal commas")]
