"""Gaussian regressions of d columns on q terms, with missing cells.

Column a is regressed on the terms and, unless the columns are independent, on the columns before
it. That spans every covariance matrix, and makes each kind a pattern of shared parameters.
`places` (k, d, q + d) has the place in the vector of each coefficient, or -1 for none. Its entry
for the column itself is the place of the log of the residual variance.

`data` is `columns` (q + d, m), the terms and then the cells with 0 in the holes; `rows` (m,), their
places in the table; and the `edges` of strips of rows that have the same `holes` (strips, d).
"""

import math
from typing import Any

from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.distributions import UNSEEN
from emaccel.kernel.pointers import add_multiple, copy, dot, fill_zero
from emaccel.kernel.shapes import Parameters, Scratch
from emaccel.parts.kernel.newton import COUNT, GRADIENT, UPDATE, solve


@inner
def _set_equations(theta: Parameters, places: Any, equations: Any) -> float:
    """Row a of `equations` times a row's values is its standardised residual.

    Gives the sum of the logs of the residuals' deviations.
    """
    d, width = places.shape
    total = 0.0
    for a in range(d):
        own = width - d + a
        log_deviation = theta[places[a, own]] / 2
        equations[a, own] = math.exp(-log_deviation)
        for b in range(own):
            equations[a, b] = -theta[places[a, b]] * equations[a, own] if places[a, b] >= 0 else 0.0
        total += log_deviation
    return total


@inner
def _fill_residuals(equations: Any, values: Any, size: int, residuals: Any) -> None:
    d, width = equations.shape
    for a in range(d):
        fill_zero(residuals[a], size)
        for b in range(width - d + a + 1):
            if equations[a, b]:
                add_multiple(residuals[a], values[b], equations[a, b], size)


@inner
def _covariance_of_holes(equations: Any, holes: Any, spread: Any) -> float:
    """Fill `spread` (d, d) at the holes with their covariance given the other cells.

    That is the inverse of their precision, whose log determinant is returned.
    """
    d, width = equations.shape
    q, log_determinant = width - d, 0.0
    for u in range(d):
        for v in range(d):
            spread[u, v] = 0.0
            for a in range(max(u, v), d if holes[u] and holes[v] else 0):
                spread[u, v] += equations[a, q + u] * equations[a, q + v]
    for u in range(d):  # Gauss-Jordan elimination, in place.
        if holes[u]:
            pivot, spread[u, u] = spread[u, u], 1.0
            log_determinant += math.log(pivot)
            for v in range(d):
                spread[u, v] /= pivot
            for other in range(d):
                if other != u and spread[other, u]:
                    factor, spread[other, u] = spread[other, u], 0.0
                    add_multiple(spread[other], spread[u], -factor, d)
    return log_determinant


@inner
def _complete(data: Any, strip: int, work: Scratch) -> tuple[bool, float]:
    """Fill `values` with a strip, its holes at their conditional means, and `residuals` too.

    Gives whether it has holes, and the log determinant of their precision.
    """
    (columns, _, edges, all_holes), (equations, spread, values, residuals, spare) = data, work
    (d, width), holes, size = equations.shape, all_holes[strip], edges[strip + 1] - edges[strip]
    q, has_holes = width - d, False
    for b in range(width):
        copy(values[b], columns[b, edges[strip] :], size)
        has_holes |= b >= q and holes[b - q]
    _fill_residuals(equations, values, size, residuals)
    if not has_holes:
        return False, 0.0
    log_determinant, pull = _covariance_of_holes(equations, holes, spread), spare[0]
    for u in range(d):
        if holes[u]:
            fill_zero(pull, size)
            for a in range(u, d):
                if equations[a, q + u]:
                    add_multiple(pull, residuals[a], equations[a, q + u], size)
            for v in range(d):
                if spread[v, u]:
                    add_multiple(values[q + v], pull, -spread[v, u], size)
    _fill_residuals(equations, values, size, residuals)
    return True, log_determinant


@in_place
def add_logs(
    theta: Parameters, places: Any, data: Any, constants: Any, work: Scratch, table: Any
) -> None:
    """`constants` has the part of each strip's log-density that no parameter changes."""
    rows, edges, residuals, squares = data[1], data[2], work[3], work[4][0]
    for j in range(len(table)):
        log_deviations = _set_equations(theta, places[j], work[0])
        for strip in range(len(constants)):
            first, size = edges[strip], edges[strip + 1] - edges[strip]
            peak = constants[strip] - log_deviations - _complete(data, strip, work)[1] / 2
            fill_zero(squares, size)
            for a in range(len(residuals)):
                for i in range(size):
                    squares[i] += residuals[a, i] * residuals[a, i]
            for i in range(size):
                table[j, rows[first + i]] += peak - squares[i] / 2


