"""Tables on a terminal."""

import io
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from emaccel.display.document import Table


def _plain(text: str, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in text), style)


def print_tables(tables: Iterable[Table]) -> None:
    for table in tables:
        _print(table, Console(highlight=False))


def table_text(table: Table) -> str:
    stream = io.StringIO()
    _print(table, Console(file=stream, width=100, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())


def _print(table: Table, console: Console) -> None:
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
    console.width = max(console.width, 100 if table.prose else natural)
    console.print(Text(), _plain(table.title, "bold"), grid, sep="\n")
    for note in table.notes:
        console.print(_plain(note))
