"""Summary rows below the data, which would be fitted as outliers."""

import re

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular import cells
from emaccel.tabular.columns.numbers import reason_to_leave_out
from emaccel.tabular.grid import Grid

LABEL = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg|median|std\.? ?dev)( \(.*\))?:?",
    re.IGNORECASE,
)
LAST_ROWS = 5


def refuse_labelled_totals(grid: Grid, excluded: set[int]) -> None:
    """An `excluded` column is passed over if it is text, but not if the label is among numbers."""
    for index, column in enumerate(() if grid.typed else grid.columns):
        if column.dtype != object or (index in excluded and reason_to_leave_out(column)):
            continue
        for row in range(max(len(column) - LAST_ROWS, 1), len(column)):
            # A label that recurs is a category.
            if LABEL.fullmatch(column[row].strip()) and (column == column[row]).sum() == 1:
                raise InputError(
                    f"{grid.source}, {grid.place(row)}: {column[row]!r} marks a summary row. "
                    "Delete the row, or rename it if it is data."
                )


def refuse_category_totals(grid: Grid) -> None:
    """A category may be called "average", so the label must lead a last row of numbers or gaps."""
    if grid.typed:
        return
    first = grid.columns[0]
    label, *others = (str(column[-1]).strip() for column in grid.columns)
    if not (others and LABEL.fullmatch(label)) or (first == first[-1]).sum() > 1:
        return
    # A rare category, unlike a summary, has ordinary cells beside it.
    ordinary = [(column == column[-1]).sum() > 1 for column in grid.columns[1:]]
    filled = [cell for cell in others if not cells.is_missing(cell)]
    if all(map(cells.is_number, filled)) and not (filled and all(ordinary)):
        raise InputError(
            f"{grid.source}, {grid.place(len(first) - 1)}: {label!r} marks a summary row. "
            "Delete the row, or move it up if it is data."
        )


def refuse_unlabelled_totals(grid: Grid, values: np.ndarray) -> None:
    """Refuses a last row that is the sum of the others. `values` has NaN for missing cells."""
    filled = ~np.isnan(values[-1])
    # A few small whole numbers may add up by chance.
    if not filled.any() or (len(values) - 2) * filled.sum() < 6 or len(values) < 4:
        return
    with np.errstate(over="ignore", invalid="ignore"):
        for column in (values[:, index] for index in np.flatnonzero(filled)):
            above, last = column[:-1], column[-1]
            if np.count_nonzero(above) < 3 or not np.isclose(np.nansum(above), last, 1e-4, 0):
                return
    raise InputError(
        f"{grid.source}, {grid.place(len(values) - 1)}: the last row is the sum of the rows above. "
        "Delete it, or move it up if it is data."
    )
