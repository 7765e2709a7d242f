"""Collect and distribute on a junction tree, in vectors along a block of rows.

A *slot* is one cell of a message or of a node's evidence, and an *entry* is one cell of a clique's
table. Each holds a number for each of ROWS rows, on any processor. `network.tree.Tree` describes
the arrays.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import entry as compiled
from emaccel.kernel.compiling import inner
from emaccel.kernel.cpu import LANES, SUM_LANES
from emaccel.kernel.shapes import Totals, Vector
from emaccel.kernel.simd import any_above, at, filled, load, log, pointer_to, store, where_above
from emaccel.kernel.workspaces import workspace

ROWS = 2 * SUM_LANES
_WIDTH, _HALF = ROWS // LANES, SUM_LANES // LANES
_MESSAGES, _IS_ROOT = 4, 5  # Columns of `cliques`.
_NEGLIGIBLE = 1e-200  # A smaller share of a message becomes zero, before it is a slow subnormal.


@inner
def _get(values: Any, index: int) -> Any:
    return load(at(values, index * ROWS), LANES, _WIDTH)


@inner
def _put(values: Any, index: int, vectors: Any) -> None:
    store(at(values, index * ROWS), LANES, vectors)


@inner
def _observe(codes: Any, evidence: Any, up: Any) -> None:
    """A slot is 1 if its state was seen, or if nothing was: a missing cell's code is negative."""
    zero, half, one = filled(0.0, _WIDTH), filled(0.5, _WIDTH), filled(1.0, _WIDTH)
    for node in range(len(evidence) - 1):
        code = _get(codes, node)
        missing = where_above(zero, code, one, zero)
        for slot in range(evidence[node], evidence[node + 1]):
            gap = code - float(slot - evidence[node])
            _put(up, slot, where_above(half, gap * gap, one, missing))


@inner
def _collect(
    cliques: Any, inputs: Any, bases: Vector, up: Any, sums: Any, joint: Any, out: Any
) -> None:
    """Pass messages from the leaves of the junction tree to its root.

    `sums` gets each message, `up` the same scaled to a sum of 1, and `out` the rows' logs.
    """
    zero, one, entry = filled(0.0, _WIDTH), filled(1.0, _WIDTH), 0
    logs, running, possible, tiny = zero, one, one, filled(_NEGLIGIBLE, _WIDTH)
    for c in range(len(cliques)):
        first, size, each, count = cliques[c, 0], cliques[c, 1], cliques[c, 2], cliques[c, 3]
        total = zero
        for slot in range(first, first + size):
            message = zero
            for _ in range(each):
                value = _get(up, inputs[0]) * bases[entry]
                for i in range(1, count):
                    value = value * _get(up, inputs[i])
                _put(joint, entry, value)
                message, inputs, entry = message + value, at(inputs, count), entry + 1
            _put(sums, slot, message)
            total = total + message
        possible = where_above(total, tiny, possible, zero)
        total = where_above(total, tiny, total, one)
        scale = one / total
        for slot in range(first, first + size):
            share = _get(sums, slot) * scale
            _put(up, slot, where_above(share, tiny, share, zero))
        running = running * total
        if any_above(filled(1e-100, _WIDTH) - running, 0.0) or any_above(running, 1e100):
            logs, running = logs + log(running), one
    _put(out, 0, where_above(possible, zero, logs + log(running), filled(-math.inf, _WIDTH)))


