"""From standard normal numbers to a component's, with the same bits on any processor."""

import math
from typing import Any

from emaccel.kernel.compiling import entry
from emaccel.kernel.shapes import Matrix
from emaccel.kernel.simd import fused


@entry
def colour(noise: Any, matrix: Matrix) -> None:
    """Multiply the rows of `noise` by the Cholesky factor of `matrix`, which takes its place."""
    d = len(matrix)
    for a in range(d):
        for b in range(a, d):
            known = 0.0
            for c in range(a):
                known = fused(known, matrix[a, c], matrix[b, c])
            rest = matrix[b, a] - known
            matrix[b, a] = math.sqrt(rest) if a == b else rest * (1 / matrix[a, a])
    for i in range(len(noise)):
        for a in range(d - 1, -1, -1):
            total = 0.0
            for b in range(a + 1):
                total = fused(total, matrix[a, b], noise[i, b])
            noise[i, a] = total
