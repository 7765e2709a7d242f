"""Why a column is not taken as numbers, or as categories, unless it is asked for by name."""

import numpy as np
import pandas as pd

from emaccel.tabular import cells
from emaccel.tabular.columns.numbers import reason_to_leave_out
from emaccel.tabular.columns.row_names import ENOUGH_ROWS
from emaccel.tabular.columns.states import as_number
from emaccel.tabular.columns.suspects import is_identifier_name
from emaccel.tabular.grid import Grid

MANY_STATES = 20
SAMPLE_CELLS = 2000


def is_empty(column: np.ndarray) -> bool:
    return all(pd.isna(cell) or cells.is_missing(str(cell)) for cell in pd.unique(column))


def why_not_numbers(grid: Grid, index: int) -> str | None:
    if grid.piece and index in grid.facts.types:  # Later rows may have its cells.
        return grid.facts.types[index]
    reason = reason_to_leave_out(grid.columns[index])
    if index in grid.facts.types and reason != "empty":
        return grid.facts.types[index]
    return reason


def why_not_categories(grid: Grid, index: int, name: str) -> str | None:
    if grid.facts.types.get(index) in ("row weights", "complex numbers"):
        return grid.facts.types[index]
    column = grid.columns[index]
    codes, distinct = pd.factorize(column)
    blanks = {""} if grid.typed else cells.MISSING
    missing = [code for code, cell in enumerate(distinct) if str(cell).strip() in blanks]
    levels = len(distinct) - len(missing)
    if grid.facts.types.get(index) == "nominal" and set(distinct) - {"?", ""}:
        return None
    if not levels:  # Later rows may have the cells that a piece lacks.
        return None if grid.piece else "empty"
    filled = len(column) - np.count_nonzero(np.isin(codes, [-1, *missing]))
    if levels == filled > 1 and is_identifier_name(name) and len(grid.columns) > 1:
        return "identifier"
    if levels > MANY_STATES or (levels >= ENOUGH_ROWS and 2 * levels > filled):
        sample = distinct[:: len(distinct) // SAMPLE_CELLS + 1]
        numbers = [as_number(str(cell).strip(), grid.decimal) for cell in sample]
        fractions = [x for x in numbers if x is not None and x != x.to_integral_value()]
        if 4 * len(fractions) >= len(sample):
            return "measurements"
    return "distinct values" if filled >= ENOUGH_ROWS and levels > 0.9 * filled else None
