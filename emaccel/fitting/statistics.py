"""How sharply a fit classifies its rows, and how well it matches a table of counts."""

import math
from collections.abc import Iterable

import numpy as np

from emaccel.methods.problem import Array

CELLS_AT_ONCE = 2**15  # Of posteriors.


def spans(rows: int, k: int) -> list[slice]:
    each = max(1, CELLS_AT_ONCE // k)
    return [slice(first, first + each) for first in range(0, rows, each)]


def doubt_in(pieces: Iterable[tuple[Array, Array | None]]) -> Array:
    """From posteriors (rows, k) and weights: their entropy, its limit, and the labels' surprise."""
    sums = np.zeros(3)
    for shares, weights in pieces:
        weights = np.ones(len(shares)) if weights is None else weights
        logs = np.log(np.maximum(shares.T, 1e-300, order="C"))
        entropy, most = np.einsum("ki,ik->i", logs, shares), math.log(shares.shape[1])
        sums += -entropy @ weights, most * weights.sum(), -logs.max(axis=0) @ weights
    return sums


def sharpness(doubt: Array, bic: float) -> dict[str, float]:
    """ICL and the relative entropy, from those sums with a weight of 1 for an observation."""
    entropy, most, surprise = doubt.tolist()
    return {"icl": bic + 2 * surprise, "entropy": 1 - entropy / most if most else math.nan}


def goodness(counts: Array, logs: Array, patterns: int, parameters: int) -> dict[str, float]:
    """G² and X², from the counts and the log-probabilities of the patterns that were seen."""
    total = float(counts.sum())
    excess = np.log(counts / total) - logs
    with np.errstate(over="ignore"):
        pearson = float(counts @ np.exp(excess)) - total
    freedom = min(round(total), patterns - 1) - parameters
    return {"g2": max(2 * float(counts @ excess), 0), "x2": max(pearson, 0), "df": freedom}
