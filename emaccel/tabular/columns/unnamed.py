"""Matching a file without a header to a model whose columns are known only by their places."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.columns.numbers import reason_to_leave_out
from emaccel.tabular.columns.row_names import ENOUGH_ROWS, is_count
from emaccel.tabular.grid import Grid
from emaccel.tabular.wording import count, some

GENERATED = re.compile(r"x[1-9]\d{0,8}")


def match_unnamed(
    grid: Grid,
    wanted: Sequence[str],
    fitted_width: int | None,
    is_no_feature: Callable[[np.ndarray], object] = reason_to_leave_out,
) -> Grid:
    """The grid in which the wanted names mean what they meant in the fitted file, or an error."""
    if grid.header is not None or not wanted or not all(map(GENERATED.fullmatch, wanted)):
        return grid
    places = [int(name[1:]) for name in wanted]
    if fitted_width is None:
        # With no record of the width, only further columns of numbers show another layout.
        fitted_width = max(places)
        further = grid.columns[fitted_width:]
        if len(grid.columns) >= fitted_width and all(map(is_no_feature, further)):
            return grid
    elif grid.width <= fitted_width <= len(grid.columns):
        return grid
    in_order = grid.width == len(places) and places == sorted(places)
    if in_order and _has_only_features(grid, is_no_feature):
        note = f"The file has no header, so its columns were taken as the fitted {some(wanted)}."
        header = [*wanted, *[""] * (len(grid.columns) - grid.width)]
        return replace(grid, header=header, notes=[*grid.notes, note])
    fitted = f"{count(fitted_width, 'unnamed column')} {'was' if fitted_width == 1 else 'were'}"
    role = "fitted" if fitted_width == len(places) else "in the fitted file"
    raise InputError(
        f"{grid.source}: {fitted} {role} and {grid.width} came, so they cannot be matched. "
        f"Give the same columns in the same order, or add a header that names {some(wanted)}."
    )


def _has_only_features(grid: Grid, is_no_feature: Callable[[np.ndarray], object]) -> bool:
    return not any(
        is_no_feature(column) or (len(column) >= ENOUGH_ROWS and is_count(column))
        for column in grid.columns[: grid.width]
    )
