"""Checks on the arrays that users pass in."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.methods.problem import Array

# Squares of squares of the data must stay inside float64.
LARGEST_VALUE = 1e60


def as_numbers(name: str, values: Any) -> Array:
    """A real array, copied only if it has to be."""
    if hasattr(values, "toarray"):
        raise InputError(f"{name} is a sparse matrix: pass {name}.toarray()")
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values: drop or fill them, or use keep_missing=True")
    try:
        array = np.asarray(values)
        if array.dtype == object and hasattr(values, "isna"):  # pandas' NA is not a float.
            array = np.where(values.isna(), np.nan, array)
        if array.dtype.kind in "cmM":
            raise ValueError(f"its type is {array.dtype}")
        return array if array.dtype.kind in "biuf" else array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None


def as_finite(name: str, values: ArrayLike) -> Array:
    """A checked copy of a parameter."""
    array = as_numbers(name, values).astype(float, order="C")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    return array


def as_matrix(values: Any, keep_missing: bool) -> Array:
    """Points (n, d). A flat array is one feature."""
    if keep_missing and np.ma.is_masked(values):
        values = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    data = as_numbers("X", values)
    if data.ndim == 1:
        data = data[:, None]
    if data.ndim != 2 or not data.size:
        raise InputError(f"X must have shape (points, features) and not be empty: {data.shape}")
    return data


def as_data(
    values: Any, keep_missing: bool = False, names: Sequence[str] | None = None
) -> tuple[Array, bool]:
    """Checked points (n, d), and whether any cell is missing (NaN)."""
    data = as_matrix(values, keep_missing)
    low, high = float(data.min()), float(data.max())
    holes = math.isnan(low) and keep_missing
    if holes:
        low, high = (float(f.reduce(data, None, initial=0)) for f in (np.fmin, np.fmax))
    if not -LARGEST_VALUE <= low <= high <= LARGEST_VALUE:
        sizes = np.abs(data, dtype=float)
        row, column = np.argwhere(sizes > LARGEST_VALUE if holes else ~(sizes <= LARGEST_VALUE))[0]
        value = data[row, column]
        remedy = "rescale the data" if np.isfinite(value) else "drop or fill infinite cells"
        if np.isnan(value):
            remedy = (
                "drop the rows with NaN, or fit the cells that they have with keep_missing=True"
            )
        named = f", which is {names[column]!r}" if names else ""
        raise InputError(
            f"the data has {value} at row {row}, column {column} (counting from 0){named}. Values "
            f"must be finite and at most {LARGEST_VALUE:g} in size: {remedy}"
        )
    return data, holes


def as_weights(values: ArrayLike, points: int) -> Array:
    """Check the weights of some of a table's rows. All of these may be zero."""
    weights = as_numbers("sample_weight", values).astype(float, copy=False)
    if weights.shape != (points,):
        raise InputError(f"sample_weight must have shape ({points},), not {weights.shape}")
    if not 0 <= weights.min() <= weights.max() <= LARGEST_VALUE:
        raise InputError("sample_weight must be finite and not negative")
    return weights


def as_sample_weight(values: ArrayLike | None, points: int) -> Array | None:
    if values is None:
        return None
    weights = as_weights(values, points)
    if not weights.any():
        raise InputError("sample_weight is zero for every point")
    return weights


def as_offsets(lengths: ArrayLike | None, steps: int) -> np.ndarray:
    """The index at which each sequence begins, followed by the end of the last."""
    each = np.atleast_1d(as_numbers("lengths", [steps] if lengths is None else lengths))
    if each.ndim != 1 or not (np.isfinite(each) & (each >= 1) & (each == np.floor(each))).all():
        raise InputError("lengths must be a flat list of whole numbers of at least 1")
    if (total := each.sum(dtype=float)) != steps:
        raise InputError(f"lengths add up to {total:.0f}, but X has {steps} steps")
    return np.concatenate([[0], each.astype(np.intp).cumsum()])
