"""Small linear algebra that, unlike BLAS and NumPy, gives the same bits on any processor."""

import math
from typing import Any

import numpy as np

from emaccel.kernel import pointers
from emaccel.kernel.compiling import inner, portable
from emaccel.kernel.shapes import Matrix, Vector

_MOST_SWEEPS = 50


@inner
def ordered_dot(left: Any, right: Any) -> float:
    if len(left) != len(right):
        raise ValueError("the vectors differ in length")
    return pointers.dot(left, right, len(left))


@inner
def add_multiple(out: Any, factor: Any, row: Vector) -> None:
    for a in range(len(out)):
        out[a] += factor * row[a]


@portable
def along(origin: Vector, factor: float, direction: Vector) -> Any:
    """origin + factor * direction"""
    out = np.empty(len(origin))
    for a in range(len(out)):
        out[a] = origin[a] + factor * direction[a]
    return out


@portable
def write_along(origin: Vector, factor: float, direction: Vector, out: Any) -> Any:
    """The same into `out`, which may be `direction`. Fresh memory is slow for a long vector."""
    for a in range(len(out)):
        out[a] = origin[a] + factor * direction[a]
    return out


@portable
def inner_product(left: Any, right: Any) -> float:
    """`ordered_dot`, which only compiled code can call, for calls from Python."""
    return ordered_dot(left, right)


def dot(left: Any, right: Any) -> np.float64:
    """A NumPy number, so that dividing by zero gives infinity and does not raise."""
    return np.float64(inner_product(left, right))


def norm(vector: Vector) -> np.float64:
    return np.sqrt(inner_product(vector, vector))


@portable
def times(matrix: Matrix, vector: Vector) -> Any:
    """matrix @ vector"""
    out = np.empty(len(matrix))
    for i in range(len(matrix)):
        out[i] = ordered_dot(matrix[i], vector)
    return out


@portable
def mix(shares: Any, rows: Any) -> Any:
    """shares @ rows"""
    if len(shares) != len(rows):
        raise ValueError("expected one share for each row")
    out = np.empty(rows.shape[1])
    for a in range(len(out)):
        out[a] = 0.0
    for i in range(len(rows)):
        share, row = shares[i], rows[i]
        for a in range(len(out)):
            out[a] += share * row[a]
    return out


@portable
def products(left: Any, right: Any) -> Any:
    """left @ right.T"""
    out = np.empty((len(left), len(right)))
    for i in range(len(left)):
        for j in range(len(right)):
            out[i, j] = ordered_dot(left[i], right[j])
    return out


@portable
def eliminate(matrix: Matrix, vector: Vector) -> None:
    """Solve in place, leaving the answer in `vector`."""
    size = len(vector)
    for a in range(size):
        pivot = a
        for b in range(a, size):
            pivot = b if abs(matrix[b, a]) > abs(matrix[pivot, a]) else pivot
        for c in range(size):
            matrix[a, c], matrix[pivot, c] = matrix[pivot, c], matrix[a, c]
        vector[a], vector[pivot] = vector[pivot], vector[a]
        for b in range(a + 1, size):
            factor = matrix[b, a] / matrix[a, a]
            vector[b] -= factor * vector[a]
            for c in range(a, size):
                matrix[b, c] -= factor * matrix[a, c]
    for a in range(size - 1, -1, -1):
        for c in range(a + 1, size):
            vector[a] -= matrix[a, c] * vector[c]
        vector[a] /= matrix[a, a]


def solve(matrix: Matrix, vector: Vector) -> Any:
    """By Gaussian elimination with pivots. A singular matrix gives NaN or infinity."""
    solution = np.array(vector, dtype=float)
    eliminate(np.array(matrix, dtype=float, order="C"), solution)
    return solution


@portable
def _rotate(matrix: Matrix, axes: Any) -> None:
    size = len(matrix)
    for _ in range(_MOST_SWEEPS):
        turned = False
        for p in range(size):
            for q in range(p):
                if not abs(matrix[p, q]) > 1e-16 * math.sqrt(abs(matrix[p, p] * matrix[q, q])):
                    continue
                turned = True
                ratio = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
                cosine = 1 / math.sqrt(tangent * tangent + 1)
                sine = tangent * cosine
                for a in range(size):
                    x, y = matrix[a, p], matrix[a, q]
                    matrix[a, p], matrix[a, q] = cosine * x - sine * y, sine * x + cosine * y
                for a in range(size):
                    x, y = matrix[p, a], matrix[q, a]
                    matrix[p, a], matrix[q, a] = cosine * x - sine * y, sine * x + cosine * y
                    x, y = axes[p, a], axes[q, a]
                    axes[p, a], axes[q, a] = cosine * x - sine * y, sine * x + cosine * y
                matrix[p, q] = matrix[q, p] = 0.0
        if not turned:
            return


def eigen(matrix: Matrix) -> tuple[Any, Any]:
    """A symmetric matrix's eigenvalues in no order, and its axes as rows, by Jacobi's rotations."""
    work, axes = np.array(matrix, dtype=float, order="C"), np.eye(len(matrix))
    _rotate(work, axes)
    return work.diagonal(), axes


@portable
def _elementwise(values: Any, logarithm: bool) -> None:
    for i in range(len(values)):
        values[i] = np.log(values[i]) if logarithm else np.exp(values[i])


def _of_each(values: Any, logarithm: bool) -> Any:
    out = np.array(values, dtype=float, order="C")
    _elementwise(out.reshape(-1), logarithm)
    return out


def exp(values: Any) -> Any:
    """Apply the C library's exp to each value. NumPy's own has other last bits on AVX-512."""
    return _of_each(values, False)


def log(values: Any) -> Any:
    return _of_each(values, True)


@portable
def all_finite(vector: Vector) -> bool:
    finite = True
    for i in range(len(vector)):
        finite &= abs(vector[i]) < math.inf
    return finite


@portable
def first_outside(vector: Vector, lower: Vector, upper: Vector) -> int:
    """The first entry that is beyond one of its bounds, or -1."""
    if len(vector) != len(lower):
        raise ValueError("the vector is not as long as the parameters")
    for i in range(len(vector)):
        if vector[i] < lower[i] or vector[i] > upper[i]:
            return i
    return -1
