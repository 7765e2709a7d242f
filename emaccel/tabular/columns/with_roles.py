"""The columns that a user gave roles: which they are, and whether their cells suit those roles."""

import numpy as np

from emaccel.errors import InputError, for_shell
from emaccel.tabular.assembly import OnMissing
from emaccel.tabular.columns.content import why_not_numbers
from emaccel.tabular.columns.found import Found
from emaccel.tabular.columns.numbers import to_numbers
from emaccel.tabular.columns.selection import Selection
from emaccel.tabular.roles import KEYWORDS, Roles

MOST_LEVELS = 100  # Of a column of words that is conditioned on. Each has its own coefficients.
_NOUNS = {
    "categorical": "categorical",
    "counts": "counts",
    "covariates": "a covariate",
    "predictors": "a predictor",
}


def find_roles(selection: Selection, asked: Roles) -> Roles:
    """The roles by the columns' own names. The selection then passes over those columns."""
    found = {role: selection.named(getattr(asked, role)) for role in KEYWORDS}
    for role, names in found.items():
        for name in names:
            if not (role == "predictors" and name in found["covariates"]):
                selection.set_aside(name, _NOUNS[role], is_fitted=role in ("categorical", "counts"))
    return Roles(**found, factors=selection.named(asked.factors), rest=asked.rest)


def holds_levels(selection: Selection, name: str, found: Found) -> bool:
    """Whether a column that is conditioned on is to be contrasts, and not a number."""
    grid, index = selection.grid, selection.indices[name]
    if index in grid.facts.labels and grid.columns[index].dtype != object:
        found.notes.append(
            f"Column {name!r} has value labels, but is stored as numbers, and was taken as a "
            f"number. For contrasts between its values, name it as {for_shell(f'factor({name})')}."
        )
        return False
    reason = why_not_numbers(grid, index)
    if reason in ("dates", "empty", "complex numbers"):
        raise InputError(
            f"{grid.source}: column {name!r} cannot be conditioned on ({reason}). Give a column of "
            "real numbers, such as the days since some date, or of words."
        )
    return reason is not None or index in grid.facts.orders


def check_cells(selection: Selection, roles: Roles, found: Found, holes: OnMissing) -> None:
    grid = selection.grid
    for name in roles.counts:
        column = found.cells[name]
        if (wrong := (column < 0) | (column > np.floor(column)) | (column > 2**53)).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{grid.where(row, name)}: {column[row]:g} is not a count. Counts are whole "
                "numbers from 0 to 2**53: correct it, or fit the column as Gaussian."
            )
    for name in roles.conditions:
        if selection.patterns and len(levels := found.states.get(name, ())) > MOST_LEVELS:
            raise InputError(
                f"{grid.source}: column {name!r} is text, with {len(levels):,} different values "
                f"such as {levels[0]!r}. A contrast is offered for up to {MOST_LEVELS}: group the "
                "values, or store them as numbers."
            )
        if holes in ("keep", "refuse"):
            _refuse_missing(selection, found.written.get(name, name), found.cells[name])


def _refuse_missing(selection: Selection, name: str, cells: np.ndarray) -> None:
    grid, lacking = selection.grid, np.isnan(cells)
    if lacking.any() and (weights := selection.weights):  # A row with no weight needs nothing.
        lacking &= to_numbers(grid, selection.indices[weights], weights, "")[0] != 0
    if not lacking.any():
        return
    row = int(lacking.argmax())
    cell, remedy = grid.columns[selection.indices[name]][row], ""
    if not grid.in_memory and selection.sequence is None:
        remedy = " Of independent rows, --drop-missing --keep-missing drops just those."
    if isinstance(cell, str) and cell.strip().isalpha() and selection.patterns:
        remedy += f" If {cell.strip()!r} is a level, keep it with --not-missing {cell.strip()}."
    raise InputError(
        f"{grid.where(row, name)}: the cell is missing ({lacking.sum():,} in all). A covariate or "
        f"a predictor is needed in every row. Fill in those cells, or drop those rows.{remedy}"
    )
