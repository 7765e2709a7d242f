"""NumPy's .npy format."""

import io
from tokenize import TokenError

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.grid import ColumnFacts, Grid
from emaccel.tabular.places import Numbered

REASONS = {"b": "true/false", "M": "dates", "m": "dates", "c": "complex numbers"}


def read_npy(raw: bytes, source: str) -> Grid:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, OverflowError, SyntaxError, TokenError) as error:
        raise InputError(
            f"{source} is damaged or holds pickled objects, which are never loaded ({error}). "
            "Save an array of floats with numpy.save."
        ) from None
    header = list(array.dtype.names) if array.dtype.names else None
    if header:
        columns = [array[name] for name in header]
    else:
        columns = list(array.T) if array.ndim == 2 and array.size else [array]
    if not array.size or any(column.ndim != 1 or column.dtype.names for column in columns):
        raise InputError(
            f"{source} holds an array of shape {array.shape} and type {array.dtype}. "
            "Save one with a row per point and a column per feature."
        )
    declared: dict[int, str | None] = {}
    for index, column in enumerate(columns):
        if column.dtype.kind in REASONS:
            declared[index] = REASONS[column.dtype.kind]
        if column.dtype.kind not in "iuf":
            columns[index] = np.array([_as_text(cell) for cell in column], dtype=object)
    place = Numbered("row", range(1, len(columns[0]) + 1))
    return Grid(source, header, columns, place, facts=ColumnFacts(declared))


def _as_text(cell: object) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
