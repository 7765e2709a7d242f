"""Whether a column holds numbers, and which.

A column holds numbers if at least half of its cells, or half of its distinct values, are numbers.
One with only cells like `1,234` takes the decimal mark that the other columns imply, and is an
error if they show none. One with only cells like `1.234` has a decimal point, and is an error if
other columns have decimal commas.
"""

import re
from collections import Counter
from typing import NoReturn

import numpy as np
import pandas as pd

from emaccel.errors import InputError
from emaccel.tabular import cells
from emaccel.tabular.grid import Grid

SAMPLE_CELLS = 5000
_PLAIN = re.compile(r"[-+]?([0-9]+|[0-9]*\.[0-9]+([eE][-+]?[0-9]+)?|[0-9]e[-+][0-9]+)")
_BAND = re.compile(r"[<>≤≥].*|.*\d ?(\+|[-–] ?\d.*)")


def reason_to_leave_out(column: np.ndarray) -> str | None:
    """Why a column is no feature, or None if it is meant to hold numbers, stray words or not."""
    if column.dtype != object:
        return "empty" if np.isnan(column).all() else None
    written = column[~pd.Series(column, dtype=object).isin(cells.MISSING).to_numpy()]
    counts = Counter(map(cells.tidy, written[:: len(written) // SAMPLE_CELLS + 1]))
    present = [cell for cell in counts if cell not in cells.MISSING]
    if not present:
        return "empty"
    numbers = _measurements(present)
    # Bands such as <40, 40-60 and >60 are words. Bounds count only beside some plain number.
    if not any(map(cells.split_unit, numbers)) and any(map(_BAND.fullmatch, present)):
        numbers = []
    # Distinct values count too, so that a column of mostly "<LOD" is not taken for text.
    if 2 * len(numbers) >= len(present):
        return None
    if 2 * sum(counts[cell] for cell in numbers) >= sum(counts[cell] for cell in present):
        return None
    if all(cell.lower() in cells.BOOLEANS for cell in present):
        return "true/false"
    return "dates" if all(map(cells.DATE.fullmatch, present)) else "text"


def _measurements(spellings: list[str]) -> list[str]:
    """The cells that are numbers, bare or with a unit, and not labels such as 12A or 1 Jan."""
    # Bounds and accounting negatives count, to be refused by name and not left out as text.
    parts = {cell: cells.split_unit(cell.strip("<>≤≥~()*").removesuffix("-")) for cell in spellings}
    units = {cell: quantity[1] for cell, quantity in parts.items() if quantity}
    if len(set(units.values()) - {""}) <= 1:
        return list(units)
    if any(cell[:-1].isdigit() and cell[-1] in "ABCDEF" for cell in units):
        return [cell for cell, unit in units.items() if not unit]
    return [cell for cell, unit in units.items() if not unit or cells.UNIT.fullmatch(unit)]


def to_numbers(grid: Grid, index: int, name: str, way_out: str) -> tuple[np.ndarray, list[str]]:
    """A column as float64 with NaN for missing cells, and notes on how it was read.

    `way_out` ends the list of remedies in an error.
    """
    column = grid.columns[index]
    notes: list[str] = []
    if (
        grid.typed
        and column.dtype == object
        and grid.facts.types.get(index) in ("text", "true/false")
    ):
        values = _of_stored_text(grid, index, name, way_out)
    elif column.dtype == object:
        values, notes = _TextColumn(grid, index, name, way_out).parse()
    else:
        with np.errstate(over="ignore"):  # A long double that overflows is refused below.
            values = column.astype(np.float64, copy=False)
    if (infinite := np.isinf(values)).any():
        row = int(infinite.argmax())
        raise InputError(
            f"{grid.where(row, name)}: {str(column[row])[:60]!r} is infinite. "
            f"Correct it, or empty the cell{way_out}."
        )
    return values, notes


def _of_stored_text(grid: Grid, index: int, name: str, way_out: str) -> np.ndarray:
    """Read a stored text column that was named as a feature. Only plain numbers are taken."""
    rows, texts = pd.factorize(grid.columns[index])
    known = {"": np.nan} | ({"True": 1, "False": 0} if grid.facts.types[index] != "text" else {})
    for code, text in enumerate(texts):
        if text not in known and not _PLAIN.fullmatch(text):
            raise InputError(
                f"{grid.where(int((rows == code).argmax()), name)}: the column is stored as text, "
                f"and {text[:60]!r} is no plain number. Save it as numbers{way_out}."
            )
    return np.array([float(known.get(text, text)) for text in texts])[rows]


class _TextColumn:
    """Parses each distinct spelling once, and traces a bad one back to its first row."""

    def __init__(self, grid: Grid, index: int, name: str, way_out: str) -> None:
        self.grid, self.name, self.way_out = grid, name, way_out
        self.column = grid.columns[index]
        self.stored = grid.facts.workbook_numbers.get(index, np.full(len(self.column), np.nan))
        # A stored number is never read as text: a zero, the same under any mark, holds its place.
        self.is_text = np.isnan(self.stored)
        self.codes, self.spellings = pd.factorize(np.where(self.is_text, self.column, "0"))
        self.notes: list[str] = []

    def parse(self) -> tuple[np.ndarray, list[str]]:
        digits, unit = self._split_units()
        values = np.full(len(self.spellings), np.nan)
        values[list(digits)] = self._read_digits(digits)
        if unit:
            self.notes.append(f"Column {self.name!r} was read without its unit, {unit!r}.")
        return np.where(self.is_text, values[self.codes], self.stored), self.notes

    def _split_units(self) -> tuple[dict[int, str], str]:
        digits: dict[int, str] = {}
        first_with_unit: dict[str, int] = {}
        for code, cell in enumerate(self.spellings):
            if cells.is_missing(cell):
                continue
            quantity = cells.split_unit(cell)
            if quantity is None:
                self._refuse(
                    code,
                    "is not a number. Correct the cell, or delete the row if it is not data "
                    "(units, totals, a second header)",
                )
            digits[code], unit = quantity
            first_with_unit.setdefault(unit, code)
        if len(first_with_unit) > 1:
            usual, odd, *_ = sorted(first_with_unit, key=bool)
            self._refuse(
                first_with_unit[odd],
                f"is not in the same unit as {self._cell(first_with_unit[usual])!r}. Write the "
                "column as plain numbers in one unit",
            )
        return digits, next(iter(first_with_unit), "")

    def _read_digits(self, digits: dict[int, str]) -> list[float | None]:
        codes = list(digits)
        point = [cells.to_number(text, ".") for text in digits.values()]
        commas = self.grid.decimal == "," or any("," in text for text in digits.values())
        if not commas and None not in point:
            return point
        comma = [cells.to_number(text, ",") for text in digits.values()]
        if None in point and None in comma:
            earlier, later = sorted((codes[point.index(None)], codes[comma.index(None)]))
            self._refuse(
                later,
                f"has another decimal mark than {self._cell(earlier)!r}. "
                "Use one decimal mark throughout the column",
            )
        if None in point:
            self._note_thousands(digits, comma)
        if None in point or point == comma:
            return comma
        if None in comma:
            return point
        # Only cells such as 1,234 or 1.234 are left: the other columns must settle it.
        unclear = next(i for i in range(len(codes)) if point[i] != comma[i])
        if self.grid.decimal and "," in digits[codes[unclear]]:
            return point if self.grid.decimal == "." else comma
        self._refuse(
            codes[unclear],
            f"is ambiguous: it could be {point[unclear]:g} or {comma[unclear]:g}. "
            "Save the file with decimal points and without thousands separators",
        )

    def _note_thousands(self, digits: dict[int, str], values: list[float | None]) -> None:
        """One stray 1,5 would turn every 1.234 into 1234, unless 1.234,5 shows that it is meant."""
        pointed = [(t, v) for t, v in zip(digits.values(), values, strict=True) if "." in t]
        if pointed and not any("," in text for text, _ in pointed):
            self.notes.append(
                f"In column {self.name!r}, {pointed[0][0]!r} was read as {pointed[0][1]:.15g}, "
                "since other cells have decimal commas. If that is wrong, use one decimal mark."
            )

    def _row(self, code: int) -> int:
        return int((self.codes == code).argmax())

    def _cell(self, code: int) -> str:
        return str(self.column[self._row(code)]).strip()[:60]

    def _refuse(self, code: int, complaint: str) -> NoReturn:
        where = self.grid.where(self._row(code), self.name)
        raise InputError(f"{where}: {self._cell(code)!r} {complaint}{self.way_out}.")
