"""Many small probability distributions, end to end in one vector. `edges` says where each begins.

An E-step keeps the entries in an order of its own. `places` gives each entry's index there, which
is also that of its expected count.
"""

import math
from typing import Any

import numpy as np

from emaccel.kernel.algebra import ordered_dot
from emaccel.kernel.compiling import portable
from emaccel.kernel.shapes import Integers, Parameters

# No probability falls under this, so none underflows to a zero that EM could never leave.
LEAST = 1e-50
LEAST_COUNT = 0.1  # It is added to a distribution's count, so that its units are never 0.
UNSEEN = 1e-30  # A distribution with a smaller expected count keeps its values.


@portable
def inside(theta: Parameters) -> bool:
    """Whether every entry is finite and not negative. The sums may be anything."""
    for value in theta:  # noqa: SIM110, as numba compiles no generator.
        if not 0 <= value < math.inf:
            return False
    return True


@portable
def lay_out(theta: Parameters, edges: Integers, places: Integers, clean: Any, layout: Any) -> None:
    """Scale each distribution to a sum of 1, into `clean` and, in the E-step's order, `layout`."""
    for row in range(len(edges) - 1):
        total = 0.0
        for i in range(edges[row], edges[row + 1]):
            total += max(theta[i], LEAST)
        for i in range(edges[row], edges[row + 1]):
            clean[i] = layout[places[i]] = max(theta[i] / total, LEAST)


@portable
def maximise(
    theta: Parameters, edges: Integers, places: Integers, extra: Any, expected: Any, out: Any
) -> None:
    """The M-step. The rows of `out` (3, entries) get the update, n and about 2√n.

    n is the expected count of the entry's distribution. The complete-data information of the square
    root of a probability is 4n, so the last row is the unit in which a method measures its moves.
    `extra` holds a prior's counts. A NaN among them holds that distribution fixed.
    """
    for row in range(len(edges) - 1):
        total = 0.0
        for i in range(edges[row], edges[row + 1]):
            count = expected[places[i]] + extra[i]
            out[0, i] = 0.0 if count < 0 else count
            total += out[0, i]
        seen = total > UNSEEN
        units = 2 * math.sqrt((total if seen else 0.0) + LEAST_COUNT)
        for i in range(edges[row], edges[row + 1]):
            out[0, i] = max(out[0, i] / total, LEAST) if seen else theta[i]
            out[1, i], out[2, i] = total if seen else 0.0, units


@portable
def to_logits(vector: Any, spans: Any) -> None:
    """Turn each span (first, end) of the vector into centred logits, in place."""
    for first, end in spans:
        total = 0.0
        for i in range(first, end):
            vector[i] = np.log(vector[i])
            total += vector[i]
        for i in range(first, end):
            vector[i] -= total / (end - first)


@portable
def from_logits(vector: Any, spans: Any) -> None:
    for first, end in spans:
        top, total = -math.inf, 0.0
        for i in range(first, end):
            top = max(top, vector[i])
        for i in range(first, end):
            vector[i] = np.exp(vector[i] - top)
            total += vector[i]
        for i in range(first, end):
            vector[i] /= total


@portable
def logit_gradient(gradient: Any, theta: Parameters, spans: Any) -> None:
    for first, end in spans:
        mean = ordered_dot(theta[first:end], gradient[first:end])
        for i in range(first, end):
            gradient[i] = theta[i] * (gradient[i] - mean)
