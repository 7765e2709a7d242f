"""Columns that are copied from an input to an output, with every digit and with their types."""

import datetime
import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from emaccel.tabular.grid import Original

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,18}")
_SHEET_DIGITS = 15  # A spreadsheet keeps no more of a number.


@dataclass(frozen=True)
class Key:
    """Some rows of one column."""

    values: Any  # An Arrow array, or a list in which None is an empty cell.
    kind: Any  # Its type in Arrow, or that type's name.
    written: list[str] | None = None  # As a text file had them.

    def rows(self, part: slice) -> "Key":
        return replace(self, values=self.values[part], written=self.written and self.written[part])

    def as_arrow(self) -> Any:
        import pyarrow as pa

        if isinstance(self.values, list):
            return pa.array(self.values, pa.type_for_alias(self.kind))
        # A file that is written in many pieces cannot have a dictionary for each.
        kind = self.kind.value_type if pa.types.is_dictionary(self.kind) else self.kind
        values = self.values
        if pa.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        return values if values.type == kind else values.cast(kind)

    def as_texts(self) -> list[str]:
        if self.written is not None:
            return self.written
        return [_text(value) for value in self._objects()]

    def as_sheet_cells(self) -> list[Any]:
        return [value if _suits_a_sheet(value) else _text(value) for value in self._objects()]

    def _objects(self) -> list[Any]:
        if isinstance(self.values, list):
            return self.values
        try:
            return list(self.values.to_pylist())
        except (ValueError, OverflowError):  # Such as a date after the year 9999.
            return list(self.values.cast("string").to_pylist())


def as_key(column: Original | np.ndarray) -> Key:
    """A text file's column has no type. It is numbers if they would be spelt the same again."""
    if isinstance(column, Original):
        return Key(*column)
    if column.dtype != object:
        return Key([x if x == x else None for x in column.tolist()], column.dtype.name)
    written = [str(cell) for cell in column]
    filled = set(written) - {""}
    if all(_WHOLE.fullmatch(text) and abs(int(text)) < 2**63 for text in filled):
        return Key([int(text) if text else None for text in written], "int64", written)
    if all(map(_is_float, filled)) and len(set(map(float, filled))) == len(filled):
        return Key([float(text) if text else None for text in written], "float64", written)
    return Key([text or None for text in written], "string", written)


def _is_float(text: str) -> bool:
    try:
        number = float(text)
    except ValueError:
        return False
    return math.isfinite(number) and text in (repr(number), _text(number))


def _text(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return value.hex() if isinstance(value, bytes) else str(value)


def _suits_a_sheet(value: Any) -> bool:
    if isinstance(value, datetime.datetime | datetime.time):
        return value.tzinfo is None
    if isinstance(value, int | Decimal):
        return len(Decimal(value).as_tuple().digits) <= _SHEET_DIGITS
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or isinstance(value, str | datetime.date)
