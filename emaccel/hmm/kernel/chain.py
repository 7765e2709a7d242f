"""Forward-backward on scaled likelihoods, in vectors along the states.

`chain` holds the initial distribution, then the transitions, in rows that are padded with zeros to
`width`. `table` holds k likelihoods of at most 1 for each distinct observation, and `index` says
which one each step has; if it is empty, each step has its own. The rows of `table` and of `alphas`
are not padded, so a vector's spare lanes hold the next row, which the chain's zeros cancel.

The forward values are rescaled only when they grow small, and by a power of two. The backward ones
take the same factors, so their product is the posterior with no division.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import entry, inlined, inner
from emaccel.kernel.cpu import LANES
from emaccel.kernel.shapes import ChainRows, Forward, Integers, Likelihoods, Scratch, Vector
from emaccel.kernel.simd import (
    any_above,
    at,
    filled,
    four_times,
    load,
    outer_zeros,
    plus_outer,
    plus_product,
    pointer_to,
    spread,
    store,
)
from emaccel.kernel.workspaces import zeroed_workspace

_SMALL, _LIFT, _LOG_LIFT = 2.0**-100, 2.0**100, 100 * math.log(2)
# Beyond either limit, a path that underflowed could matter. Only zeros in the model allow that.
_MOST_LIFTS, _LARGE = 6, 1e120
_STEPS = 64  # Whose expected transitions are summed at once.
_FEW = 4  # Up to so many states, a step's values stay in a register for the next one.
HEAD = 8  # A row of totals starts with the log-likelihood, and is aligned after it.


@inner
def _times(count: int, matrix: Any, width: int, k: int, vector: Vector) -> Any:
    """A tile of vector @ matrix. Two sums halve the chain of additions."""
    even = load(matrix, LANES, count) * vector[0]
    odd = load(at(matrix, width), LANES, count) * vector[1]
    for i in range(2, k, 2):
        even = plus_product(even, load(at(matrix, i * width), LANES, count), vector[i])
        odd = plus_product(odd, load(at(matrix, (i + 1) * width), LANES, count), vector[i + 1])
    return even + odd


@inner
def _lift(row: Any, k: int) -> int:
    top, lifts = 0.0, 0
    for j in range(k):
        top = max(top, row[j])
    while not top > _SMALL and lifts <= _MOST_LIFTS:
        top, lifts = top * _LIFT, lifts + 1
        for j in range(k):
            row[j] *= _LIFT
    return lifts


@inner
def _forward(
    count: int,
    chain: ChainRows,
    width: int,
    k: int,
    table: Likelihoods,
    index: Integers,
    merged: bool,
    steps: int,
    alphas: Forward,
    lifts: Integers,
) -> int:
    """Returns how many times the values were lifted, or -1 if they cannot be trusted."""
    total, joint = 0, filled(0.0, count)
    for t in range(steps):
        seen, alpha, alive = at(table, (index[t] if merged else t) * k), at(alphas, t * k), False
        for j in range(0, width, count * LANES):
            if t and count == 1 and k <= _FEW:
                prior = four_times(joint, at(chain, width), width)
            elif t:
                prior = _times(count, at(chain, width + j), width, k, at(alpha, -k))
            else:
                prior = load(at(chain, j), LANES, count)
            joint = prior * load(at(seen, j), LANES, count)
            store(at(alpha, j), LANES, joint)
            alive |= any_above(joint, _SMALL)
        lifts[t] = 0
        if not alive:
            lifts[t] = _lift(alpha, k)
            total, joint = total + lifts[t], load(alpha, LANES, count)
            if lifts[t] > _MOST_LIFTS:
                return -1
    return total


@inner
def _add_pairs(
    count: int, alphas: Forward, onward: Any, width: int, k: int, steps: int, pairs: Any
) -> None:
    """pairs[i, j] += alphas[t, i] onward[t, j], over the steps."""
    for i in range(0, k, 2):
        for j in range(0, width, count * LANES):
            sums = outer_zeros(filled(0.0, 2), filled(0.0, count))
            for t in range(steps):
                before = spread(at(alphas, t * k + i), 1, 2)
                sums = plus_outer(sums, before, load(at(onward, t * width + j), LANES, count))
            _add_two_rows(count, at(pairs, i * width + j), width, sums, at(onward, -8 * LANES))


@inner
def _add_two_rows(count: int, target: Any, width: int, sums: Any, spare: Scratch) -> None:
    store(spare, LANES, sums)
    for row in range(2):
        place = at(target, row * width)
        more = load(at(spare, row * count * LANES), LANES, count)
        store(place, LANES, load(place, LANES, count) + more)


@inner
def _backward(
    count: int,
    reverse: Any,
    width: int,
    k: int,
    table: Likelihoods,
    index: Integers,
    merged: bool,
    steps: int,
    alphas: Forward,
    lifts: Integers,
    last: float,
    totals: Any,
    onward: Any,
) -> bool:
    """Add up the expected counts, without the chain's own factors. False if it cannot be trusted.

    `onward` holds, for a block of steps, the likelihood of each step and all that follow it.
    """
    sums, shares = at(totals, (1 + width) * width), at(onward, (_STEPS + 1) * width)
    ahead = filled(0.0, count)
    for first in range((steps - 1) // _STEPS * _STEPS, -1, -_STEPS):
        size, wild = min(_STEPS, steps - first), False
        for t in range(first + size - 1, first - 1, -1):
            row, here = index[t] if merged else t, at(onward, (t - first) * width)
            for j in range(0, width, count * LANES):
                if t < steps - 1 and count == 1 and k <= _FEW:
                    beta = four_times(ahead, reverse, width)
                elif t < steps - 1:
                    beta = _times(count, at(reverse, j), width, k, at(here, width))
                else:
                    beta = filled(last, count)
                ahead = beta * load(at(table, row * k + j), LANES, count)
                store(at(here, j), LANES, ahead)
                wild |= any_above(beta, _LARGE)
                share = beta * load(at(alphas, t * k + j), LANES, count)
                if merged:
                    place = at(sums, row * width + j)
                    store(place, LANES, load(place, LANES, count) + share)
                else:
                    store(at(shares, (t - first) * width + j), LANES, share)
            if lifts[t]:
                for j in range(k):
                    here[j] *= _LIFT ** lifts[t]
                ahead = load(here, LANES, count)
        if wild:
            return False
        if not merged:
            for j in range(k):
                for t in range(size):
                    table[(first + t) * k + j] = shares[t * width + j]
        if first:
            pairs = at(totals, width)
            _add_pairs(count, at(alphas, (first - 1) * k), onward, width, k, size, pairs)
            for j in range(width):
                onward[_STEPS * width + j] = onward[j]
        else:
            for j in range(k):
                totals[j] += onward[j]
                # No step leads to the first, and `alphas` has room for a row before it.
                onward[j] = 0.0
            _add_pairs(count, at(alphas, -k), onward, width, k, size, at(totals, width))
    return True


@inlined
def _sweep(count: int, arrays: Any, k: int, first_chunk: int, last_chunk: int) -> None:
    chain, table, index, offsets, chunks, rooms, alphas, lifts, totals = arrays
    width, merged = chain.shape[1], len(index) > 0
    for memory in zeroed_workspace((2 * _STEPS + 1 + width) * width + 8 * LANES + 8):
        reverse = at(pointer_to(memory), -np.intp(memory.ctypes.data // 8) % 8)
        onward = at(reverse, width * width + 8 * LANES)
        for i in range(k):
            for j in range(k):
                reverse[j * width + i] = chain[1 + i, j]
        for chunk in range(first_chunk, last_chunk):
            row, chunk_memory = (
                at(pointer_to(totals), chunk * totals.shape[1]),
                at(pointer_to(alphas), rooms[chunk]),
            )
            for i in range(totals.shape[1]):
                row[i] = 0.0
            for sequence in range(chunks[chunk], chunks[chunk + 1]):
                first, steps = offsets[sequence], offsets[sequence + 1] - offsets[sequence]
                seen = at(pointer_to(table), 0 if merged else first * k)
                rows, marks = at(pointer_to(index), first), at(pointer_to(lifts), first)
                lifted = _forward(
                    count,
                    pointer_to(chain),
                    width,
                    k,
                    seen,
                    rows,
                    merged,
                    steps,
                    chunk_memory,
                    marks,
                )
                total = 0.0
                for j in range(k):
                    total += chunk_memory[(steps - 1) * k + j]
                row[0] += math.log(total) - lifted * _LOG_LIFT
                if lifted < 0 or not _backward(
                    count,
                    reverse,
                    width,
                    k,
                    seen,
                    rows,
                    merged,
                    steps,
                    chunk_memory,
                    marks,
                    1 / total,
                    at(row, HEAD),
                    onward,
                ):
                    row[0] = math.nan


@entry
def _sweep_one(arrays: Any, k: int, first: int, last: int) -> None:
    _sweep(1, arrays, k, first, last)


@entry
def _sweep_two(arrays: Any, k: int, first: int, last: int) -> None:
    _sweep(2, arrays, k, first, last)


@entry
def _sweep_four(arrays: Any, k: int, first: int, last: int) -> None:
    _sweep(4, arrays, k, first, last)


def sweep_for(k: int) -> tuple[Any, int]:
    """The pass whose tile of vectors suits k states, and the width that it pads them to."""
    count = 1 if k <= LANES else 2 if k <= 2 * LANES else 4
    sweep = {1: _sweep_one, 2: _sweep_two, 4: _sweep_four}[count]
    return sweep, k + -k % (count * LANES)


@entry
def gather(totals: Any, chain: ChainRows, k: int, table: Likelihoods, counts: Any) -> float:
    """Sum the chunks: the chain's counts into `counts`, and any merged ones into `table`."""
    width = chain.shape[1]
    for chunk in range(1, len(totals)):
        for i in range(totals.shape[1]):
            totals[0, i] += totals[chunk, i]
    for i in range(1 + k):
        for j in range(k):
            counts[i * width + j] = totals[0, HEAD + i * width + j] * chain[i, j]
    for row in range((totals.shape[1] - HEAD) // width - 1 - width):
        for j in range(k):
            table[row * k + j] = totals[0, HEAD + (1 + width + row) * width + j]
    return totals[0, 0]
