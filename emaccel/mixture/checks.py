"""Checks on the arrays that users pass in."""

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.methods.problem import Array

# Squares of squares of the data must stay inside float64.
LARGEST_VALUE = 1e60


def as_numbers(name: str, values: ArrayLike) -> Array:
    """A real array, copied only if it has to be."""
    if hasattr(values, "toarray"):
        raise InputError(f"{name} is a sparse matrix: pass {name}.toarray()")
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values: drop or fill them first")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise ValueError(f"its type is {array.dtype}")
        return array if array.dtype.kind in "biuf" else array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None


def as_data(values: ArrayLike) -> Array:
    """Finite points (n, d). A flat array is one feature."""
    data = as_numbers("X", values)
    if data.ndim == 1:
        data = data[:, None]
    if data.ndim != 2 or not data.size:
        raise InputError(f"X must have shape (points, features) and not be empty: {data.shape}")
    if not -LARGEST_VALUE <= float(data.min()) <= float(data.max()) <= LARGEST_VALUE:
        row, column = np.argwhere(~(np.abs(data, dtype=float) <= LARGEST_VALUE))[0]
        value = data[row, column]
        remedy = "rescale the data" if np.isfinite(value) else "drop or fill NaN and infinite cells"
        raise InputError(
            f"the data has {value} at row {row}, column {column} (counting from 0). Values must be "
            f"finite and at most {LARGEST_VALUE:g} in size: {remedy}"
        )
    return data


def as_sample_weight(values: ArrayLike | None, points: int) -> Array | None:
    if values is None:
        return None
    weights = as_numbers("sample_weight", values).astype(float, copy=False)
    if weights.shape != (points,):
        raise InputError(f"sample_weight must have shape ({points},), not {weights.shape}")
    if not 0 <= weights.min() <= weights.max() <= LARGEST_VALUE:
        raise InputError("sample_weight must be finite and not negative")
    if not weights.any():
        raise InputError("sample_weight is zero for every point")
    return weights
