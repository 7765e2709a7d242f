"""The E-steps: for independent rows, and for a chain.

`chances` (m, k, n) has each row's probabilities: of each group (m = 1), or of a move from each
state to each (m = k). If they are the same for all rows, its last axis has length 1. `expected` has
the same shape, and gets the expected counts. `row_logs` (n,) gets each row's log-likelihood, given
any rows before it.
"""

import math
from typing import Any

from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.shapes import Forward, Integers, Offsets, PerRow, Scratch

# A likelihood this far under a row's largest is 0. It would not count beside the least chance.
NEGLIGIBLE = -400.0


@inner
def _to_likelihoods(table: Any, row_logs: PerRow) -> None:
    """From logs, as shares of each row's largest, whose log goes in `row_logs`."""
    k, n = table.shape
    for i in range(n):
        top = table[0, i]
        for j in range(1, k):
            top = max(top, table[j, i])
        row_logs[i] = top
        for j in range(k):
            gap = table[j, i] - top
            table[j, i] = 1.0 if gap == 0 else 0.0 if gap < NEGLIGIBLE else math.exp(gap)


@in_place
def total_of(row_logs: PerRow, weights: PerRow) -> float:
    """A weighted sum, in stretches so that a million rows lose no digits."""
    total = 0.0
    for first in range(0, len(weights), 1024):
        part = 0.0
        for i in range(first, min(first + 1024, len(weights))):
            part += weights[i] * row_logs[i]
        total += part
    return total


@in_place
def expect_rows(chances: Any, weights: PerRow, table: Any, expected: Any, row_logs: PerRow) -> None:
    (k, n), stride = table.shape, int(chances.shape[2] > 1)
    _to_likelihoods(table, row_logs)
    for i in range(n):
        total = 0.0
        for j in range(k):
            table[j, i] *= chances[0, j, i * stride]
            total += table[j, i]
        row_logs[i] += math.log(total)
        scale = weights[i] / total
        for j in range(k):
            table[j, i] *= scale
            expected[0, j, i * stride] += table[j, i]


@in_place
def forward(
    initial: Any, chances: Any, offsets: Offsets, table: Any, alphas: Forward, row_logs: PerRow
) -> None:
    """Fill `alphas` (n, k) with the filtered probabilities.

    `table` is left with each step's likelihoods, over its likelihood given the steps before it.
    """
    k, stride = len(table), int(chances.shape[2] > 1)
    _to_likelihoods(table, row_logs)
    for sequence in range(len(offsets) - 1):
        for t in range(offsets[sequence], offsets[sequence + 1]):
            total = 0.0
            for j in range(k):
                prior = initial[j]
                if t > offsets[sequence]:
                    prior = 0.0
                    for i in range(k):
                        prior += alphas[t - 1, i] * chances[i, j, (t - 1) * stride]
                alphas[t, j] = prior * table[j, t]
                total += alphas[t, j]
            row_logs[t] += math.log(total)
            scale = 1 / total
            for j in range(k):
                alphas[t, j] *= scale
                table[j, t] *= scale


@in_place
def backward(
    chances: Any,
    offsets: Offsets,
    alphas: Forward,
    table: Any,
    work: Scratch,
    firsts: Any,
    expected: Any,
) -> None:
    """After `forward`, leave the posteriors in `table`. `firsts` (k,) gets those of first steps."""
    k, stride, beta, onward = len(table), int(chances.shape[2] > 1), work[0], work[1]
    for sequence in range(len(offsets) - 1):
        first, last = offsets[sequence], offsets[sequence + 1] - 1
        for t in range(last, first - 1, -1):
            for i in range(k):
                beta[i] = 1.0 if t == last else 0.0
                for j in range(0 if t == last else k):
                    path = chances[i, j, t * stride] * onward[j]
                    beta[i] += path
                    expected[i, j, t * stride] += alphas[t, i] * path
            for j in range(k):
                onward[j] = table[j, t] * beta[j]
                table[j, t] = alphas[t, j] * beta[j]
        for j in range(k):
            firsts[j] += table[j, first]


@in_place
def viterbi(
    initial: Any, chances: Any, offsets: Offsets, table: Any, origins: Any, path: Integers
) -> float:
    """From the logs in `table`, fill in the likeliest `path`, and give its log-probability."""
    k, stride, total = len(table), int(chances.shape[2] > 1), 0.0
    for sequence in range(len(offsets) - 1):
        first, last = offsets[sequence], offsets[sequence + 1] - 1
        for t in range(first, last + 1):
            for j in range(k):
                best, origins[t, j] = math.log(initial[j]) if t == first else -math.inf, 0
                for i in range(0 if t == first else k):
                    value = table[i, t - 1] + math.log(chances[i, j, (t - 1) * stride])
                    if value > best:
                        best, origins[t, j] = value, i
                table[j, t] += best
        state = 0
        for j in range(k):
            state = j if table[j, last] > table[state, last] else state
        total += table[state, last]
        for t in range(last, first - 1, -1):
            path[t], state = state, origins[t, state]
    return total
