"""Columns that have types, through pandas: a user's frame, SPSS and Stata."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from emaccel.errors import InputError, require
from emaccel.tabular.formats.opening import check_size
from emaccel.tabular.grid import ColumnFacts, Grid
from emaccel.tabular.layout.header import column_name
from emaccel.tabular.places import Numbered, Place

EXACT = 2**53  # A float holds every whole number up to this.
_CODE = re.compile(r"[0-9]+([eEdD][0-9]+)?|")
_REASONS = {"boolean": "true/false", "date": "dates", "datetime": "dates", "datetime64": "dates"}
_REASONS |= {
    "time": "dates",
    "timedelta": "dates",
    "timedelta64": "dates",
    "complex": "complex numbers",
}


def grid_of(
    frame: pd.DataFrame,
    source: str,
    place: Place | None = None,
    in_memory: bool = False,
    categories: bool = False,
) -> Grid:
    """Strings are text. Only a user's frame that is read for numbers may have them parsed."""
    if not frame.size:
        raise InputError(f"{source} is empty. Give a table with rows and columns.")
    columns, orders = [], {}
    declared: dict[int, str | None] = {}
    has_numbers = any(dtype.kind in "iuf" for dtype in frame.dtypes)
    are_text = categories or not in_memory
    for index, (_, column) in enumerate(frame.items()):
        if isinstance(column.dtype, pd.CategoricalDtype):
            # In a file, an unordered dictionary may be in the order of the rows.
            if column.cat.ordered or in_memory:
                orders[index] = list(map(str, column.cat.categories))
            column = column.astype(object).infer_objects()
        if column.dtype.kind in "iuf":
            has_nulls = not isinstance(column.dtype, np.dtype) and column.hasnans
            if has_nulls and column.dtype.kind != "f" and (column.abs() > EXACT).any():
                columns.append(texts_of(column))
            else:
                columns.append(
                    column.to_numpy(float, na_value=np.nan) if has_nulls else column.to_numpy()
                )
            continue
        held = pd.api.types.infer_dtype(column)
        columns.append(texts_of(column))
        if held in _REASONS:
            declared[index] = _REASONS[held]
        elif held == "string" and (are_text or (has_numbers and _are_codes(columns[-1]))):
            declared[index] = "text"
    header = [column_name(str(name)) for name in frame.columns]
    place = place or Numbered("row", range(1, len(frame) + 1))
    facts = ColumnFacts(declared, orders=orders)
    return Grid(source, header, columns, place, facts=facts, typed=True, in_memory=in_memory)


def _are_codes(texts: np.ndarray) -> bool:
    """Whether a frame's strings are strings on purpose, as 02134 and 3E7 are.

    Others, such as 1,5 or 12%, are what a reader of text files could not parse, and get our rules.
    """
    return all(map(_CODE.fullmatch, pd.unique(texts)))


def texts_of(column: pd.Series) -> np.ndarray:
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Nested values, or a rare type of Arrow.
        codes, distinct = pd.factorize(column.astype(object).map(str, na_action="ignore"))
    words = (x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in distinct)
    return np.array([*words, ""], object)[codes]


@contextlib.contextmanager
def reading_as(kind: str, source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # These libraries' failures share no base class.
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{source} cannot be read as {kind} ({cause}). Save it again.") from None


def read_labelled(raw: bytes, source: str, kind: str, categories: bool) -> Grid:
    """SPSS or Stata. The cells keep their codes, and declared missing values are missing."""
    library = require("pyreadstat", kind.lower(), f"{source} is saved by {kind}, and")
    read = library.read_sav if kind == "SPSS" else library.read_dta
    with reading_as(kind, source), tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(raw)
        about = read(str(path), metadataonly=True)[1]
        check_size(8 * (about.number_rows or 0) * about.number_columns, source)
        frame, about = read(str(path))
        filled = read(str(path), user_missing=True)[0]
    grid = grid_of(frame, source)
    for index, name in enumerate(frame.columns):
        if (voided := filled[name].notna() & frame[name].isna()).any():
            grid.facts.voided[index] = voided.to_numpy()
            grid.facts.declared_missing[index] = [
                str(x).removesuffix(".0") for x in filled[name][voided].unique()
            ]
        labels = about.variable_value_labels.get(name, {})
        if frame[name].isin(list(labels)).any():
            grid.facts.labels[index] = {str(code): label for code, label in labels.items() if label}
            if categories:
                grid.facts.types[index] = "nominal"
    return grid
