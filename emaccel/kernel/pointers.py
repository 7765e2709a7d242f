"""Loops over vectors that are given by a pointer and a length."""

from emaccel.kernel.compiling import inner
from emaccel.kernel.shapes import Vector


@inner
def fill_zero(target: Vector, count: int) -> None:
    for i in range(count):
        target[i] = 0.0


@inner
def copy(target: Vector, source: Vector, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inner
def add_multiple(target: Vector, source: Vector, factor: float, count: int) -> None:
    for i in range(count):
        target[i] += factor * source[i]


@inner
def dot(left: Vector, right: Vector, count: int) -> float:
    """A dot product in four partial sums of a fixed order, which is the same on any processor."""
    a = b = c = d = 0.0
    whole = count - count % 4
    for i in range(0, whole, 4):
        a += left[i] * right[i]
        b += left[i + 1] * right[i + 1]
        c += left[i + 2] * right[i + 2]
        d += left[i + 3] * right[i + 3]
    for i in range(whole, count):
        a += left[i] * right[i]
    return (a + b) + (c + d)