@inner
def _distribute(
    cliques: Any,
    inputs: Any,
    entry: int,
    weights: Any,
    sums: Any,
    joint: Any,
    down: Any,
    counts: Any,
    marginals: bool,
) -> None:
    """Pass posteriors from the root to the leaves, and add them to each entry's `counts`.

    It walks backwards, so `inputs` and `entry` point past the last ones. With `marginals`, the
    evidence's slots of `down` get their posteriors too.
    """
    zero, one, least = filled(0.0, _WIDTH), filled(1.0, _WIDTH), filled(1e-290, _WIDTH)
    for c in range(len(cliques) - 1, -1, -1):
        first, size, each, count = cliques[c, 0], cliques[c, 1], cliques[c, 2], cliques[c, 3]
        receivers = count if marginals else cliques[c, _MESSAGES]
        for slot in range(first + size - 1, first - 1, -1):
            sent, posterior = (
                _get(sums, slot),
                _get(weights, 0) if cliques[c, _IS_ROOT] else _get(down, slot),
            )
            ratio = posterior / where_above(sent, least, sent, one)
            _put(down, slot, zero)
            for _ in range(each):
                inputs, entry = at(inputs, -count), entry - 1
                share = _get(joint, entry) * ratio
                for i in range(receivers):
                    _put(down, inputs[i], _get(down, inputs[i]) + share)
                _put(joint, entry, share)
                both, place = at(joint, entry * ROWS), at(counts, entry * SUM_LANES)
                folded = load(both, LANES, _HALF) + load(at(both, SUM_LANES), LANES, _HALF)
                store(place, LANES, load(place, LANES, _HALF) + folded)


@compiled
def sweep(arrays: Any, wanted: Any, shares: Any, first_chunk: int, last_chunk: int) -> None:
    """The E-step. In `arrays`, `totals` gets each chunk's expected counts, `logs` the rows' logs.

    `shares` (rows, wanted) gets the posterior of the evidence slots in `wanted`, times the weight.
    """
    cliques, inputs, evidence, bases, blocks, weights, logs, totals = arrays
    (chunks, entries), slots = totals.shape, cliques[-1, 0] + cliques[-1, 1]
    for memory in workspace((3 * slots + entries) * ROWS + entries * SUM_LANES + 8):
        # The first array begins on a boundary of 64 bytes.
        up = at(pointer_to(memory), -np.intp(memory.ctypes.data // 8) % 8)
        sums, down, joint = at(up, slots * ROWS), at(up, 2 * slots * ROWS), at(up, 3 * slots * ROWS)
        counts, end = at(joint, entries * ROWS), at(pointer_to(inputs), len(inputs))
        for i in range(slots * ROWS):
            down[i] = 0.0
        for chunk in range(first_chunk, last_chunk):
            for i in range(entries * SUM_LANES):
                counts[i] = 0.0
            for block in range(chunk * len(blocks) // chunks, (chunk + 1) * len(blocks) // chunks):
                row = block * ROWS
                _observe(at(pointer_to(blocks), row * blocks.shape[1]), evidence, up)
                _collect(
                    cliques,
                    pointer_to(inputs),
                    pointer_to(bases),
                    up,
                    sums,
                    joint,
                    at(pointer_to(logs), row),
                )
                row_weights = at(pointer_to(weights), row)
                _distribute(
                    cliques, end, entries, row_weights, sums, joint, down, counts, len(wanted) > 0
                )
                for a in range(len(wanted)):
                    for i in range(ROWS):
                        shares[row + i, a], down[wanted[a] * ROWS + i] = (
                            down[wanted[a] * ROWS + i],
                            0.0,
                        )
            for e in range(entries):
                total = 0.0
                for i in range(SUM_LANES):
                    total += counts[e * SUM_LANES + i]
                totals[chunk, e] = total


@compiled
def multiply(factors: Any, cells: Vector, bases: Vector) -> None:
    """Each entry's product of table cells, which is the same for every row."""
    for i in range(len(bases)):
        bases[i] = 1.0
    for i in range(factors.shape[1]):
        bases[factors[0, i]] *= cells[factors[1, i]]


@compiled
def gather(factors: Any, totals: Totals, expected: Vector) -> None:
    """From the chunks' counts of entries to those of table cells."""
    for chunk in range(1, len(totals)):
        for i in range(totals.shape[1]):
            totals[0, i] += totals[chunk, i]
    for i in range(len(expected)):
        expected[i] = 0.0
    for i in range(factors.shape[1]):
        expected[factors[1, i]] += totals[0, factors[0, i]]
