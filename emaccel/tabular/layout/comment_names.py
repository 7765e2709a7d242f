"""Column names in a comment above the data, where numpy.savetxt and many instruments put them."""

import re
from dataclasses import replace

from emaccel.tabular import cells
from emaccel.tabular.formats.records import WHITESPACE, split_rows
from emaccel.tabular.layout.header import Layout, TextRow, column_name, is_units

MOST_COMMENTS = 30
LABEL = re.compile(r"(columns?|cols|fields|names|format)\s*[:=]\s*", re.IGNORECASE)
PROSE = re.compile(
    r"(?i:\S (in|of|on|at|by|to|for|from|with|the|and|is|are|was|were) \S)"
    r"|\w: | = |[a-z]{3}[.!]$"
)


def with_comment_names(layout: Layout, above: bytes, delimiter: str) -> Layout:
    """Takes the names from the comment that is most like a header, or the nearest of equals."""
    candidates = []
    for line in above.decode().split("\n")[::-1][:MOST_COMMENTS]:
        comment = line.strip()
        if row := _as_names(comment, delimiter, layout.required):
            candidates.append((comment, row))
    if not candidates:
        return layout
    comment, row = min(candidates, key=lambda candidate: _unlike_names(candidate[1]))
    names = [column_name(cell) for cell in row.cells] + [""] * layout.width
    note = f"The column names come from the comment {comment[:60]!r}."
    return replace(layout, header=names[: layout.width], notes=[*layout.notes, note])


def _as_names(comment: str, delimiter: str, count: int) -> TextRow | None:
    if not comment.startswith("#") or comment.count('"') % 2:
        return None
    text = comment.lstrip("# \t")
    if label := LABEL.match(text):
        text = text[label.end() :]
    # Between spaces any sentence of the right length would pass for names.
    if (delimiter == WHITESPACE or count == 1) and PROSE.search(text):
        return None
    row = next(split_rows(text.encode(), delimiter, ""), None)
    if row is None or row.extent != count or all(map(cells.is_number, row.cells)):
        return None
    return row if any(map(str.isalpha, text)) else None


def _unlike_names(row: TextRow) -> tuple[bool, bool, bool]:
    """Units, a date or other number, and a verb such as "measured" tell against a comment."""
    has_number = any(cells.is_number(cell) or cells.DATE.fullmatch(cell) for cell in row.cells)
    return is_units(row), has_number, bool(re.fullmatch(r"[A-Za-z]{3,}[^e]ed", row.cells[0]))
