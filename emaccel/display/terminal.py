"""Tables on a terminal."""

import io
import sys
from collections.abc import Iterable
from dataclasses import replace

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table as RichTable
from rich.text import Text

from emaccel.display.document import DisplayTable
from emaccel.display.wrapping import width_of, wrapped

PROSE = 100  # The width of a table of sentences, where there is no terminal.


def _plain(text: str, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in text), style)


def print_tables(tables: Iterable[DisplayTable]) -> None:
    """On a terminal, or where COLUMNS is set, no table is wider than that."""
    width = width_of(sys.stdout)
    for table in tables:
        if width is None:
            _print(table, Console(highlight=False))
            continue
        for piece in _pieces(table, width):
            _print(piece, Console(highlight=False, width=width), width)


def table_text(table: DisplayTable, width: int | None = None) -> str:
    if width is None:
        return _as_text(table, None)
    texts = [_as_text(replace(piece, notes=[]), width) for piece in _pieces(table, width)]
    return "\n".join([*texts, *wrapped(table.notes, width)])


def _pieces(table: DisplayTable, width: int) -> list[DisplayTable]:
    """Cut a table that is too wide into several, which all have its first column.

    A group of columns is cut only if it does not fit alone. The last piece has the notes.
    """
    header = table.flat_header("\n")

    def piece(columns: list[int]) -> DisplayTable:
        rows = [replace(row, cells=[row.cells[i] for i in columns]) for row in table.rows]
        return replace(table, header=[header[i] for i in columns], rows=rows, notes=[], groups=[])

    def fits(columns: list[int]) -> bool:
        return table.prose or _natural_width(_grid(piece(columns), False)) <= width

    span = table.span if table.groups else 1
    cuts = [[0]]
    for first in range(1, len(header), span):
        group = list(range(first, first + span))
        for columns in [group] if fits([0, *group]) else [[i] for i in group]:
            if len(cuts[-1]) > 1 and not fits([*cuts[-1], *columns]):
                cuts.append([0])
            cuts[-1] += columns
    pieces = [piece(cuts[0])]
    pieces += [replace(piece(cut), title=f"{table.title}, continued") for cut in cuts[1:]]
    return [*pieces[:-1], replace(pieces[-1], notes=table.notes)]


def _as_text(table: DisplayTable, width: int | None) -> str:
    stream = io.StringIO()
    console = Console(file=stream, width=width or PROSE, color_system=None, force_jupyter=False)
    _print(table, console, width)
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())


def _grid(table: DisplayTable, has_bold_type: bool) -> RichTable:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
    for i, name in enumerate(table.flat_header("\n")):
        side: JustifyMethod = "left" if table.prose or not i else "right"
        grid.add_column(_plain(name), justify=side, overflow="fold")
    for row in table.rows:
        cells = []
        for i, cell in enumerate(row.cells):
            # A pipe or a file has no bold type, so the mark must be in the text.
            text = f"**{cell.text}**" if cell.bold and not has_bold_type else cell.text
            if row.quoted and i == 0:
                text = f"  {text}"
            cells.append(_plain(text, "bold" if cell.bold else ""))
        grid.add_row(*cells, style="dim" if row.quoted else "")
    return grid


def _natural_width(grid: RichTable) -> int:
    return Console(width=10_000, force_jupyter=False).measure(grid).maximum


def _print(table: DisplayTable, console: Console, width: int | None = None) -> None:
    """With no `width` to keep to, numbers are never squeezed."""
    grid = _grid(table, console.is_terminal)
    console.width = width or max(console.width, PROSE if table.prose else _natural_width(grid))
    console.print(Text(), _plain(table.title, "bold"), grid, sep="\n")
    for note in table.notes:
        console.print(_plain(note))
