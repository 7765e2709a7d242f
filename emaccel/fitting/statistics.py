"""How sharply a fit classifies its rows, and how well it matches a table of counts."""

import math
from collections.abc import Iterable

import numpy as np

from emaccel.methods.problem import Array

CELLS_AT_ONCE = 2**16  # Of posteriors.


def spans(rows: int, k: int) -> list[slice]:
    each = max(1, CELLS_AT_ONCE // k)
    return [slice(first, first + each) for first in range(0, rows, each)]


def sharpness(pieces: Iterable[tuple[Array, Array | None]], bic: float) -> dict[str, float]:
    """From posteriors (rows, k) and the rows' weights in observations: ICL and relative entropy."""
    entropy = most = doubt = 0.0
    for shares, weights in pieces:
        weights = np.ones(len(shares)) if weights is None else weights
        logs = np.log(np.maximum(shares.T, 1e-300, order="C"))
        entropy -= float(np.einsum("ki,ik->i", logs, shares) @ weights)
        doubt -= float(logs.max(axis=0) @ weights)
        most += float(weights.sum()) * math.log(shares.shape[1])
    return {"icl": bic + 2 * doubt, "entropy": 1 - entropy / most if most else math.nan}


def goodness(counts: Array, logs: Array, patterns: int, parameters: int) -> dict[str, float]:
    """G² and X², from the counts and the log-probabilities of the patterns that were seen."""
    total = float(counts.sum())
    excess = np.log(counts / total) - logs
    with np.errstate(over="ignore"):
        pearson = float(counts @ np.exp(excess)) - total
    freedom = min(round(total), patterns - 1) - parameters
    return {"g2": max(2 * float(counts @ excess), 0), "x2": max(pearson, 0), "df": freedom}
