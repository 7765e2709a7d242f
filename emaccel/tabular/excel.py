"""Excel's .xlsx workbooks."""

import io
import warnings
import zipfile
from typing import Any

from emaccel.errors import InputError
from emaccel.tabular import cells
from emaccel.tabular.files import check_size
from emaccel.tabular.grid import Grid, text_columns
from emaccel.tabular.layout import SAMPLE_ROWS, Row, find_layout


def read_excel(raw: bytes, source: str) -> Grid:
    """Reads the first visible sheet that has numbers in several rows."""
    title, rows, sheet_count = _load(raw, source)
    if not rows:
        raise InputError(f"{source} is empty. Put a table of numbers on a visible sheet.")
    # A table need not start in column A.
    left = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    right = max(row.extent for row in rows)
    rows = [Row(row.line, (row.cells + [""] * right)[left:right]) for row in rows]
    layout = find_layout(rows[:SAMPLE_ROWS], source, word="row")
    body = [row for row in rows if row.line >= layout.first_line]
    notes = [f"Read sheet {title!r}, one of {sheet_count}."] if sheet_count > 1 else []
    return Grid(
        source,
        layout.header,
        text_columns(row.cells for row in body),
        lambda row: f"sheet {title!r}, row {body[row].line}",
        notes + layout.notes,
    )


def _load(raw: bytes, source: str) -> tuple[str, list[Row], int]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise InputError(
                    f"{source} is a zip archive (such as .zip, .npz or .ods), not an .xlsx "
                    "workbook. Unpack it, or save the table as CSV."
                )
            check_size(sum(member.file_size for member in archive.infolist()), source)
            import openpyxl

            warnings.simplefilter("ignore")  # openpyxl warns of styles that it does not keep.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return *_choose_sheet(book), len(book.worksheets)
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


def _choose_sheet(book: Any) -> tuple[str, list[Row]]:
    fallback: tuple[str, list[Row]] = ("", [])
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # Some programs record the wrong ones.
        rows = []
        for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            texts = ["" if value is None else str(value).strip() for value in values]
            if any(texts):
                rows.append(Row(number, texts))
        if sum(any(map(cells.is_number, row.cells)) for row in rows[:SAMPLE_ROWS]) > 1:
            return sheet.title, rows
        if not fallback[1]:
            fallback = sheet.title, rows
    return fallback
