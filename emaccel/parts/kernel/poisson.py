"""Poisson regressions on `terms` (q, n), with a log link.

`counts` (d, n) is negative where a cell is missing. The coefficients (k, d, q) begin at `first`.
"""

import math
from typing import Any

from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.distributions import UNSEEN
from emaccel.kernel.pointers import add_multiple, dot, fill_zero
from emaccel.kernel.shapes import Parameters, Scratch
from emaccel.parts.kernel.newton import (
    COUNT,
    GRADIENT,
    SAFE_MOVE,
    UPDATE,
    add_moments,
    first_share,
    solve,
)

HIGHEST_LOG_RATE = 300.0  # It keeps the rates of a wild row finite.


@inner
def _fill_rates(coefficients: Any, terms: Any, logs: Any, rates: Any) -> None:
    q, n = terms.shape
    fill_zero(logs, n)
    for b in range(q):
        add_multiple(logs, terms[b], coefficients[b], n)
    constant = math.exp(min(coefficients[0], HIGHEST_LOG_RATE))
    for i in range(n):
        logs[i] = min(logs[i], HIGHEST_LOG_RATE)
        rates[i] = constant if q == 1 else math.exp(logs[i])


@in_place
def add_logs(
    theta: Parameters,
    first: int,
    terms: Any,
    counts: Any,
    log_factorials: Any,
    work: Scratch,
    table: Any,
) -> None:
    (k, n), d, logs, rates = table.shape, len(counts), work[0], work[1]
    for j in range(k):
        add_multiple(table[j], log_factorials, -1.0, n)
        for a in range(d):
            _fill_rates(theta[first + (j * d + a) * len(terms) :], terms, logs, rates)
            for i in range(n):
                if counts[a, i] >= 0:
                    table[j, i] += counts[a, i] * logs[i] - rates[i]


@inner
def _expected_log(coefficients: Any, terms: Any, counts: Any, shares: Any, work: Scratch) -> float:
    _fill_rates(coefficients, terms, work[0], work[1])
    value = 0.0
    for i in range(len(counts)):
        if counts[i] >= 0:
            value += shares[i] * (counts[i] * work[0, i] - work[1, i])
    return value


@in_place
def maximise(
    theta: Parameters,
    first: int,
    terms: Any,
    reaches: Any,
    counts: Any,
    table: Any,
    work: Scratch,
    moments: Any,
    skyline: Any,
    factors: Any,
    out: Any,
) -> None:
    """One Newton step for each regression, halved until it is known to rise."""
    (k, n), d, q = table.shape, len(counts), len(terms)
    excess, weights, scaled = work[0], work[1], work[2]
    for place in range(k * d):
        shares, seen, begin = table[place // d], counts[place % d], first + place * q
        old, new = theta[begin : begin + q], out[UPDATE, begin : begin + q]
        _fill_rates(old, terms, excess, weights)
        for i in range(n):
            scaled[i] = shares[i] if seen[i] >= 0 else 0.0
            excess[i], weights[i] = scaled[i] * (seen[i] - weights[i]), scaled[i] * weights[i]
        rows, total = dot(scaled, terms[0], n), dot(scaled, seen, n)
        for a in range(q):
            out[GRADIENT, begin + a], out[COUNT, begin + a] = dot(excess, terms[a], n), rows
            fill_zero(moments[a], q)
        add_moments(weights, terms, scaled, moments)
        for a in range(q):
            for b in range(a + 1):
                factors[skyline[1, begin + a] + begin + b] = moments[a, b]
        solve(skyline, factors, out, begin, begin + q)
        if q == 1:  # A constant rate has an exact M-step.
            new[0] = math.log(total / rows + 1e-300) if rows > UNSEEN else old[0]
            continue
        share, move = first_share(old, new, reaches)
        move *= share
        for p in range(q):
            new[p] = old[p] + share * new[p]
        if move > SAFE_MOVE:
            before = _expected_log(old, terms, seen, shares, work)
            while move > SAFE_MOVE and not _expected_log(new, terms, seen, shares, work) >= before:
                move /= 2
                for p in range(q):
                    new[p] = (old[p] + new[p]) / 2
