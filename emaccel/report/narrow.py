"""A wide table of numbers as several that each fit a phone's screen."""

from dataclasses import replace

from emaccel.display.document import DisplayTable, Row

_WIDTH = 38  # Characters that fit beside the first column, at 400 pixels.
_PADDING = 2


def narrow_pieces(table: DisplayTable) -> list[DisplayTable]:
    """Each repeats the first column, and keeps a group whole. A table that fits has none."""
    if table.prose:
        return []
    span = table.span if table.groups else 1
    pieces: list[list[int]] = [[]]
    for first in range(1, len(table.header), span):
        columns = list(range(first, first + span))
        if pieces[-1] and sum(_width(table, i) for i in pieces[-1] + columns) > _WIDTH:
            pieces.append([])
        pieces[-1] += columns
    return [_piece(table, columns) for columns in pieces] if len(pieces) > 1 else []


def _width(table: DisplayTable, column: int) -> int:
    """A header wraps between its words, and a number does not wrap."""
    texts = [*table.header[column].split(), *(row.cells[column].text for row in table.rows)]
    return max(map(len, texts), default=0) + _PADDING


def _piece(table: DisplayTable, columns: list[int]) -> DisplayTable:
    kept = [0, *columns]
    rows = [Row([row.cells[i] for i in kept], row.quoted) for row in table.rows]
    groups = []
    if table.groups:
        groups = [table.groups[(i - 1) // table.span] for i in columns[:: table.span]]
    return replace(table, header=[table.header[i] for i in kept], rows=rows, groups=groups)
