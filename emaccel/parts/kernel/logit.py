"""Multinomial logits on `terms` (q, n), against the first of k outcomes.

There are m of them, each with (k - 1) q coefficients, end to end from `first` in the vector.
`chances` and `expected` are (m, k, n): the outcomes' probabilities, and their expected counts.
"""

import math
from typing import Any

from emaccel.kernel.compiling import in_place, inner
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

LOWEST_LOGIT = -345.0  # No chance is under 1e-150, so no row's likelihood underflows.


@inner
def _logits(coefficients: Any, terms: Any, logits: Any) -> None:
    """Fill `logits` (k, n), each row's less its largest."""
    (k, n), q = logits.shape, len(terms)
    for j in range(k):
        fill_zero(logits[j], n)
        for a in range(q if j else 0):
            add_multiple(logits[j], terms[a], coefficients[(j - 1) * q + a], n)
    for i in range(n):
        top = 0.0
        for j in range(1, k):
            top = max(top, logits[j, i])
        for j in range(k):
            logits[j, i] = max(logits[j, i] - top, LOWEST_LOGIT)


@in_place
def fill_chances(theta: Parameters, first: int, terms: Any, chances: Any) -> None:
    m, k, n = chances.shape
    for origin in range(m):
        here = chances[origin]
        _logits(theta[first + origin * (k - 1) * len(terms) :], terms, here)
        for i in range(n):
            total = 0.0
            for j in range(k):
                here[j, i] = math.exp(here[j, i]) if here[j, i] else 1.0
                total += here[j, i]
            for j in range(k):
                here[j, i] /= total


@inner
def _expected_log(coefficients: Any, terms: Any, expected: Any, totals: Any, logits: Any) -> float:
    _logits(coefficients, terms, logits)
    value = 0.0
    for i in range(len(totals)):
        odds = 0.0
        for j in range(len(logits)):
            odds += math.exp(logits[j, i]) if logits[j, i] else 1.0
            value += expected[j, i] * logits[j, i]
        value -= totals[i] * math.log(odds)
    return value


@inner
def _add_derivatives(
    terms: Any, chances: Any, expected: Any, work: Scratch, moments: Any, newton: Any, first: int
) -> None:
    (k, n), q, (skyline, factors, out) = chances.shape, len(terms), newton
    totals, weights, scaled = work[0], work[1], work[2]
    fill_zero(totals, n)
    for j in range(k):
        add_multiple(totals, expected[j], 1.0, n)
    count = dot(totals, terms[0], n)
    for j in range(1, k):
        own = first + (j - 1) * q
        for i in range(n):
            weights[i] = expected[j, i] - totals[i] * chances[j, i]
        for a in range(q):
            out[GRADIENT, own + a], out[COUNT, own + a] = dot(weights, terms[a], n), count
        for other in range(1, j + 1):
            same = 1.0 if other == j else 0.0
            for i in range(n):
                weights[i] = totals[i] * chances[j, i] * (same - chances[other, i])
            for a in range(q):
                fill_zero(moments[a], q)
            add_moments(weights, terms, scaled, moments)
            for a in range(q):
                row = skyline[1, own + a] + first + (other - 1) * q
                for b in range(a + 1 if other == j else q):
                    factors[row + b] = moments[max(a, b), min(a, b)]


@in_place
def maximise(
    theta: Parameters,
    first: int,
    terms: Any,
    reaches: Any,
    chances: Any,
    expected: Any,
    work: Scratch,
    moments: Any,
    skyline: Any,
    factors: Any,
    out: Any,
) -> None:
    """One Newton step for each logit, halved until it is known to rise. It overwrites `chances`."""
    m, k, _ = chances.shape
    size = (k - 1) * len(terms)
    for origin in range(m if size else 0):
        begin, counts, spare = first + origin * size, expected[origin], chances[origin]
        _add_derivatives(terms, spare, counts, work, moments, (skyline, factors, out), begin)
        solve(skyline, factors, out, begin, begin + size)
        old, new = theta[begin : begin + size], out[UPDATE, begin : begin + size]
        share, move = first_share(old, new, reaches)
        move *= 2 * share  # Two outcomes' logits may move in opposite ways.
        for p in range(size):
            new[p] = old[p] + share * new[p]
        if move > SAFE_MOVE:
            before = _expected_log(old, terms, counts, work[0], spare)
            while (
                move > SAFE_MOVE and not _expected_log(new, terms, counts, work[0], spare) >= before
            ):
                move /= 2
                for p in range(size):
                    new[p] = (old[p] + new[p]) / 2
