"""The row names and index columns that R and pandas write."""

import re

import numpy as np
import pandas as pd

from emaccel.tabular.grid import Grid

ALWAYS = re.compile(r"|Unnamed: 0(\.\d+)?|row\.?names")
IF_COUNTING = re.compile(r"X(\.\d+)?|\.\.\.\d+|[Ii]ndex|level_0")


def count_row_name_columns(grid: Grid) -> int:
    """How many leading columns name the rows. Each save and reload can add one."""
    count = 0
    for name, column in zip((grid.header or [])[:-1], grid.columns, strict=False):
        if not ALWAYS.fullmatch(name) and not (IF_COUNTING.fullmatch(name) and is_count(column)):
            break
        count += 1
    return count


def is_count(column: np.ndarray) -> bool:
    """Whether the column runs 0, 1, 2, ... or 1, 2, 3, ..."""
    if len(column) < 2 or str(column[0]).strip() not in ("0", "1", "0.0", "1.0"):
        return False
    return bool((np.diff(pd.to_numeric(column, errors="coerce")) == 1).all())


def row_names(column: np.ndarray) -> tuple[str, ...] | None:
    if column.dtype.kind == "f" and np.isnan(column).all():
        return None  # Only a delimiter at the start of every line.
    return tuple(str(cell).strip() for cell in column.tolist())
