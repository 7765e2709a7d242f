"""Excel's .xlsx workbooks."""

import io
import warnings
import zipfile
from typing import Any

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular import cells
from emaccel.tabular.formats.opening import check_size
from emaccel.tabular.grid import Grid, Reading
from emaccel.tabular.layout.category_header import find_category_layout
from emaccel.tabular.layout.header import SAMPLE_ROWS, Row, find_layout
from emaccel.tabular.places import Numbered

STRICT_NAMESPACE = b"purl.oclc.org/ooxml/spreadsheetml"


class _Stored(str):
    """A cell that the workbook holds as a number, written as Python would."""


def read_excel(raw: bytes, source: str, reading: Reading) -> Grid:
    """Reads the first visible sheet that has numbers in several rows, or else categories."""
    title, rows, sheet_count = _load(raw, source, reading.categories)
    if not rows:
        raise InputError(f"{source} is empty. Put a table of numbers on a visible sheet.")
    # A table need not start in column A.
    left = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    right = max(row.extent for row in rows)
    rows = [Row(row.line, (row.cells + [""] * right)[left:right]) for row in rows]
    if reading.categories:
        layout = find_category_layout(rows[:SAMPLE_ROWS], source, reading, word="row")
    else:
        layout = find_layout(rows[:SAMPLE_ROWS], source, word="row")
    body = [row for row in rows if row.line >= layout.first_line]
    if reading.keep_empty:
        filled, blank = {row.line: row for row in body}, [""] * (right - left)
        body = [filled.get(n, Row(n, blank)) for n in range(body[0].line, body[-1].line + 1)]
    columns, stored = [], {}
    for index, texts in enumerate(zip(*(row.cells for row in body), strict=True)):
        numbers = np.array([float(cell) if isinstance(cell, _Stored) else np.nan for cell in texts])
        if all(isinstance(cell, _Stored) for cell in texts if cell) and index > 0:
            columns.append(numbers)
        else:  # The first column may name the rows, and names are kept as they are written.
            columns.append(np.array(list(map(str, texts)), dtype=object))
            stored[index] = numbers
    notes = [f"Read sheet {title!r}, one of {sheet_count}."] if sheet_count > 1 else []
    return Grid(
        source,
        layout.header,
        columns,
        Numbered(f"sheet {title!r}, row", [row.line for row in body]),
        notes + layout.notes,
        stored=stored,
    )


def _load(raw: bytes, source: str, categories: bool) -> tuple[str, list[Row], int]:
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
            import openpyxl

            warnings.simplefilter("ignore")  # openpyxl warns of styles that it does not keep.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return *_choose_sheet(book, categories), len(book.worksheets)
    except InputError:
        raise
    except ImportError:
        raise InputError(
            f"{source} is an Excel workbook, which needs openpyxl. "
            "Run pip install 'emaccel[excel]', or save the sheet as CSV."
        ) from None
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


def _choose_sheet(book: Any, categories: bool) -> tuple[str, list[Row]]:
    fallback: tuple[str, list[Row]] = ("", [])
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # Some programs record the wrong ones.
        rows = []
        for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            texts = list(map(_as_cell, values))
            if any(texts):
                rows.append(Row(number, texts))
        if sum(any(map(cells.is_number, row.cells)) for row in rows[:SAMPLE_ROWS]) > 1:
            return sheet.title, rows
        words = [cell for row in rows[:SAMPLE_ROWS] for cell in row.cells if cell]
        if categories and len(set(words)) < len(words):  # A sheet of remarks repeats nothing.
            return sheet.title, rows
        if not fallback[1]:
            fallback = sheet.title, rows
    return fallback
