"""L-BFGS on EM's step, in coordinates in which the complete-data information is the identity.

There EM's step is the gradient, and is called the *slope*. Its Jacobian is symmetric, as L-BFGS
needs. A *pair* is a *step* s and its *fall* y, the slope before it less the slope after it. The
pair's *curvature* is s·y. For n parameters and m pairs, the *memory* is three arrays:

- `pairs` (2, m, n), a ring of steps and falls.
- `inverse` (m + 4, m). Its first m rows invert R, where R[i, j] is s_i·y_j if pair i is no newer
  than pair j, and otherwise 0. Row m has the curvatures, and the rest are for work.
- `vectors` (7, n), whose rows are named below.

This is the compact form of Byrd, Nocedal and Schnabel (1994). The matrix is triangular in order of
age, so forgetting the oldest pair only clears its row.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.addresses import call_either
from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.cpu import LANES, SUM_LANES
from emaccel.kernel.pointers import add_multiple, copy, fill_zero
from emaccel.kernel.roots import rescale_bounded
from emaccel.kernel.shapes import CurvatureMemory, Parameters, Scratch, State, Vector
from emaccel.kernel.simd import at, filled, lane_sum, load, plus_product, pointer_to
from emaccel.methods.auto.kernel import control
from emaccel.methods.auto.kernel.control import BEGIN, FAST, LEAP, PLAIN, SETTLE, Decision

MOST_PAIRS = 20
MOST_REMEMBERED = 20_000_000  # Numbers. A huge model keeps fewer pairs.
FLATTEST = 1e-6  # The least curvature that is believed.
# Bounds on the multiple of EM's step that is taken in directions not yet explored.
LEAST_STRETCH, MOST_STRETCH = 1.5, 10.0
SHORTEST_LEAP = 1e-3
_SUM_VECTORS = SUM_LANES // LANES

ACCEPTED = 0  # The slope at the accepted point.
LANDED = 1  # The slope where a rejected leap landed.
BEYOND = 2  # The leap less the accepted slope.
STEP, FALL = 3, 4  # The pair that is being learnt.
NEW = 5  # The slope at the end of that pair's step.
MOVE = 6  # The row BEYOND in the problem's own units.


def new_memory(size: int) -> tuple[Any, Any, Any]:
    count = max(2, min(MOST_PAIRS, MOST_REMEMBERED // size))
    return np.empty((2, count, size)), np.empty((count + 4, count)), np.empty((7, size))


@inner
def dot(left: Vector, right: Vector, count: int) -> float:
    """A dot product in vectors, whose bits are the same on any processor."""
    sums, whole = filled(0.0, _SUM_VECTORS), count - count % SUM_LANES
    for i in range(0, whole, SUM_LANES):
        more = load(at(left, i), LANES, _SUM_VECTORS)
        sums = plus_product(sums, more, load(at(right, i), LANES, _SUM_VECTORS))
    rest = 0.0
    for i in range(whole, count):
        rest += left[i] * right[i]
    return lane_sum(sums) + rest


@inner
def _add_pair(state: State, memory: CurvatureMemory, step: Parameters, fall: Parameters) -> None:
    """Learn a pair, unless it has no step, and take the stretch from its curvature."""
    _, count, size = memory[0].shape
    steps, inverse = pointer_to(memory[0]), pointer_to(memory[1])
    falls, curvatures = at(steps, count * size), at(inverse, count * count)
    overlaps, slot = at(curvatures, count), state.pair_count % count
    length, measured, squared = dot(step, step, size), dot(step, fall, size), dot(fall, fall, size)
    # A plateau's curvature has the wrong sign, and flipping it leads away from the saddle.
    # The Hessian's eigenvalues are at most 1 in these units, so s·y is at least y·y.
    curvature = max(max(abs(measured), squared), FLATTEST * length)
    if not (length > 0 and curvature > 0):
        return
    if curvature > measured:
        add_multiple(fall, step, (curvature - measured) / length, size)
        squared = dot(fall, fall, size)
    for i in range(count):
        inverse[slot * count + i] = 0.0
        overlaps[i] = dot(at(steps, i * size), fall, size) if curvatures[i] else 0.0
    for i in range(count):
        inverse[i * count + slot] = dot(at(inverse, i * count), overlaps, count) / -curvature
    inverse[slot * count + slot], curvatures[slot] = 1 / curvature, curvature
    copy(at(steps, slot * size), step, size)
    copy(at(falls, slot * size), fall, size)
    if curvature / squared != 0:  # It is 0 only if y·y overflowed.
        state.pair_count += 1
        state.stretch = min(MOST_STRETCH, max(LEAST_STRETCH, curvature / squared))


@inner
def _learn(
    state: State, memory: CurvatureMemory, slope: Parameters, slope_size: float, gain: float
) -> bool:
    """Learn from the point that was asked for, and say whether it is accepted.

    `slope` (n,) and its size are the point's standardised EM step, and `gain` is over the accepted
    point.
    """
    task, size, is_fast = state.task, len(slope), slope_size > FAST
    if size != memory[2].shape[1]:
        raise ValueError("a standardised step must be as long as the parameters")
    vectors = pointer_to(memory[2])
    new = at(vectors, NEW * size)
    for a in range(size):
        new[a] = slope[a]
    # While EM is fast the landscape is changing, so what was learnt no longer holds.
    if task == BEGIN or (task == PLAIN and state.is_fast):
        fill_zero(pointer_to(memory[1]), memory[1].size)
        state.pair_count, state.stretch = 0, LEAST_STRETCH
    if task == BEGIN:
        control.begin(state, is_fast, SHORTEST_LEAP)
        accepted = True
    else:
        squared_slope = math.inf
        if not (is_fast and (state.leap_is_fast if task == SETTLE else state.is_fast)):
            old = at(vectors, (LANDED if task == SETTLE else ACCEPTED) * size)
            step, fall = at(vectors, STEP * size), at(vectors, FALL * size)
            copy(step, old, size)
            if task == LEAP:
                add_multiple(step, at(vectors, BEYOND * size), state.share, size)
            for a in range(size):
                fall[a] = old[a] - new[a]
            _add_pair(state, memory, step, fall)
            squared_slope = dot(new, new, size)
        accepted = control.judge(state, gain, squared_slope, is_fast, 0.0)
    copy(at(vectors, (ACCEPTED if accepted else LANDED) * size), new, size)
    return accepted


@inner
def _plan_leap(state: State, memory: CurvatureMemory) -> None:
    """The row `BEYOND` gets the L-BFGS step less the accepted slope."""
    _, count, size = memory[0].shape
    steps, inverse, vectors = pointer_to(memory[0]), pointer_to(memory[1]), pointer_to(memory[2])
    falls, curvatures = at(steps, count * size), at(inverse, count * count)
    overlaps = at(curvatures, count)
    fall_shares, step_shares = at(overlaps, count), at(overlaps, 2 * count)
    slope, beyond = at(vectors, ACCEPTED * size), at(vectors, BEYOND * size)
    unexplained = at(vectors, STEP * size)  # The part of the step that no pair accounts for.
    held = min(state.pair_count, count)
    fill_zero(overlaps, 3 * count)
    fill_zero(beyond, 2 * size)  # This clears `unexplained` too, which is the next row.
    for i in range(held):
        overlaps[i] = dot(at(steps, i * size), slope, size)
    for i in range(held):
        fall_shares[i] = dot(at(inverse, i * count), overlaps, count)
        add_multiple(unexplained, at(falls, i * size), fall_shares[i], size)
    for a in range(size):
        unexplained[a] = state.stretch * (slope[a] - unexplained[a])
    for i in range(held):
        excess = curvatures[i] * fall_shares[i] - dot(at(falls, i * size), unexplained, size)
        add_multiple(step_shares, at(inverse, i * count), excess, count)
    for i in range(held):
        add_multiple(beyond, at(steps, i * size), step_shares[i], size)
    for a in range(size):
        beyond[a] = unexplained[a] + beyond[a] - slope[a]


@in_place
def decide_standardised(
    states: State, memory: CurvatureMemory, slope: Parameters, slope_size: float, gain: float
) -> Decision:
    """The middle of `decide`, for a point that standardises its vectors in Python."""
    state = states[0]
    accepted = _learn(state, memory, slope, slope_size, gain)
    if state.task == LEAP:
        _plan_leap(state, memory)
    return accepted, state.task, state.promise


@inner
def _rescale(
    vector: Parameters, theta: Parameters, scales: Any, back: bool, spare: Scratch, out: Any
) -> float:
    """`Evaluation.standardise` into `out`, or `back` again, by the point's `Scales`."""
    bounds, units, address, gaussians, whiteners, observations = scales
    size, first = 0.0, len(vector) - len(gaussians)
    if len(gaussians):
        for a in range(first, len(vector)):
            is_free = not len(units) or (bounds[0, a] == -math.inf and bounds[1, a] == math.inf)
            spare[a] = vector[a] if is_free else 0.0
        rest = (observations, spare[first:], back, out[first:])
        size = call_either(
            address, 0.0, (gaussians, whiteners, *rest), (gaussians, whiteners[0], *rest)
        )
    if len(units):
        bounded = rescale_bounded(vector, theta, bounds, units, back, out)
        size = size if size > bounded else bounded
    return size


@in_place
def decide(
    states: State,
    memory: CurvatureMemory,
    theta: Parameters,
    update: Parameters,
    gain: float,
    scales: Any,
    target: Parameters,
) -> Decision:
    """Learn from a point that gains this over the accepted one, and plan the next step.

    For a leap, `target` gets the point to evaluate, and the row `MOVE` the whole move.
    """
    state, vectors = states[0], memory[2]
    change, slope, move = vectors[STEP], vectors[NEW], vectors[MOVE]
    for a in range(len(change)):
        change[a] = update[a] - theta[a]
    # These are False and True, but numba would compile a copy of `_rescale` for each constant.
    forwards, backwards = len(change) < 0, len(change) >= 0
    slope_size = _rescale(change, theta, scales, forwards, vectors[FALL], slope)
    accepted = _learn(state, memory, slope, slope_size, gain)
    if state.task == LEAP:
        _plan_leap(state, memory)
        size = _rescale(vectors[BEYOND], theta, scales, backwards, vectors[FALL], move)
        control.aim(state, size, update, move, 1.0, target)
    return accepted, state.task, state.promise
