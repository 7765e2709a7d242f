"""Poisson emissions, on rows of counts in which a missing cell is negative."""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import inner, portable

# The terms of a larger count's log-likelihood nearly cancel, so x log x - x is taken out of both.
LARGE = 1e5


@portable
def log_factorials(rows: Any, repeats: Any) -> float:
    total = 0.0
    for row in range(len(rows)):
        for count in rows[row]:
            if count > LARGE:  # What is left of Stirling's series.
                total += repeats[row] * (math.log(2 * math.pi * count) / 2 + 1 / (12 * count))
            elif count > 1:
                total += repeats[row] * math.lgamma(count + 1)
    return total


@inner
def _of_large(count: float, rate: float) -> float:
    excess = rate - count
    return (
        count * (math.log1p(excess / count) if 2 * rate > count else math.log(rate / count))
        - excess
    )


@portable
def fill(rows: Any, repeats: Any, rates: Any, logs: bool, table: Any) -> float:
    """Each row's likelihoods over the largest, or their logs. Returns what was taken out."""
    (k, d), total = rates.shape, 0.0
    log_rates = np.empty((k, d))
    for j in range(k):
        for a in range(d):
            log_rates[j, a] = math.log(rates[j, a])
    for row in range(len(rows)):
        top = -math.inf
        for j in range(k):
            value = 0.0
            for a in range(d):
                if rows[row, a] > LARGE:
                    value += _of_large(rows[row, a], rates[j, a])
                elif rows[row, a] >= 0:
                    value += rows[row, a] * log_rates[j, a] - rates[j, a]
            table[row, j], top = value, max(top, value)
        total += repeats[row] * top
        for j in range(k):
            table[row, j] = table[row, j] - top if logs else math.exp(table[row, j] - top)
    return total


@portable
def add_up(rows: Any, shares: Any, out: Any) -> None:
    """Write each state's expected steps and expected total, for each column, to `out`."""
    for row in range(len(rows)):
        for a in range(rows.shape[1]):
            for j in range(shares.shape[1] if rows[row, a] >= 0 else 0):
                out[0, j, a] += shares[row, j]
                out[1, j, a] += shares[row, j] * rows[row, a]
