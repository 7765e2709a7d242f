"""Gaussian emissions, by the mixture's loops over blocks of steps.

`present` is 1 for a complete step, and 0 for one with holes or for padding.
"""

import math
from typing import Any

import numpy as np

from emaccel.gaussian.kernel import diagonal_pass, matrix_pass
from emaccel.gaussian.kernel.blocks import BLOCK, STRIP, TILE, WIDTH
from emaccel.kernel.compiling import entry, in_place, inlined
from emaccel.kernel.cpu import LANES
from emaccel.kernel.distributions import LEAST_COUNT
from emaccel.kernel.shapes import Kernel, Parameters, Vector
from emaccel.kernel.simd import at, exp2, load, maximum, pointer_to, store
from emaccel.kernel.workspaces import zeroed_workspace


@inlined
def _fill(
    log_densities: Kernel, arrays: Any, logs: bool, first_chunk: int, last_chunk: int
) -> None:
    """Write each state's density at each step to `table` (steps, k), or with `logs` its log.

    A step's densities are divided by their largest, so that they cannot all underflow. `tops` gets
    the sum of those divisors' logs, for each chunk. `log_densities` works in base 2.
    """
    blocks, present, means, whiteners, log_scales, table, tops = arrays
    (count, d, _), (steps, k), chunks = blocks.shape, table.shape, len(tops)
    # This has room for the sums, the densities and a scratch area, aligned to 64 bytes.
    for memory in zeroed_workspace((k + d + TILE + 2) * BLOCK + 8):
        sums = at(pointer_to(memory), -np.intp(memory.ctypes.data // 8) % 8)
        densities, scratch = at(sums, BLOCK), at(sums, (1 + k) * BLOCK)
        for chunk in range(first_chunk, last_chunk):
            for index in range(chunk * count // chunks, (chunk + 1) * count // chunks):
                block = at(pointer_to(blocks), index * d * BLOCK)
                log_densities(
                    block,
                    d,
                    k,
                    pointer_to(means),
                    pointer_to(whiteners),
                    pointer_to(log_scales),
                    densities,
                    scratch,
                )
                for i in range(0, BLOCK, STRIP):
                    seen = load(at(pointer_to(present), index * BLOCK + i), LANES, WIDTH)
                    top = load(at(densities, i), LANES, WIDTH)
                    for j in range(1, k):
                        top = maximum(top, load(at(densities, j * BLOCK + i), LANES, WIDTH))
                    store(at(sums, i), LANES, load(at(sums, i), LANES, WIDTH) + top * seen)
                    for j in range(k):
                        row = at(densities, j * BLOCK + i)
                        bits = (load(row, LANES, WIDTH) - top) * seen
                        store(row, LANES, bits * math.log(2) if logs else exp2(bits))
                out = at(pointer_to(table), index * BLOCK * k)
                for j in range(k):
                    for i in range(min(BLOCK, steps - index * BLOCK)):
                        out[i * k + j] = densities[j * BLOCK + i]
            tops[chunk] = 0.0
            for i in range(BLOCK):
                tops[chunk] += sums[i] * math.log(2)
                sums[i] = 0.0


@inlined
def _moments(add_moments: Kernel, arrays: Any, first_chunk: int, last_chunk: int) -> None:
    """Sum the moments of the steps, weighted by the posteriors in `table` (steps, k).

    Each chunk has a row of `totals`, laid out as for a mixture. Its first place, which would hold
    the log-likelihood, stays 0.
    """
    blocks, present, means, table, totals = arrays
    (count, d, _), (steps, k), (chunks, width) = blocks.shape, table.shape, totals.shape
    for memory in zeroed_workspace((k + d + TILE + 1) * BLOCK + 8):
        shares = at(pointer_to(memory), -np.intp(memory.ctypes.data // 8) % 8)
        for chunk in range(first_chunk, last_chunk):
            row = at(pointer_to(totals), chunk * width)
            for i in range(width):
                row[i] = 0.0
            for index in range(chunk * count // chunks, (chunk + 1) * count // chunks):
                block_shares, size = (
                    at(pointer_to(table), index * BLOCK * k),
                    min(BLOCK, steps - index * BLOCK),
                )
                seen = at(pointer_to(present), index * BLOCK)
                for j in range(k):
                    for i in range(size):
                        shares[j * BLOCK + i] = block_shares[i * k + j] * seen[i]
                    for i in range(size, BLOCK):
                        shares[j * BLOCK + i] = 0.0
                block = at(pointer_to(blocks), index * d * BLOCK)
                add_moments(
                    block, d, k, pointer_to(means), shares, at(row, 1), at(shares, k * BLOCK)
                )


_matrix_densities, _matrix_moments = matrix_pass.log_densities, matrix_pass.add_moments
_diagonal_densities, _diagonal_moments = diagonal_pass.log_densities, diagonal_pass.add_moments


@entry
def matrix_fill(arrays: Any, logs: bool, first: int, last: int) -> None:
    _fill(_matrix_densities, arrays, logs, first, last)


@entry
def diagonal_fill(arrays: Any, logs: bool, first: int, last: int) -> None:
    _fill(_diagonal_densities, arrays, logs, first, last)


@entry
def matrix_moments(arrays: Any, first: int, last: int) -> None:
    _moments(_matrix_moments, arrays, first, last)


@entry
def diagonal_moments(arrays: Any, first: int, last: int) -> None:
    _moments(_diagonal_moments, arrays, first, last)


def loops_for(independent: bool) -> tuple[Any, Any]:
    return (diagonal_fill, diagonal_moments) if independent else (matrix_fill, matrix_moments)


@in_place
def put_weights_first(counts: Any, theta: Parameters, whole: Vector) -> float:
    """Write a mixture's vector, whose weights are the states' shares. Gives the number of steps."""
    k, steps = len(counts), 0.0
    for j in range(k):
        steps += counts[j]
    for j in range(k):
        whole[j] = (counts[j] + LEAST_COUNT) / (steps + k * LEAST_COUNT)
    for i in range(len(theta)):
        whole[k + i] = theta[i]
    return steps + LEAST_COUNT
