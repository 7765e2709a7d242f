"""Where along a line some points are best cut into two Gaussians."""

import math
from typing import Any

from emaccel.kernel.compiling import entry, inner
from emaccel.kernel.simd import at, pointer_to

# Cutting one Gaussian in two anywhere wins back about this share of the labels' entropy. Charging
# no more than that puts such a cut at zero, and groups that overlap above it.
CUT_COST = 0.73
FINEST = 64  # The shortest inner stretch tried is this share of the points.


@inner
def _cost(size: float, first: float, second: float, least: float, typical: float) -> float:
    """Minus the log-likelihood of a Gaussian with these moments, but for a constant."""
    variance = max(0.0, second / size - (first / size) ** 2)
    imaginary = max(0.0, 1 - size / 6)
    return (
        size
        / 2
        * math.log(max(least, (size * variance + imaginary * typical) / (size + imaginary)))
    )


@inner
def _gain(sums: Any, count: int, low: int, high: int, least: float) -> float:
    """Of giving the points from `low` to `high` a Gaussian of their own."""
    whole, above, below = at(sums, 3 * count), at(sums, 3 * high), at(sums, 3 * low)
    size, first, second = above[0] - below[0], above[1] - below[1], above[2] - below[2]
    rest = whole[0] - size
    if not (size > 0 and rest > 0):
        return -math.inf
    typical = (second if size > rest else whole[2] - second) / max(size, rest)
    entropy = size * math.log(whole[0] / size) + rest * math.log(whole[0] / rest)
    return (
        _cost(whole[0], whole[1], whole[2], least, typical)
        - _cost(size, first, second, least, typical)
        - _cost(rest, whole[1] - first, whole[2] - second, least, typical)
        - entropy * (CUT_COST if low == 0 else 1.0)
    )


@entry
def best_cuts(lines: Any, order: Any, weights: Any, least: Any, work: Any, cuts: Any) -> None:
    """For each of p lines (p, n), the stretch of values that gains most as a group of its own.

    `order` sorts each line, `least` (p,) are the least variances, and `work` has 3 (n + 1) zeros.
    A row of `cuts` (p, 3) gets the gain, and the stretch's lowest and highest value.
    """
    count = lines.shape[1]
    sums = pointer_to(work)
    for p in range(len(lines)):
        line, places = at(pointer_to(lines), p * count), at(pointer_to(order), p * count)
        for i in range(count):
            weight, value = pointer_to(weights)[places[i]], line[places[i]]
            for power in range(3):
                sums[3 * i + 3 + power] = sums[3 * i + power] + weight
                weight *= value
        cut = at(pointer_to(cuts), 3 * p)
        cut[0] = -math.inf
        # First the stretches from the lowest point, which are plain cuts. Then inner ones.
        low, high, length = 0, 1, max(1, count // FINEST)
        while length < count and high <= count:
            while high < count and line[places[high]] == line[places[high - 1]]:
                high += 1
            first = low
            while first > 0 and line[places[first - 1]] == line[places[low]]:
                first -= 1
            gain = _gain(sums, count, first, high, pointer_to(least)[p])
            if gain > cut[0]:
                cut[0], cut[1], cut[2] = gain, line[places[first]], line[places[high - 1]]
            if low == 0 and high < count - 1:
                high += 1 + min(high, count - high) // 8
                continue
            low = max(low + (length + 1) // 2, high - length if low else 0)
            if low + length >= count:
                low, length = 1, 2 * length
            high = low + length
