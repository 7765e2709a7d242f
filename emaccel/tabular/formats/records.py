"""Splitting delimited text into rows, with their line numbers."""

import csv
import io
import re
from collections.abc import Callable, Iterator

from emaccel.errors import InputError
from emaccel.tabular.layout.header import TextRow

WHITESPACE = " "
ONE_COLUMN = "\x1f"  # A delimiter that text does not hold.
# A spreadsheet's error values also start with #, but they are cells.
COMMENT = re.compile(r"[ \t]*#(?!N/?A\b|[A-Z/0]+[!?]|#+[,;\t])")


def split_rows(
    content: bytes,
    delimiter: str,
    source: str,
    first_line: int = 1,
    is_comment: Callable[[str], object] = COMMENT.match,
    empty_width: int = 0,
) -> Iterator[TextRow]:
    """The rows of UTF-8 text with \\n line ends, except comments and rows with nothing in them.

    A row of `empty_width` cells is kept even if they are all empty.
    """
    start = 0  # The line on which the current row began; 0 between rows.
    quoted = False

    def lines() -> Iterator[str]:
        nonlocal start, quoted
        for number, raw in enumerate(io.BytesIO(content), start=1):
            line = raw.decode()
            if not start:
                if number < first_line or is_comment(line):
                    continue
                start, quoted = number, line.startswith('"')
            yield line.replace("\t", " ").strip() + "\n" if delimiter == WHITESPACE else line
        if start:
            raise csv.Error("the file ends inside it")

    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            # A lone "" is how pandas writes a missing cell in a table of one column.
            if (
                "".join(cells).strip()
                or (quoted and len(cells) == 1)
                or len(cells) == empty_width > 1
            ):
                yield TextRow(start, cells, quoted)
            start = 0
    except csv.Error as error:
        raise InputError(
            f"{source}, line {start}: a quote is never closed or a cell is too long ({error}). "
            'Close the quote, and write a " inside a quoted cell as "".'
        ) from None
