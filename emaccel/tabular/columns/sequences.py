"""A column of IDs that divides the rows into sequences."""

import re

import numpy as np
import pandas as pd

from emaccel.errors import InputError
from emaccel.tabular import cells
from emaccel.tabular.grid import Grid

ZERO_FRACTION = re.compile(r"(?<=\d)\.0+$")


def number_sequences(grid: Grid, index: int, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's sequence, numbered in the order of their first rows, and their IDs."""
    column = grid.columns[index]
    codes, written = pd.factorize(column, use_na_sentinel=False)
    merged, ids = pd.factorize(
        np.array([_as_id(cell, grid.typed) for cell in written.tolist()], object)
    )
    codes = merged[codes]
    if (missing := codes < 0).any():
        row = int(missing.argmax())
        above = f" after {ids[codes[row - 1]]!r} ({grid.place(row - 1)})" if row else ""
        raise InputError(
            f"{grid.where(row, name)}: the sequence ID is missing{above}. "
            "Write the ID in every row of its sequence, or delete the row."
        )
    return codes, ids


def sequence_lengths(grid: Grid, index: int, name: str, kept: np.ndarray) -> np.ndarray:
    """The number of kept rows in each sequence that has any. Dropped rows need an ID too."""
    codes, ids = number_sequences(grid, index, name)
    # IDs are numbered as they first appear, so only one that returns makes the numbers fall.
    if (returns := codes[1:] < codes[:-1]).any():
        row = int(returns.argmax()) + 1
        ended = int(np.flatnonzero(codes[:row] == codes[row])[-1])
        raise InputError(
            f"{grid.where(row, name)}: sequence {ids[codes[row]]!r} returns after it ended at "
            f"{grid.place(ended)}. Sort the rows by {name!r} and then by time, or name the "
            "column of times with --time, or give each sequence an ID of its own."
        )
    lengths = np.bincount(codes[kept])
    return lengths[lengths > 0]


def _as_id(cell: object, is_typed: bool) -> str | None:
    text = cells.as_written(str(cell))
    if pd.isna(cell) or text in ({""} if is_typed else cells.MISSING):
        return None
    return ZERO_FRACTION.sub("", text) if text.replace(".", "", 1).isdigit() else text
