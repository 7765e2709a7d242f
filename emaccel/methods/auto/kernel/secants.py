"""The curvature of a problem whose units no model gives, so that they are guessed from its sizes.

In guessed units the change of EM's step is not symmetric, which would mislead L-BFGS. The secants
are used as they are, as in Anderson's method. A point's *slope* is its plain step, update - theta,
in the current units.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from emaccel.kernel import extent
from emaccel.kernel.algebra import add_multiple, eliminate
from emaccel.kernel.compiling import allocating, inner, portable
from emaccel.kernel.shapes import Bounds, CurvatureMemory, Matrix, Parameters, State, Vector
from emaccel.methods.auto.kernel import control
from emaccel.methods.auto.kernel.control import BEGIN, FAST, LEAP, PLAIN, Decision

MOST_REMEMBERED = 2_500_000  # Numbers in the pairs' steps, each of which every leap reads.
MOST_UNITS_PERIOD = 24  # Pairs that are learnt before the units are taken again.
SHORTEST_LEAP = 1e-12
ROUNDING = 1e-14  # Of an objective, as a share of it.
_BLOCK = 1024  # Parameters at a time, so that a block of every pair stays in the cache.
RIDGE, AGEING = 3e-3, 2.3  # How far the newest pair is doubted, and the factor for each older one.
# A pair is wrong only as far as the map has curved since, so its ridge is at most this share of the
# relative distance moved. On a linear map, or near the end, old pairs then count in full.
CURVING, LEAST_RIDGE = 0.1, 1e-9
# EM can hardly leave the edge of the feasible set, or turn along it, so a leap goes at most a third
# of the way there.
CLEARANCE = 3.0
UNEXPLORED = 2.0  # The longest multiple of EM's step that is stable at every rate.


class Memory(NamedTuple):
    """For n parameters and m pairs."""

    pairs: Any  # (2, m, n): a ring of steps, and of the falls that they made in the slope.
    # (m, 2 m + 2): each step's product with each step, with each fall and with the slope, and then
    # the square of its own fall.
    products: Matrix
    moved: Any  # (m,): the relative distance gone since the middle of each pair's step.
    weights: Any  # (3, n): the inverses of the units and of the sizes, and of the units before.
    extent: Any
    bounds: Any  # They are read again at each change of units, since a problem may drop some.


def new_memory(update: Parameters, bounds: Bounds, pairs: int) -> Memory:
    size = len(update)
    count = max(2, min(pairs, MOST_REMEMBERED // size))
    return Memory(
        np.empty((2, count, size)),
        np.zeros((count, 2 * count + 2)),
        np.zeros(count),
        np.empty((3, size)),
        extent.new_extent(update),
        bounds or (np.full(size, -np.inf), np.full(size, np.inf)),
    )


@inner
def _dot(left: Vector, right: Vector) -> float:
    """A dot product in eight partial sums of a fixed order, which the processor adds at once."""
    a = b = c = d = e = f = g = h = 0.0
    for eighth in range(len(left) // 8):
        i = np.uint64(8 * eighth)  # An unsigned index needs no test for a negative one.
        a += left[i] * right[i]
        b += left[i + np.uint64(1)] * right[i + np.uint64(1)]
        c += left[i + np.uint64(2)] * right[i + np.uint64(2)]
        d += left[i + np.uint64(3)] * right[i + np.uint64(3)]
        e += left[i + np.uint64(4)] * right[i + np.uint64(4)]
        f += left[i + np.uint64(5)] * right[i + np.uint64(5)]
        g += left[i + np.uint64(6)] * right[i + np.uint64(6)]
        h += left[i + np.uint64(7)] * right[i + np.uint64(7)]
    total = ((a + e) + (b + f)) + ((c + g) + (d + h))
    for j in range(len(left) - len(left) % 8, len(left)):
        total += left[j] * right[j]
    return total


@inner
def _largest(largest: float, moves: Vector, units: Any, sizes: Any) -> float:
    """The largest of some moves, which are in units, as a share of its parameter's size.

    `units` and `sizes` are the two rows of the weights.
    """
    larger = False
    for a in range(len(moves)):  # Most blocks have none, and this loop runs in vectors.
        larger |= abs(moves[a]) * sizes[a] > largest * units[a]
    for a in range(len(moves) if larger else 0):
        largest = max(largest, abs(moves[a]) * sizes[a] / units[a])
    return largest


@inner
def _scaled_difference(out: Any, left: Vector, right: Vector, weights: Any) -> None:
    for a in range(len(out)):
        out[a] = (left[a] - right[a]) * weights[a]


@allocating
def _add_pair(
    pairs: Any, products: Matrix, moved: Vector, slot: int, held: int, weights: Any, vectors: Any
) -> tuple[float, float, float]:
    """Store a secant pair in `slot`. `vectors` are the old and new points, each with its update.

    Gives the new slope's size, its square, and the gain by the trapezoid rule.
    """
    old, old_update, new, new_update = vectors
    memory, size = pairs.shape[1], weights.shape[1]
    for i in range(held):
        products[i, slot] = products[slot, i] = products[i, 2 * memory] = 0.0
        products[i, memory + slot] = products[slot, memory + i] = 0.0
    largest = stride = squared = squared_fall = 0.0
    buffer = np.empty(min(size, _BLOCK))
    for first in range(0, size, _BLOCK):
        part = slice(first, min(size, first + _BLOCK))
        step, fall, slope = pairs[0, slot, part], pairs[1, slot, part], buffer[: part.stop - first]
        _scaled_difference(step, new[part], old[part], weights[0, part])
        _scaled_difference(slope, new_update[part], new[part], weights[0, part])
        _scaled_difference(fall, old_update[part], old[part], weights[0, part])
        add_multiple(fall, -1.0, slope)
        largest = _largest(largest, slope, weights[0, part], weights[1, part])
        stride = _largest(stride, step, weights[0, part], weights[1, part])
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
        moved[i] = stride / 2 if i == slot else moved[i] + stride
    products[slot, 2 * memory + 1] = squared_fall
    return largest, squared, products[slot, 2 * memory] + products[slot, memory + slot] / 2


@allocating
def _change_units(pairs: Any, products: Matrix, held: int, old: Any, new: Any, here: Any) -> float:
    """Put the pairs in the `new` weights. `here` is the point and its update.

    Gives the slope's square in them.
    """
    memory, size = pairs.shape[1], len(new)
    for i in range(held):
        for j in range(products.shape[1]):
            products[i, j] = 0.0
    squared, buffer = 0.0, np.empty(min(size, _BLOCK))
    for first in range(0, size, _BLOCK):
        part = slice(first, min(size, first + _BLOCK))
        work = buffer[: part.stop - first]
        for a in range(len(work)):
            work[a] = new[first + a] / old[first + a]
        for i in range(held):
            step, fall = pairs[0, i, part], pairs[1, i, part]
            for a in range(len(work)):
                step[a] *= work[a]
                fall[a] *= work[a]
        _scaled_difference(work, here[1][part], here[0][part], new[part])
        squared += _dot(work, work)
        for i in range(held):
            step, fall = pairs[0, i, part], pairs[1, i, part]
            products[i, 2 * memory] += _dot(step, work)
            products[i, 2 * memory + 1] += _dot(fall, fall)
            for j in range(held):
                products[i, memory + j] += _dot(step, pairs[1, j, part])
                if j <= i:
                    products[i, j] += _dot(step, pairs[0, j, part])
                    products[j, i] = products[i, j]
    return squared


@allocating
def _beyond_update(
    pairs: Any,
    products: Matrix,
    moved: Vector,
    count: int,
    horizon: float,
    weights: Any,
    here: Any,
    out: Any,
) -> tuple[float, float]:
    """Write the move from a point's update to where `horizon` plain steps would lead.

    Gives its size, and its squared length in units. `here` is the point, its update and its
    squared slope.

    With steps S, falls Y and the slope r, it solves S'(Y + S / horizon) c = S'r. That is one
    implicit Euler step on the linear model that the pairs give, within their span. Outside it, the
    plain step is taken `UNEXPLORED` times. The move is a combination of steps and slopes, so it
    keeps any linear equality that the points and their updates share.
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
        ridge = min(RIDGE * AGEING ** ((count - 1 - j) % memory), CURVING * moved[j]) + LEAST_RIDGE
        matrix[j, j] += ridge * math.sqrt(length) * math.sqrt(abs(square)) + 1e-300
        shares[j] = products[j, 2 * memory]
    eliminate(matrix, shares)
    largest = ahead = squared = 0.0
    buffer = np.empty(min(len(theta), _BLOCK))
    for first in range(0, len(theta), _BLOCK):
        part = slice(first, min(len(theta), first + _BLOCK))
        move, slope, scale = out[part], buffer[: part.stop - first], weights[0, part]
        _scaled_difference(slope, update[part], theta[part], scale)
        for a in range(len(move)):
            move[a] = (UNEXPLORED - 1) * slope[a]
        for j in range(held):
            add_multiple(move, shares[j] * (1 - UNEXPLORED * shifts[j]), pairs[0, j, part])
            add_multiple(move, -UNEXPLORED * shares[j], pairs[1, j, part])
        ahead += _dot(move, slope)
        squared += _dot(move, move)
        largest = _largest(largest, move, weights[0, part], weights[1, part])
        for a in range(len(move)):
            move[a] /= scale[a]
    # A move against the plain step leads towards a saddle, so it goes the other way.
    if ahead < -slope_squared:
        for a in range(len(out)):
            out[a] = -out[a] - 2 * (update[a] - theta[a])
    return largest if math.isfinite(ahead) else math.nan, squared


