"""Arrow's arrays as a grid's columns. A type says if one is numbers: text is never parsed."""

from typing import Any

import numpy as np

from emaccel.tabular.formats.typed import EXACT, texts_of

NESTED, TEXT = "lists or records", "text"


def reason_for(kind: Any) -> str | None:
    """Why a column of this type holds no measurements, or None if it does."""
    from pyarrow import types

    kind = getattr(kind, "storage_type", kind)
    if types.is_dictionary(kind):
        return reason_for(kind.value_type)
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return None
    if types.is_null(kind):
        return "empty"
    if types.is_boolean(kind):
        return "true/false"
    if types.is_temporal(kind):
        return "dates"
    return NESTED if types.is_nested(kind) else TEXT


def is_list_of_numbers(kind: Any) -> bool:
    kind = getattr(kind, "storage_type", kind)
    is_list = reason_for(kind) == NESTED and hasattr(kind, "value_type")
    return is_list and reason_for(kind.value_type) is None


def cells_of(column: Any) -> np.ndarray:
    """A chunked array as numbers or as texts. A null is NaN in numbers, and "" in texts."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind, reason = column.type, reason_for(column.type)
    if reason == "empty":
        return np.full(len(column), np.nan)
    if reason is not None:
        return texts_of(column.to_pandas(date_as_object=True, integer_object_nulls=True))
    if pa.types.is_dictionary(kind):
        return cells_of(column.cast(kind.value_type))
    is_decimal = pa.types.is_decimal(kind)
    if (is_decimal and kind.scale == 0) or (pa.types.is_integer(kind) and column.null_count):
        ends = pc.min_max(column).as_py().values()
        if any(end is not None and abs(end) > EXACT for end in ends):  # A float would lose digits.
            return texts_of(column.cast(pa.string()).to_pandas())
    if is_decimal:
        return _as_floats(column)
    return np.asarray(column.to_numpy(), np.float32 if pa.types.is_float16(kind) else None)


def _as_floats(decimals: Any) -> np.ndarray:
    """Arrow's own cast can miss the nearest float, so 0.3 would not be the 0.3 of a text file."""
    import pyarrow as pa

    rough, scale = decimals.cast(pa.float64()).to_numpy(), 10.0**decimals.type.scale
    digits = np.rint(rough * scale)
    # The division is exact to the nearest float if both sides are: the digits with room for the
    # cast's error, and a power of ten up to 1e22.
    is_exact = (abs(digits) < EXACT / 8) & (0 <= decimals.type.scale <= 22)
    return np.asarray(np.where(is_exact, digits / scale, rough))


def elements_of(column: Any, length: int) -> tuple[np.ndarray, int | None]:
    """A column of lists as (length, rows), and the first row of another length, if there is one."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if hasattr(column.type, "storage_type"):
        column = pa.chunked_array([chunk.storage for chunk in column.chunks])
    lengths = pc.list_value_length(column).fill_null(-1).to_numpy()
    if (is_odd := (lengths != length) & (lengths >= 0)).any():
        return np.empty(0), int(is_odd.argmax())
    numbers = cells_of(pc.list_flatten(column))
    if numbers.dtype.kind not in "iuf":  # Huge integers come as text, but these are features.
        numbers = np.array([float(cell or "nan") for cell in numbers])
    numbers = numbers.reshape(-1, length).T
    if lengths.min() >= 0:
        return numbers, None
    elements = np.full((length, len(column)), np.nan)
    elements[:, lengths >= 0] = numbers
    return elements, None
