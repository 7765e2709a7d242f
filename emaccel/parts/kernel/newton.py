"""What the parts' M-steps share: their information matrix, and Newton's step on it.

The complete-data information is block diagonal. `factors` holds the lower triangle of each block,
row after row, and later its Cholesky factor. For the parameter p, `skyline[0, p]` is the first
parameter of its block, and the entry (p, r) is at `factors[skyline[1, p] + r]`.

`out` (3, parameters) gets the rows that are named below.
"""

import math
from typing import Any

from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.pointers import dot
from emaccel.kernel.shapes import Parameters, PerRow, Vector

# A parameter's count is the expected number of rows that bear on it.
GRADIENT, UPDATE, COUNT = range(3)
LEAST_COUNT = 0.1
# These are added to the information, and to its share of the diagonal, so that a direction on which
# no row bears has no step. The terms are standardised, so one row gives information of about 1.
RIDGE, ROUNDING = 1e-8, 1e-13
# A Newton step on a logit or a log link cannot descend if it moves no row's linear predictor by
# more than 1.79, where (e^x - x - 1) / x² reaches 1 (Bach 2010).
SAFE_MOVE = 1.5
LARGE_MOVE = 4.0  # Of a coefficient near 0, however little information it has.


@inner
def add_moments(weights: PerRow, terms: Any, scaled: Any, moments: Any) -> None:
    """Add the weighted products of `terms` (q, n) to the lower triangle of `moments` (q, q)."""
    n = len(weights)
    for a in range(len(terms)):
        term = terms[a]
        for i in range(n):
            scaled[i] = weights[i] * term[i]
        for b in range(a + 1):
            moments[a, b] += dot(scaled, terms[b], n)


@inner
def solve(skyline: Any, factors: Any, out: Any, first: int, end: int) -> None:
    """Factorise the blocks from `first` to `end`, and write Newton's step in the row `UPDATE`."""
    step = out[UPDATE]
    for p in range(first, end):
        low, row = skyline[0, p], skyline[1, p]
        for r in range(low, p + 1):
            other, left = skyline[1, r], factors[row + r]
            for s in range(low, r):
                left -= factors[row + s] * factors[other + s]
            if r < p:
                factors[row + r] = left / factors[other + r]
            else:
                factors[row + p] = math.sqrt(max(left, 0.0) + RIDGE + ROUNDING * factors[row + p])
        step[p] = out[GRADIENT, p]
    _divide(skyline, factors, step, first, end)
    _divide_by_transpose(skyline, factors, step, first, end)


@inner
def _divide(skyline: Any, factors: Any, vector: Vector, first: int, end: int) -> None:
    for p in range(first, end):
        for r in range(skyline[0, p], p):
            vector[p] -= factors[skyline[1, p] + r] * vector[r]
        vector[p] /= factors[skyline[1, p] + p]


@inner
def _divide_by_transpose(skyline: Any, factors: Any, vector: Vector, first: int, end: int) -> None:
    for p in range(end - 1, first - 1, -1):
        vector[p] /= factors[skyline[1, p] + p]
        for r in range(skyline[0, p], p):
            vector[r] -= factors[skyline[1, p] + r] * vector[p]


@inner
def first_share(theta: Parameters, step: Any, reaches: Any) -> tuple[float, float]:
    """The share of a step to try first, and the most that the whole step moves a linear predictor.

    The coefficients are for one or more predictors in turn. `reaches` has each term's largest size.
    """
    largest_step = largest_value = move = 0.0
    for first in range(0, len(step), len(reaches)):
        total = 0.0
        for a in range(len(reaches)):
            total += abs(step[first + a]) * reaches[a]
            largest_step = max(largest_step, abs(step[first + a]))
            largest_value = max(largest_value, abs(theta[first + a]))
        move = max(move, total)
    return min(1.0, (LARGE_MOVE + largest_value) / largest_step), move


@in_place
def rescale(
    skyline: Any, factors: Any, counts: Any, theta: Parameters, vector: Vector, back: bool, out: Any
) -> float:
    """Write a change in units of the information, or `back` from them, and give its size."""
    n, size = len(theta), 0.0
    for p in range(n):
        out[p] = vector[p] if back else 0.0
        for r in range(skyline[0, p], 0 if back else p + 1):
            out[r] += factors[skyline[1, p] + r] * vector[p]
    if back:
        _divide_by_transpose(skyline, factors, out, n - n, n)
    for p in range(n):
        change, standard = (out[p], vector[p]) if back else (vector[p], out[p])
        move = abs(standard) / math.sqrt(counts[p] + LEAST_COUNT)
        move = max(move, abs(change) / (LARGE_MOVE + abs(theta[p])))
        size = size if move <= size or math.isnan(size) else move
    return size


@in_place
def precondition(skyline: Any, factors: Any, vector: Vector, first: int) -> None:
    """Multiply by the inverse of the information, in place."""
    _divide(skyline, factors, vector, first, len(vector))
    _divide_by_transpose(skyline, factors, vector, first, len(vector))
