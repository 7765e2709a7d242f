"""The row names and index columns that R and pandas write."""

import re

import numpy as np
import pandas as pd

from emaccel.tabular.grid import Grid

# Names that only R and pandas give, with the suffixes that a reload or a merge adds.
ALWAYS = re.compile(
    r"(Unnamed: 0|[Rr]ow\.?names|__index_level_\d+__|__null_dask_index__)(\.\d+|[._][xy])*"
)
# Names that they give and that a feature might have, so the values decide.
IF_DISTINCT = re.compile(r"|Unnamed: \d+|\.\.\.\d+|(index|level_0)(_[xy])?")
IF_LEADING_AND_RISING = re.compile(r"X(\.\d+)?|Index")
# In fewer rows a feature's values are often distinct by chance, so only a plain count will do.
ENOUGH_ROWS = 10


def row_name_columns(grid: Grid) -> list[int]:
    """The columns that name the rows. A reload can add one, and a join can move it."""
    if grid.row_names is not None:
        return grid.row_names
    naming: list[int] = []
    for index, (name, column) in enumerate(zip(grid.header or [], grid.columns, strict=False)):
        leading = len(naming) == index
        if leading and index == len(grid.columns) - 1:
            break
        if (
            ALWAYS.fullmatch(name)
            or (name == "(row names)" and leading)
            or (leading and not name)
            or (IF_DISTINCT.fullmatch(name) and _numbers_rows(column, any_order=True))
            or (leading and IF_LEADING_AND_RISING.fullmatch(name) and _numbers_rows(column))
        ):
            naming.append(index)
    return naming


def may_name_rows(name: str) -> bool:
    return name == "(row names)" or any(
        pattern.fullmatch(name) for pattern in (ALWAYS, IF_DISTINCT, IF_LEADING_AND_RISING)
    )


def _numbers_rows(column: np.ndarray, any_order: bool = False) -> bool:
    """Whether the column is a count of rows, perhaps of a table that was filtered or shuffled."""
    if len(column) < ENOUGH_ROWS:
        return is_count(column)
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    if not np.isfinite(numbers).all():
        return False
    numbers = np.sort(numbers) if any_order else numbers
    return bool(numbers[0] >= 0 and (np.diff(numbers) > 0).all() and not (numbers % 1).any())


def is_count(column: np.ndarray) -> bool:
    """Whether the column runs 0, 1, 2, ... or 1, 2, 3, ..."""
    if len(column) < 2 or str(column[0]).strip() not in ("0", "1", "0.0", "1.0"):
        return False
    return bool((np.diff(pd.to_numeric(column, errors="coerce")) == 1).all())


def row_names(column: np.ndarray) -> tuple[str, ...] | None:
    if column.dtype.kind == "f" and np.isnan(column).all():
        return None  # Only a delimiter at the start of every line.
    return tuple(str(cell).strip() for cell in column.tolist())
