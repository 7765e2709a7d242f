"""IPAC tables, whose columns lie between the bars of the header."""

import re
from itertools import pairwise

from emaccel.errors import InputError
from emaccel.tabular.formats.parsing import parse_rows
from emaccel.tabular.grid import ColumnFacts, Grid
from emaccel.tabular.places import Numbered

# Keywords; then names and perhaps types, units and nulls; then a row with no bar.
START = re.compile(
    rb"(?:\\[^\n]*+\n|[ ]*+\n)*+(?P<header>(?:\|[^\n]*\|[ ]*\n){1,4}+)\n*+ [^|\n]*+(?:\n|\Z)"
)
# The types that are not numbers. A name may be cut short, and "d" alone means double.
NOT_NUMBERS = dict.fromkeys(("c", "ch", "cha", "char"), "text") | dict.fromkeys(
    ("da", "dat", "date"), "dates"
)


def read_ipac(content: bytes, start: re.Match[bytes], source: str, as_text: bool) -> Grid:
    header = start["header"].decode().splitlines()
    bars = [bar.start() for bar in re.finditer(r"\|", header[0])]
    names, *described = [
        [cell.strip() for cell in line.strip()[1:-1].split("|")] for line in header
    ]
    # After the names, the header's lines are the types, the units and the spellings of a null.
    types = [kind.strip("- ").lower() for kind in described[0]] if described else []
    nulls = dict(enumerate(described[2])) if len(described) > 2 else {}
    first_line = content.count(b"\n", 0, start.end("header")) + 1
    numbers, rows = [], []
    for number, line in enumerate(content[start.end("header") :].decode().split("\n"), first_line):
        if not line.strip():
            continue
        if line[bars[-1] :].strip() or any(line[bar : bar + 1].strip() for bar in bars):
            raise InputError(
                f"{source}, line {number}: in an IPAC table each value must lie between the bars "
                "of the header. Align the row, or save the table as CSV."
            )
        row = (line[left:right].strip() for left, right in pairwise(bars))
        rows.append(["" if cell == nulls.get(i) else cell for i, cell in enumerate(row)])
        numbers.append(number)
    if not rows:
        raise InputError(f"{source} is an IPAC table with no data rows. Add them below the header.")
    declared: dict[int, str | None] = {
        i: NOT_NUMBERS[kind] for i, kind in enumerate(types) if kind in NOT_NUMBERS
    }
    text_columns = range(len(names)) if as_text else range(0)
    columns = parse_rows(rows, ".", len(names), text_columns)
    names = [name.strip("-") for name in names]
    return Grid(source, names, columns, Numbered("line", numbers), [], ".", ColumnFacts(declared))
