"""Poisson emissions, on rows of counts in which a missing cell is negative."""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import inner, portable
from emaccel.kernel.distributions import LEAST, LEAST_COUNT, UNSEEN
from emaccel.kernel.shapes import Likelihoods, Parameters, PerRow, Rows, Vector

# The terms of a larger count's log-likelihood nearly cancel, so x log x - x is taken out of both.
LARGE = 1e5


@portable
def log_factorials(rows: Rows, repeats: PerRow) -> float:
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
def fill(
    rows: Rows,
    repeats: PerRow,
    theta: Parameters,
    units: Vector,
    logs: bool,
    clean: Vector,
    table: Likelihoods,
) -> float:
    """Each row's likelihoods over the largest, or their logs. Returns what was taken out.

    The rates are `theta` times `units`, both (k d,). `clean` gets `theta` with no zeros.
    """
    k, d, total = table.shape[1], rows.shape[1], 0.0
    rates, log_rates = np.empty((k, d)), np.empty((k, d))
    for j in range(k):
        for a in range(d):
            clean[j * d + a] = max(theta[j * d + a], LEAST)
            rates[j, a] = clean[j * d + a] * units[j * d + a]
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
def maximise(rows: Rows, shares: Any, theta: Parameters, units: Vector, out: Any) -> None:
    """The M-step. The rows of `out` (3, k d) get the update, the exposure, and the root units.

    A parameter's *exposure* is the count that is expected for each unit of it.
    """
    d = rows.shape[1]
    for i in range(len(theta)):
        out[0, i] = out[1, i] = 0.0
    for row in range(len(rows)):
        for a in range(d):
            for j in range(shares.shape[1] if rows[row, a] >= 0 else 0):
                out[0, j * d + a] += shares[row, j] * rows[row, a]
                out[1, j * d + a] += shares[row, j]
    for i in range(len(theta)):
        total, steps = out[0, i], out[1, i]
        exposure = steps * units[i]
        out[0, i] = max(total / exposure if steps > UNSEEN else theta[i], LEAST)
        out[1, i], out[2, i] = exposure, 2 * math.sqrt(exposure + LEAST_COUNT)
