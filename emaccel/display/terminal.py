"""Tables on a terminal."""

import io
from collections.abc import Iterable
from dataclasses import replace

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from emaccel.display.document import DisplayTable
from emaccel.display.wrapping import wrapped


def _plain(text: str, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in text), style)


def print_tables(tables: Iterable[DisplayTable]) -> None:
    for table in tables:
        _print(table, Console(highlight=False))


def table_text(table: DisplayTable, width: int | None = None) -> str:
    """A table that is wider than `width` is cut into several, which all have its first column."""
    if width is None:
        return _as_text(table, 100)

    def part(columns: list[int]) -> DisplayTable:
        rows = [replace(row, cells=[row.cells[i] for i in columns]) for row in table.rows]
        return replace(table, header=[table.header[i] for i in columns], rows=rows, notes=[])

    def fits(columns: list[int]) -> bool:
        return max(map(len, _as_text(replace(part(columns), title=""), width).split("\n"))) <= width

    groups = [[0]]
    for i in range(1, len(table.header)):
        if len(groups[-1]) > 1 and not table.prose and not fits([*groups[-1], i]):
            groups.append([0])
        groups[-1].append(i)
    titles = [table.title, *[f"{table.title}, continued"] * (len(groups) - 1)]
    texts = [
        _as_text(replace(part(x), title=y), width) for x, y in zip(groups, titles, strict=True)
    ]
    return "\n".join([*texts, *wrapped(table.notes, width)])


def _as_text(table: DisplayTable, width: int) -> str:
    stream = io.StringIO()
    console = Console(file=stream, width=width, color_system=None, force_jupyter=False)
    _print(table, console, prose_width=width)
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())


def _print(table: DisplayTable, console: Console, prose_width: int = 100) -> None:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
    for i, name in enumerate(table.flat_header("\n")):
        grid.add_column(_plain(name), justify="left" if table.prose or not i else "right")
    for row in table.rows:
        cells = []
        for i, cell in enumerate(row.cells):
            # A pipe or a file has no bold type, so the mark must be in the text.
            text = f"**{cell.text}**" if cell.bold and not console.is_terminal else cell.text
            if row.quoted and i == 0:
                text = f"  {text}"
            cells.append(_plain(text, "bold" if cell.bold else ""))
        grid.add_row(*cells, style="dim" if row.quoted else "")
    # Numbers are never squeezed into the terminal's width; sentences are.
    natural = console.measure(grid, options=console.options.update_width(10_000)).maximum
    console.width = max(console.width, prose_width if table.prose else natural)
    console.print(Text(), _plain(table.title, "bold"), grid, sep="\n")
    for note in table.notes:
        console.print(_plain(note))
