"""Formats whose columns have types, through pandas: Feather, SPSS and Stata, and Parquet's rows."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from emaccel.errors import InputError, require
from emaccel.tabular.grid import Grid
from emaccel.tabular.layout.header import column_name
from emaccel.tabular.places import Numbered, Place

_REASONS = {"boolean": "true/false", "date": "dates", "datetime": "dates", "datetime64": "dates"}
_REASONS |= {"time": "dates", "timedelta": "dates", "timedelta64": "dates"}


def grid_of(frame: pd.DataFrame, source: str, place: Place | None = None) -> Grid:
    if not frame.size:
        raise InputError(f"{source} is empty. Give a table with rows and columns.")
    columns, declared = [], {}
    for index, (_, column) in enumerate(frame.items()):
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object).infer_objects()
        if column.dtype.kind in "iuf":
            columns.append(column.to_numpy())
            continue
        if reason := _REASONS.get(pd.api.types.infer_dtype(column)):
            declared[index] = reason
        columns.append(_texts(column))
    header = [column_name(str(name)) for name in frame.columns]
    place = place or Numbered("row", range(1, len(frame) + 1))
    return Grid(source, header, columns, place, declared=dict(declared), typed=True)


def _texts(column: pd.Series) -> np.ndarray:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # Lists, or other nested values.
        codes, distinct = pd.factorize(column.map(str))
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


def read_feather(raw: bytes, source: str) -> Grid:
    feather = require("pyarrow.feather", "parquet", f"{source} is a Feather file, which")
    with reading_as("Feather", source):
        return grid_of(feather.read_table(io.BytesIO(raw)).to_pandas(ignore_metadata=True), source)


def read_labelled(raw: bytes, source: str, kind: str, categories: bool) -> Grid:
    """SPSS or Stata. Declared missing values are missing, and for categories labels are answers."""
    library = require("pyreadstat", kind.lower(), f"{source} is saved by {kind}, and")
    with reading_as(kind, source), tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(raw)
        frame, about = (library.read_sav if kind == "SPSS" else library.read_dta)(str(path))
    labelled = {}
    for index, name in enumerate(frame.columns if categories else ()):
        labels = about.variable_value_labels.get(name, {})
        if frame[name].isin(list(labels)).any():  # A value with no label stays as it is.
            frame[name] = frame[name].map(lambda x, own=labels: own.get(x) or x, "ignore")
            labelled[index] = "nominal"
    grid = grid_of(frame, source)
    grid.declared.update(labelled)
    return grid
