"""Excel's .xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any

import numpy as np

from emaccel.errors import InputError, require, suggestion
from emaccel.tabular import cells
from emaccel.tabular.formats.opening import check_size
from emaccel.tabular.grid import ColumnFacts, Grid, Reading, column_names
from emaccel.tabular.layout.finding import find_layout
from emaccel.tabular.layout.header import SAMPLE_ROWS, TextRow, first_rows
from emaccel.tabular.places import Numbered
from emaccel.tabular.wording import some

STRICT_NAMESPACE = b"purl.oclc.org/ooxml/spreadsheetml"
_NO_VALUE = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v ?/>|<v></v>|</c>)")


class _Stored(str):
    """A cell that the workbook holds as a number, written as Python would."""


class _Unsaved(str):
    """The empty cell of a formula that was never worked out, as libraries write them."""


def read_excel(raw: bytes, source: str, reading: Reading) -> Grid:
    title, rows, others = _load(raw, source, reading)
    if not rows:
        which = f"sheet {title!r} of {source}" if reading.sheet is not None else source
        raise InputError(f"{which} is empty. Put a table of numbers on a visible sheet.")
    unsaved = {
        index: row.line
        for row in reversed(rows)
        for index, cell in enumerate(row.cells)
        if isinstance(cell, _Unsaved)
    }
    said = "a formula has no saved value. Open the workbook in a spreadsheet and save it again"
    if len(rows := [row for row in rows if any(row.cells)]) < 2 and unsaved:
        raise InputError(f"{source}, sheet {title!r}, row {min(unsaved.values())}: {said}.")
    # A table need not start in column A.
    left = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    right = max(row.extent for row in rows)
    rows = [TextRow(row.line, (row.cells + [""] * right)[left:right]) for row in rows]
    sample = rows[:SAMPLE_ROWS] if reading.categories else list(first_rows(rows))
    layout = find_layout(sample, source, reading, word="row")
    body = [row for row in rows if row.line >= layout.first_line]
    if reading.keep_empty:
        filled, blank = {row.line: row for row in body}, [""] * (right - left)
        body = [filled.get(n, TextRow(n, blank)) for n in range(body[0].line, body[-1].line + 1)]
    columns, stored, names = [], {}, column_names(layout.header, right - left)
    for index, texts in enumerate(zip(*(row.cells for row in body), strict=True)):
        numbers = np.array([float(cell) if isinstance(cell, _Stored) else np.nan for cell in texts])
        is_key = reading.keeps(names[index])
        if all(isinstance(cell, _Stored) for cell in texts if cell) and index > 0 and not is_key:
            columns.append(numbers)
        else:  # The first column may name the rows, and names are kept as they are written.
            columns.append(np.array(list(map(str, texts)), dtype=object))
            stored[index] = numbers
    notes = []
    if others and reading.sheet is None:
        titles = some([repr(x) for x in others])
        notes.append(f"Read sheet {title!r}, one of {len(others) + 1}. For {titles}, use --sheet.")
    faults = {
        index
        - left: f"{source}, sheet {title!r}, row {line}, column {names[index - left]!r}: {said}"
        for index, line in unsaved.items()
        if left <= index < right
    }
    return Grid(
        source,
        layout.header,
        columns,
        Numbered(f"sheet {title!r}, row", [row.line for row in body]),
        notes + layout.notes,
        facts=ColumnFacts(workbook_numbers=stored, faults=faults),
    )


def _load(raw: bytes, source: str, reading: Reading) -> tuple[str, list[TextRow], list[str]]:
    """The sheet's title, its rows, and the titles of the others."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise InputError(
                    f"{source} is a zip archive (such as .zip, .npz or .ods), not an .xlsx "
                    "workbook. Unpack it, or save the table as CSV."
                )
            check_size(sum(member.file_size for member in archive.infolist()), source)
            if _is_strict(archive):
                raise InputError(
                    f"{source} is a Strict Open XML (OOXML) workbook, which cannot be read. "
                    "Save it as an ordinary Excel Workbook (.xlsx), or as CSV."
                )
            openpyxl = require("openpyxl", "excel", f"{source} is an Excel workbook, which")
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it does not keep.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheet, formulas = _choose_sheet(book.worksheets, source, reading), None
            if sheet is None:
                return "", [], []
            parts = (x for x in archive.namelist() if x.startswith("xl/worksheets/"))
            if any(_NO_VALUE.search(archive.read(part)) for part in parts):
                formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[sheet.title]
            others = [x.title for x in book.worksheets if x is not sheet]
            return sheet.title, list(_rows(sheet, formulas)), others
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(
            f"{source} is a damaged workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _is_strict(archive: zipfile.ZipFile) -> bool:
    part = "xl/workbook.xml"
    return part in archive.namelist() and STRICT_NAMESPACE in archive.read(part)


def _as_cell(value: object) -> str:
    if type(value) in (int, float):
        return _Stored(value)
    return "" if value is None else str(value).strip()


def _rows(sheet: Any, formulas: Any = None) -> Iterator[TextRow]:
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # Some programs record the wrong ones.
    written = formulas.iter_rows() if formulas else repeat(())
    for number, (values, formula_cells) in enumerate(
        zip(sheet.iter_rows(), written, strict=False), start=1
    ):
        texts = [_as_cell(cell.value) for cell in values]
        # A formula whose result is "" has the type of text.
        unsaved = [
            i
            for i, (cell, formula) in enumerate(zip(values, formula_cells, strict=False))
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n"
        ]
        for index in unsaved:
            texts[index] = _Unsaved()
        if any(texts) or unsaved:
            yield TextRow(number, texts)


def _choose_sheet(sheets: list[Any], source: str, reading: Reading) -> Any:
    """The one that is asked for, or the first visible one that holds data and is no codebook."""
    if (asked := reading.sheet) is not None:
        titles = [sheet.title for sheet in sheets]
        numbers = [str(number) for number in range(1, len(titles) + 1)]
        for names in (titles, [title.casefold() for title in titles], numbers):
            if (word := str(asked) if names is titles else str(asked).casefold()) in names:
                return sheets[names.index(word)]
        raise InputError(f"{source} has no sheet {asked!r}. {suggestion(str(asked), titles)}")
    visible = (sheet for sheet in sheets if sheet.sheet_state == "visible")
    heads = {sheet: list(islice(_rows(sheet), SAMPLE_ROWS)) for sheet in visible}

    def rank(sheet: Any) -> tuple[bool, ...]:
        rows = heads[sheet]
        numbers = sum(any(map(cells.is_number, row.cells)) for row in rows) > 1
        words = [cell for row in rows for cell in row.cells if cell]
        answers = reading.categories and len(set(words)) < len(words)  # Remarks repeat nothing.
        lists = any(
            _lists_names(rows, x[0]) for x in heads.values() if len(x) > 2 and x is not rows
        )
        return not rows, lists, not (numbers or answers)

    return min(heads, key=rank, default=None)


def _lists_names(rows: list[TextRow], header: TextRow) -> bool:
    """Whether most names of another sheet's header run down a column, as in a codebook."""
    names = {cell for cell in header.cells if cell and not cells.is_number(cell)}
    for index in range(2):
        listed_names = [
            cell for row in rows[1:] for cell in row.cells[index : index + 1] if cell in names
        ]
        if len(set(listed_names)) == len(listed_names) >= max(2, min(len(names), len(rows)) / 2):
            return True
    return False
