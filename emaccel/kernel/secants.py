"""The multisecant step of `auto`, for parameters whose units are only a guess.

`pairs` (2, m, n) is a ring of steps, and of the falls that they made in the slope. `products`
(m, 2 m + 2) has, for each step, its product with each step, with each fall and with the slope, and
then the square of its own fall. `weights` are the inverses of the units.

A ridge far above rounding is added, so pairs are kept in single precision and summed in any order.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.algebra import add_multiple, eliminate
from emaccel.kernel.compiling import inner, portable, unordered

_BLOCK = 2048  # Parameters at a time, so that a block of every pair stays in the cache.
NEGLIGIBLE = 1e-14  # A parameter that is never more than this share of the largest is rounding.
RIDGE, AGEING = 3e-3, 2.3  # How far the newest pair is doubted, and the factor for each older one.
UNEXPLORED = 2.0  # The longest multiple of EM's step that is stable at every rate.


@portable
def add_pair(
    pairs: Any, products: Any, slot: int, held: int, weights: Any, vectors: Any
) -> tuple[float, float, float]:
    """`vectors` are the old point and its update, and then the new point and its update.

    Gives the new slope's largest entry, its square, and the gain by the trapezoid rule.
    """
    old, old_update, new, new_update = vectors
    memory, size = pairs.shape[1], len(weights)
    for i in range(held):
        products[i, slot] = products[slot, i] = products[i, 2 * memory] = 0.0
        products[i, memory + slot] = products[slot, memory + i] = 0.0
    largest = squared = squared_fall = 0.0
    buffer = np.empty(min(size, _BLOCK), np.float32)
    for first in range(0, size, _BLOCK):
        part = slice(first, min(size, first + _BLOCK))
        step, fall, slope = pairs[0, slot, part], pairs[1, slot, part], buffer[: part.stop - first]
        _scaled_difference(step, new[part], old[part], weights[part])
        _scaled_difference(slope, new_update[part], new[part], weights[part])
        _fall(fall, old[part], old_update[part], new[part], new_update[part], weights[part])
        largest = _largest(largest, slope, new_update[part], weights[part])
        squared += _dot(slope, slope)
        squared_fall += _dot(fall, fall)
        for i in range(held):
            products[i, slot] += _dot(pairs[0, i, part], step)
            products[i, memory + slot] += _dot(pairs[0, i, part], fall)
            products[i, 2 * memory] += _dot(pairs[0, i, part], slope)
            if i != slot:
                products[slot, memory + i] += _dot(step, pairs[1, i, part])
    for i in range(held):
        products[slot, i] = products[i, slot]
    products[slot, 2 * memory + 1] = squared_fall
    return largest, squared, products[slot, 2 * memory] + products[slot, memory + slot] / 2


@unordered
def _dot(left: Any, right: Any) -> Any:
    total = np.float32(0)
    for a in range(len(left)):
        total += left[a] * right[a]
    return total


@inner
def _scaled_difference(out: Any, left: Any, right: Any, weights: Any) -> None:
    for a in range(len(out)):
        out[a] = (left[a] - right[a]) * weights[a]


@inner
def _fall(out: Any, old: Any, old_update: Any, new: Any, new_update: Any, weights: Any) -> None:
    for a in range(len(out)):
        out[a] = ((old_update[a] - old[a]) - (new_update[a] - new[a])) * weights[a]


@inner
def _largest(largest: float, moves: Any, values: Any, weights: Any) -> float:
    """Each move is sized against its unit, or its parameter if that has outgrown the unit."""
    larger = False
    for a in range(len(moves)):  # Most blocks have none, and this loop runs in vectors.
        larger |= abs(moves[a]) > largest
    for a in range(len(moves) if larger else 0):
        if abs(moves[a]) > largest:
            largest = max(largest, abs(moves[a]) / max(1.0, abs(values[a]) * weights[a]))
    return largest


@portable
def beyond_update(
    pairs: Any, products: Any, count: int, horizon: float, weights: Any, here: Any
) -> tuple[Any, float, float]:
    """The move from a point's update to where `horizon` plain steps would lead.

    Also gives its largest entry, and its squared length.

    That is one implicit Euler step on the linear model that the pairs give, within their span.
    Outside it, the plain step is taken `UNEXPLORED` times. `here` is the point, its update and
    its squared slope.
    """
    (theta, update, slope_squared), memory = here, pairs.shape[1]
    held = min(count, memory)
    matrix, small = np.empty((held, held)), np.empty((2, held))
    shares, shifts = small[0], small[1]
    for j in range(held):
        length, measured = products[j, j], products[j, memory + j]
        # A curvature of the wrong sign is flipped, which leads away from the saddle.
        shift = shifts[j] = (abs(measured) - measured) / (length + 1e-300) + 1 / horizon
        square = products[j, 2 * memory + 1] + shift * (2 * measured + shift * length)
        for i in range(held):
            matrix[i, j] = products[i, memory + j] + shift * products[i, j]
        ridge = RIDGE * AGEING ** ((count - 1 - j) % memory)
        matrix[j, j] += ridge * math.sqrt(length * square) + 1e-300
        shares[j] = products[j, 2 * memory]
    eliminate(matrix, shares)
    out, largest, ahead, squared = np.empty(len(theta)), 0.0, 0.0, 0.0
    buffer = np.empty((2, min(len(theta), _BLOCK)), np.float32)
    for first in range(0, len(theta), _BLOCK):
        part = slice(first, min(len(theta), first + _BLOCK))
        move, slope = buffer[0, : part.stop - first], buffer[1, : part.stop - first]
        _scaled_difference(slope, update[part], theta[part], weights[part])
        for a in range(len(move)):
            move[a] = np.float32(UNEXPLORED - 1) * slope[a]
        for j in range(held):
            add_multiple(
                move, np.float32(shares[j] * (1 - UNEXPLORED * shifts[j])), pairs[0, j, part]
            )
            add_multiple(move, np.float32(-UNEXPLORED * shares[j]), pairs[1, j, part])
        ahead += _dot(move, slope)
        squared += _dot(move, move)
        largest = _largest(largest, move, update[part], weights[part])
        whole, scale = out[part], weights[part]
        for a in range(len(move)):
            whole[a] = move[a] / scale[a]
    if (
        ahead < -slope_squared
    ):  # It leads against the plain step, towards a saddle: go the other way.
        for a in range(len(out)):
            out[a] = -out[a] - 2 * (update[a] - theta[a])
    return out, largest if math.isfinite(ahead) else math.nan, squared


@portable
def relative_step(theta: Any, update: Any, peaks: Any, lenience: float, enough: float) -> float:
    """The most that a step moves a parameter, as a share of its size; infinite if over `enough`.

    One that tends to 0 never settles against itself, so once it is far below its peak it is sized
    against `lenience` times that. A size that it only rushed through, from a start in other units,
    hardly counts towards the peak.
    """
    for a in range(len(theta)):
        size = abs(update[a])
        size *= 1.0 if abs(update[a] - theta[a]) < 0.1 * size else 1e-6
        peaks[a] = size if size > peaks[a] else peaks[a]
    step, largest = 0.0, -1.0
    for a in range(len(theta)):
        size, move, peak = abs(update[a]), abs(update[a] - theta[a]), peaks[a]
        against = max(size, lenience * peak) if size < 0.1 * peak else size
        if move > step * against:
            if largest < 0:
                for b in range(len(peaks)):
                    largest = peaks[b] if peaks[b] > largest else largest
            if max(size + move, peak) > NEGLIGIBLE * largest:
                step = move / (against or move)
        if step > enough:
            return math.inf
    return step
