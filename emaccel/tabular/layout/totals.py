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
# Fewer small whole numbers may add up by chance.
FEWEST_TERMS, FEWEST_ADDITIONS = 3, 6


def refuse_labelled_totals(grid: Grid, excluded: set[int]) -> None:
    """Refuse a table with a label such as "Total" in one of its last rows.

    An `excluded` column is passed over if it is text, but not if the label is among numbers.
    """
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
    """Refuse a table of categories whose last row is a summary.

    A category may be called "average", so the label must lead a row of numbers or gaps.
    """
    if grid.typed:
        return
    first = grid.columns[0]
    label, *others = (str(column[-1]).strip() for column in grid.columns)
    if not (others and LABEL.fullmatch(label)) or (first == first[-1]).sum() > 1:
        return
    # A rare category, unlike a summary, has ordinary cells beside it.
    ordinary = [(column == column[-1]).sum() > 1 for column in grid.columns[1:]]
    filled = [cell for cell in others if not cells.is_missing(cell)]
    is_rare_category = bool(filled) and all(ordinary)
    if all(map(cells.is_number, filled)) and not is_rare_category:
        raise InputError(
            f"{grid.source}, {grid.place(len(first) - 1)}: {label!r} marks a summary row. "
            "Delete the row, or move it up if it is data."
        )


def refuse_unlabelled_totals(grid: Grid, values: np.ndarray) -> None:
    """Refuse a last row that is the sum of the others. `values` has NaN for missing cells."""
    additions = 0
    with np.errstate(over="ignore", invalid="ignore"):
        for index in np.flatnonzero(~np.isnan(values[-1])):
            above, last = values[:-1, index], values[-1, index]
            if not np.isclose(np.nansum(above), last, rtol=1e-4, atol=0):
                return
            terms = int(np.count_nonzero(abs(above) > 0))
            additions += terms - 1 if terms >= FEWEST_TERMS else 0
    if additions < FEWEST_ADDITIONS:
        return
    raise InputError(
        f"{grid.source}, {grid.place(len(values) - 1)}: the last row is the sum of the rows above. "
        "Delete it, or move it up if it is data."
    )
