"""Weka's attribute-relation file format."""

import io
import re
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.formats.parsing import (
    Dialect,
    line_start,
    parse_if_rectangular,
    parse_rows,
)
from emaccel.tabular.formats.records import WHITESPACE
from emaccel.tabular.grid import ColumnFacts, Grid
from emaccel.tabular.places import Scanned, line_places
from emaccel.tabular.wording import option

START = re.compile(rb"(?:\s*+%[^\n]*+)*+\s*+@(?:relation|attribute)\b", re.IGNORECASE)
QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
ATTRIBUTE = re.compile(rf"@attribute\s+({QUOTED}|[^\s{{]+)\s*(\{{|\w+)", re.IGNORECASE)
CELL = re.compile(rf"(?:^|[,\t]) *({QUOTED}|[^,\t%]*) *(?:%.*)?")
# Weka itself takes any run of commas and spaces for one separator.
WORD = re.compile(rf"%.*|({QUOTED}|[^,\s%]+)")
ROW_WEIGHT = re.compile(r"[,\s]\s*\{\s*([-+.\deE]+)\s*\}[,\s]*(?:%.*)?$")
WEIGHTS = "row_weight"
NUMERIC_TYPES = ("numeric", "real", "integer")
OTHER_TYPES = {"{": "nominal", "string": "text", "date": "dates"}


def read_arff(content: bytes, source: str, as_text: bool) -> Grid:
    """Reads UTF-8 text with \\n line ends."""
    lines = _lines(content)
    names, declared = _read_attributes(lines, source)
    first_line, first_row = next(lines, (0, ""))
    if not first_row or not names:
        raise InputError(f"{source} has no data rows. Add them below @attribute lines and @data.")

    rows, start = partial(_lines, content, first_line), line_start(content, first_line)
    text = {index for index, reason in declared.items() if reason or as_text}
    notes = []
    columns = _parse_if_plain(content, start, first_row, len(names), text)
    if columns is None:
        split = (_split(line, len(names), f"{source}, line {number}") for number, line in rows())
        *columns, weights = parse_rows(split, ".", len(names) + 1, text)
        if (weights != 1).any():
            name = WEIGHTS
            while name in names:
                name += "_"
            declared[len(names)] = "row weights"
            names, columns = [*names, name], [*columns, weights]
            notes.append(
                f"The row weights in braces are column {name!r}. "
                f"They count only with {option('--weights', [name])}."
            )
    place = line_places(content, start, first_line, len(columns[0]), Scanned(rows))
    return Grid(source, names, columns, place, notes, ".", ColumnFacts(declared))


def _parse_if_plain(
    content: bytes, start: int, first_row: str, width: int, text: Collection[int]
) -> list[np.ndarray] | None:
    """The columns, unless there are remarks after values, row weights, or both kinds of quote."""
    quote, other_quote = (
        ("'", b'"') if "'" in first_row or content.find(b'"', start) < 0 else ('"', b"'")
    )
    commas = "," in first_row or width == 1
    dialect = Dialect(
        delimiter="," if commas else WHITESPACE,
        decimal=".",
        quote=quote,
        escape="\\" if content.find(b"\\", start) >= 0 else None,
        comment=b"%",
        foreign=b"%{" + other_quote + (b"\t" if commas else b","),
        text=text,
    )
    return parse_if_rectangular(content, start, dialect, width)


def _split(line: str, width: int, where: str) -> list[str]:
    """A row's values, and then its weight."""
    if line.startswith("{"):
        raise InputError(
            f"{where}: sparse ARFF is not supported. "
            "Convert it with Weka's SparseToNonSparse filter."
        )
    weight = "1"
    if (
        "{" in line
        and (row_weight := ROW_WEIGHT.search(line))
        and "%" not in re.sub(QUOTED, "", line[: row_weight.start()])
    ):
        line, weight = line[: row_weight.start()], row_weight[1]
    row = list(filter(None, WORD.findall(line)))
    # Other programs write empty cells, and text with spaces but no quotes.
    if len(row) != width and len(cells := CELL.findall(re.sub(r",\t+", ",", line))) == width:
        row = cells
    if len(row) != width:
        raise InputError(
            f"{where}: expected {width} values but found {len(row)}. "
            "Give one per attribute, and ? for a missing one."
        )
    return [*map(_unquote, row), weight]


def _lines(content: bytes, first_line: int = 1) -> Iterator[tuple[int, str]]:
    for number, raw in enumerate(io.BytesIO(content), start=1):
        line = raw.decode().strip()
        if line and number >= first_line and not line.startswith("%"):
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
    quoted = cell.startswith(("'", '"')) and re.fullmatch(QUOTED, cell)
    return re.sub(r"\\(.)", r"\1", cell[1:-1]) if quoted else cell
