"""Weka's attribute-relation file format."""

import io
import re
from collections.abc import Iterator

from emaccel.errors import InputError
from emaccel.tabular.grid import Grid, text_columns

START = re.compile(rb"(?:\s*+%[^\n]*+)*+\s*+@(?:relation|attribute)\b", re.IGNORECASE)
QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
ATTRIBUTE = re.compile(rf"@attribute\s+({QUOTED}|[^\s{{]+)\s*(\{{|\w+)", re.IGNORECASE)
CELL = re.compile(rf"(?:^|[,\t]) *({QUOTED}|[^,\t%]*) *(?:%.*)?")
NUMERIC_TYPES = ("numeric", "real", "integer")
OTHER_TYPES = {"{": "nominal", "string": "text", "date": "dates"}


def read_arff(content: bytes, source: str) -> Grid:
    """Reads UTF-8 text with \\n line ends."""
    lines = _lines(content)
    names, declared = _read_attributes(lines, source)
    numbers, rows = [], []
    for number, line in lines:
        if line.startswith("{"):
            raise InputError(
                f"{source}, line {number}: sparse ARFF is not supported. "
                "Convert it with Weka's SparseToNonSparse filter."
            )
        row = [_unquote(cell) for cell in CELL.findall(re.sub(r",\t+", ",", line))]
        if len(row) != len(names):
            raise InputError(
                f"{source}, line {number}: expected {len(names)} values but found {len(row)}. "
                "Give one per attribute, and ? for a missing one."
            )
        numbers.append(number)
        rows.append(row)
    if not rows:
        raise InputError(f"{source} has no data rows. Add them below a line that says @data.")
    columns = text_columns(rows)
    return Grid(source, names, columns, lambda row: f"line {numbers[row]}", [], ".", declared)


def _lines(content: bytes) -> Iterator[tuple[int, str]]:
    for number, raw in enumerate(io.BytesIO(content), start=1):
        line = raw.decode().strip()
        if line and not line.startswith("%"):
            yield number, line


def _read_attributes(
    lines: Iterator[tuple[int, str]], source: str
) -> tuple[list[str], dict[int, str | None]]:
    names: list[str] = []
    declared: dict[int, str | None] = {}
    for number, line in lines:
        if line.lower().startswith("@data"):
            break
        if line.lower().startswith("@relation"):
            continue
        match = ATTRIBUTE.match(line)
        if not match or match[2].lower() not in (*NUMERIC_TYPES, *OTHER_TYPES):
            raise InputError(
                f"{source}, line {number}: cannot read {line[:60]!r}. Write @data, or "
                "@attribute NAME TYPE with the type numeric, string, date or {a,b}."
            )
        declared[len(names)] = OTHER_TYPES.get(match[2].lower())
        names.append(_unquote(match[1]))
    return names, declared


def _unquote(cell: str) -> str:
    return re.sub(r"\\(.)", r"\1", cell[1:-1]) if re.fullmatch(QUOTED, cell) else cell