@allocating
def _learn(
    state: State, memory: CurvatureMemory, vectors: Any, gain: float, objective: float
) -> bool:
    """Learn from the point that was asked for, and say whether it is accepted.

    `vectors` are the point that the step left and its update, and then the new point and its
    update. `gain` is over the accepted point.
    """
    pairs, products, moved, weights, sizes, bounds = memory
    task, capacity, size = state.task, len(moved), weights.shape[1]
    if task == PLAIN:
        if state.is_fast:  # The landscape is changing, so what was learnt no longer holds.
            state.pair_count = 0
        state.gain_per_squared_slope = abs(gain) / (state.squared_slope + 1e-300)
        # An objective that the plain step lowers is no guide to its fixed point.
        noise = ROUNDING * abs(objective)
        state.noise = math.inf if gain < -noise else noise
    # New units cost about as much as a leap for each pair, which matters only for large problems.
    if state.pair_count % (1 + min(MOST_UNITS_PERIOD, capacity * size // 10_000)) == 0:
        for a in range(size):
            weights[2, a] = weights[0, a]
        largest = extent.track(sizes, bounds, vectors[2], vectors[3])
        extent.take_units(sizes, bounds, vectors[2], vectors[3], largest, weights)
        if task == BEGIN:
            control.begin(state, True, SHORTEST_LEAP)
            return True
        held, origin = min(state.pair_count, capacity), (vectors[0], vectors[1])
        squared_slope = _change_units(pairs, products, held, weights[2], weights[0], origin)
        if task == LEAP:
            state.squared_slope = squared_slope
    slot = state.pair_count % capacity
    state.pair_count += 1
    slope_size, squared_slope, rise = _add_pair(
        pairs, products, moved, slot, min(state.pair_count, capacity), weights, vectors
    )
    return control.judge(state, gain, squared_slope, slope_size > FAST, rise)


@portable
def decide(
    states: State,
    memory: CurvatureMemory,
    vectors: Any,
    gain: float,
    objective: float,
    move: Parameters,
    target: Parameters,
) -> Decision:
    """Learn from a point, and plan the next step. The first arguments are as for `_learn`.

    For a leap, `move` gets the way beyond the update, and `target` a point `CLEARANCE` times as far
    as is to be tried.
    """
    state, (pairs, products, moved, weights, _, _) = states[0], memory
    accepted = _learn(state, memory, vectors, gain, objective)
    if state.task == LEAP:
        here = (vectors[2], vectors[3], state.squared_slope)
        size, squared_length = _beyond_update(
            pairs, products, moved, state.pair_count, state.horizon, weights, here, move
        )
        state.steps_saved = math.sqrt(squared_length / (state.squared_slope + 1e-300))
        control.aim(state, size, vectors[3], move, CLEARANCE, target)
    return accepted, state.task, state.promise
