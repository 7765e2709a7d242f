"""Where along a line some points are best cut into two Gaussians."""

from typing import Any

from emaccel.kernel.compiling import inner
from emaccel.kernel.cpu import LANES
from emaccel.kernel.shapes import PerFeature, PerRow
from emaccel.kernel.simd import at, filled, load, log, maximum, store, where_above

# Cutting one Gaussian in two anywhere wins back about this share of the labels' entropy. Charging
# no more than that puts such a cut at zero, and groups that overlap above it.
CUT_COST = 0.73
FINEST = 64  # The shortest inner stretch tried is this share of the points.
MOST_STRETCHES = 1024  # More than are tried on a line of any length.
# The rows of a table of stretches: the three moments, the ends, and the charge for the entropy.
SIZE, FIRST, SECOND, LOW, HIGH, CHARGE = (row * MOST_STRETCHES for row in range(6))
TABLE_SIZE = 6 * MOST_STRETCHES
TINY = 1e-300


@inner
def _list_stretches(line: Any, places: Any, count: int, sums: Any, table: Any) -> int:
    """List the stretches of one component's values, and return their number.

    `places` sorts the values, and `sums` accumulates them.

    First come the stretches from the lowest point, which are plain cuts, and then inner ones.
    Equal values are never parted.
    """
    low, high, length, listed = 0, 1, count // FINEST + (count < FINEST), 0
    while length < count and high <= count and listed < MOST_STRETCHES - LANES:
        while high < count and line[places[high]] == line[places[high - 1]]:
            high += 1
        first = low
        while first > 0 and line[places[first - 1]] == line[places[low]]:
            first -= 1
        if high - first < count:
            above, below = at(sums, 3 * high), at(sums, 3 * first)
            table[SIZE + listed] = above[0] - below[0]
            table[FIRST + listed] = above[1] - below[1]
            table[SECOND + listed] = above[2] - below[2]
            table[LOW + listed], table[HIGH + listed] = line[places[first]], line[places[high - 1]]
            table[CHARGE + listed] = 1.0 if first else CUT_COST
            listed += 1
        if low == 0 and high < count - 1:
            high += 1 + (min(high, count - high) >> 3)
            continue
        low = max(low + ((length + 1) >> 1), high - length if low else 0)
        if low + length >= count:
            low, length = 1, 2 * length
        high = low + length
    return listed


@inner
def _cost(size: Any, first: Any, second: Any, least: PerFeature, typical: Any) -> Any:
    """Minus the log-likelihood of Gaussians with these moments, but for a constant."""
    zero = filled(0.0, 1)
    scatter = maximum(second - first * first / size, zero)
    imaginary = maximum(1.0 - size * (1 / 6), zero)
    return size * 0.5 * log(maximum((scatter + imaginary * typical) / (size + imaginary), least))


@inner
def _write_gains(table: Any, listed: int, whole: Any, least: float) -> None:
    """What each stretch gains by a Gaussian of its own, over the row `CHARGE`."""
    floor, tiny, total = filled(least, 1), filled(TINY, 1), filled(whole[0], 1)
    uncut = _cost(total, filled(whole[1], 1), filled(whole[2], 1), floor, floor)
    for i in range(0, listed, LANES):
        size = maximum(load(at(table, SIZE + i), 0, 1), tiny)
        first, second = load(at(table, FIRST + i), 0, 1), load(at(table, SECOND + i), 0, 1)
        rest, rest_second = maximum(total - size, tiny), whole[2] - second
        typical = where_above(size, rest, second, rest_second) / maximum(size, rest)
        entropy = size * log(total / size) + rest * log(total / rest)
        gain = (
            uncut
            - _cost(size, first, second, floor, typical)
            - _cost(rest, whole[1] - first, rest_second, floor, typical)
            - entropy * load(at(table, CHARGE + i), 0, 1)
        )
        store(at(table, CHARGE + i), 0, gain)


@inner
def best_stretch(
    line: Any, places: Any, component: Any, least: float, to_beat: float, inside: PerRow, table: Any
) -> float:
    """Find the stretch of a component's values on a line that gains most as a group of its own.

    `places` are its rows in order of their values, and `table` has TABLE_SIZE + 3 (n + 1) numbers.
    If the gain is above `to_beat`, the stretch is marked in `inside`. Gives the larger of the two.
    """
    count, weights, sums = component[1], component[2], at(table, TABLE_SIZE)
    sums[0] = sums[1] = sums[2] = 0.0
    for i in range(count):
        weight, value = weights[places[i]], line[places[i]]
        sums[3 * i + 3] = sums[3 * i] + weight
        sums[3 * i + 4] = sums[3 * i + 1] + weight * value
        sums[3 * i + 5] = sums[3 * i + 2] + weight * value * value
    listed, best = _list_stretches(line, places, count, sums, table), -1
    _write_gains(table, listed, at(sums, 3 * count), least)
    for i in range(listed):
        if table[CHARGE + i] > to_beat:
            to_beat, best = table[CHARGE + i], i
    for i in range(count if best >= 0 else 0):
        inside[places[i]] = table[LOW + best] <= line[places[i]] <= table[HIGH + best]
    return to_beat
