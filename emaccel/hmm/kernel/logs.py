"""Passes on log-likelihoods, which cannot underflow: Viterbi's, a filter, and a slow E-step.

`chain` (1 + k, k) holds the logs of the initial distribution and the transitions.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import inner, portable
from emaccel.kernel.shapes import Forward, Integers, Likelihoods, Offsets


@inner
def _log_dot(left: Any, right: Any) -> float:
    top, total = -math.inf, 0.0
    for i in range(len(left)):
        top = max(top, left[i] + right[i])
    for i in range(len(left)):
        if left[i] + right[i] > top - 50:
            total += math.exp(left[i] + right[i] - top)
    return top + math.log(total)


@inner
def _step_forward(chain: Any, likelihoods: Any, alphas: Forward, t: int, first: bool) -> float:
    """Fill row t with the logs of the filtered probabilities, and return the log of their scale."""
    k, top, total = chain.shape[1], -math.inf, 0.0
    for j in range(k):
        prior = chain[0, j] if first else _log_dot(alphas[t - 1], chain[1:, j])
        alphas[t, j] = prior + likelihoods[j]
        top = max(top, alphas[t, j])
    for j in range(k):
        if alphas[t, j] > top - 50:
            total += math.exp(alphas[t, j] - top)
    norm = top + math.log(total)
    for j in range(k):
        alphas[t, j] -= norm
    return norm


@portable
def forward(
    chain: Any, table: Likelihoods, index: Integers, offsets: Offsets, alphas: Forward
) -> float:
    """Fill `alphas` (steps, k) with the logs of the filtered probabilities."""
    total = 0.0
    for sequence in range(len(offsets) - 1):
        for t in range(offsets[sequence], offsets[sequence + 1]):
            row = table[index[t] if len(index) else t]
            total += _step_forward(chain, row, alphas, t, t == offsets[sequence])
    return total


@portable
def forward_backward(
    chain: Any,
    table: Likelihoods,
    index: Integers,
    offsets: Offsets,
    alphas: Forward,
    counts: Any,
    shares: Any,
) -> float:
    """Add the chain's counts to `counts`. `shares` gets the posteriors, and may be `table`."""
    k, merged, total = chain.shape[1], len(index) > 0, 0.0
    beta, onward = np.zeros(k), np.zeros(k)
    for sequence in range(len(offsets) - 1):
        first, steps = offsets[sequence], offsets[sequence + 1] - offsets[sequence]
        norms = np.empty(steps)
        for t in range(steps):
            row = index[first + t] if merged else first + t
            norms[t] = _step_forward(chain, table[row], alphas, t, t == 0)
            if not norms[t] > -math.inf:
                return -math.inf
            total += norms[t]
        for t in range(steps - 1, -1, -1):
            row = index[first + t] if merged else first + t
            for i in range(k):
                beta[i] = _log_dot(chain[1 + i], onward) if t < steps - 1 else 0.0
                for j in range(k if t < steps - 1 else 0):
                    if chain[1 + i, j] > -math.inf:
                        counts[1 + i, j] += math.exp(alphas[t, i] + chain[1 + i, j] + onward[j])
            for j in range(k):
                onward[j] = beta[j] + table[row, j] - norms[t]
                share = math.exp(alphas[t, j] + beta[j])
                shares[row, j] = share + (shares[row, j] if merged else 0.0)
                counts[0, j] += 0.0 if t else share
    return total


@portable
def viterbi(
    chain: Any, table: Likelihoods, index: Integers, offsets: Offsets, origins: Any, path: Integers
) -> float:
    """Fill `path` with the most probable states, and return its log-probability."""
    k, total = chain.shape[1], 0.0
    old, new = np.zeros(k), np.zeros(k)
    for sequence in range(len(offsets) - 1):
        first, end = offsets[sequence], offsets[sequence + 1]
        for t in range(first, end):
            for j in range(k):
                new[j], origins[t, j] = chain[0, j] if t == first else -math.inf, 0
            for i in range(0 if t == first else k):
                for j in range(k):
                    if old[i] + chain[1 + i, j] > new[j]:
                        new[j], origins[t, j] = old[i] + chain[1 + i, j], i
            for j in range(k):
                old[j] = new[j] + table[index[t] if len(index) else t, j]
        state = 0
        for j in range(k):
            state = j if old[j] > old[state] else state
        total += old[state]
        for t in range(end - 1, first - 1, -1):
            path[t] = state
            state = origins[t, state]
    return total


@portable
def walk(cumulative: Any, marks: Any, path: Integers) -> None:
    """Draw states from the cumulative rows of a chain, given a uniform mark for each step."""
    state = -1
    for t in range(len(path)):
        row = cumulative[1 + state]
        state = 0
        while marks[t] * row[-1] >= row[state] and state < len(row) - 1:
            state += 1
        path[t] = state