@inner
def _add_strip(places: Any, work: Scratch, size: int, moments: Any, crossed: Any) -> None:
    """`moments` gets the regressors' products, and `crossed` (d, q + d) theirs with the residuals.

    The entry of `crossed` for a column itself is its sum of squared residuals.
    """
    (d, width), values, residuals, weights, scaled = (
        places.shape,
        work[2],
        work[3],
        work[4][0],
        work[4][1],
    )
    for a in range(width - 1):
        if places[d - 1, a] >= 0:  # The last column has every regressor that any has.
            for i in range(size):
                scaled[i] = weights[i] * values[a, i]
            for b in range(a + 1):
                moments[a, b] += dot(scaled, values[b], size)
    for a in range(d):
        own = width - d + a
        for i in range(size):
            scaled[i] = weights[i] * residuals[a, i]
        for b in range(own):
            if places[a, b] >= 0:
                crossed[a, b] += dot(scaled, values[b], size)
        crossed[a, own] += dot(scaled, residuals[a], size)


@inner
def _add_uncertainty(work: Scratch, holes: Any, count: float, moments: Any, crossed: Any) -> None:
    """Add what the holes' conditional covariance adds to the expected products."""
    equations, spread = work[0], work[1]
    d, width = equations.shape
    q = width - d
    for v in range(d):
        for a in range(d if holes[v] else 0):
            if a >= v:
                moments[q + a, q + v] += count * spread[a, v]
            shared = 0.0
            for u in range(a + 1):
                shared += count * equations[a, q + u] * spread[u, v]
            if v < a:
                crossed[a, q + v] += shared
            crossed[a, q + a] += shared * equations[a, q + v]


@inner
def _add_derivatives(
    theta: Parameters, places: Any, moments: Any, crossed: Any, newton: Any
) -> None:
    (d, width), (skyline, factors, out), count = places.shape, newton, moments[0, 0]
    for a in range(d):
        own = width - d + a
        variance = places[a, own]
        precision = math.exp(-theta[variance])
        out[GRADIENT, variance] += (crossed[a, own] - count) / 2
        out[COUNT, variance] += count
        factors[skyline[1, variance] + variance] += count / 2
        for b in range(own):
            place = places[a, b]
            if place >= 0:
                out[GRADIENT, place] += crossed[a, b] * math.sqrt(precision)
                out[COUNT, place] += count
                for c in range(b + 1):
                    factors[skyline[1, place] + places[a, c]] += moments[b, c] * precision


@inner
def _squares_left(
    theta: Parameters, places: Any, own: int, moments: Any, crossed: Any, step: Any
) -> float:
    """A column's sum of squared standardised residuals, after its coefficients take their step."""
    left, unit = crossed[own], math.exp(-theta[places[own]] / 2)
    for b in range(own):
        if places[b] >= 0:
            move = step[places[b]] * unit
            left += move * (move * moments[b, b] - 2 * crossed[b])
            for c in range(b):
                left += 2 * move * step[places[c]] * unit * moments[b, c]
    return left


@in_place
def maximise(
    theta: Parameters,
    places: Any,
    span: Any,
    data: Any,
    table: Any,
    work: Scratch,
    moments: Any,
    crossed: Any,
    skyline: Any,
    factors: Any,
    out: Any,
) -> None:
    """The exact M-step. `span` is the first coefficient, the first variance, and the end."""
    (k, d, width), rows, edges, holes, weights = places.shape, data[1], data[2], data[3], work[4][0]
    for j in range(k):
        _set_equations(theta, places[j], work[0])
        for strip in range(len(holes)):
            first, size = edges[strip], edges[strip + 1] - edges[strip]
            has_holes = _complete(data, strip, work)[0]
            for i in range(size):
                weights[i] = table[j, rows[first + i]]
            if has_holes:
                count = dot(weights, work[2][0], size)
                _add_uncertainty(work, holes[strip], count, moments[j], crossed[j])
            _add_strip(places[j], work, size, moments[j], crossed[j])
        _add_derivatives(theta, places[j], moments[j], crossed[j], (skyline, factors, out))
    solve(skyline, factors, out, span[0], span[2])

    update = out[UPDATE]
    for p in range(span[1], span[2]):
        update[p] = 0.0
    for j in range(k):
        for a in range(d):
            own = width - d + a
            left = _squares_left(theta, places[j, a], own, moments[j], crossed[j, a], update)
            update[places[j, a, own]] += left
    for p in range(span[1], span[2]):
        is_seen = out[COUNT, p] > UNSEEN
        update[p] = math.log(max(update[p] / out[COUNT, p], 1e-300)) if is_seen else 0.0
    for p in range(span[0], span[2]):
        update[p] += theta[p]
