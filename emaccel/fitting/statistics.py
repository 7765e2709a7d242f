"""How sharply a fit classifies its rows, and how well it matches a table of counts."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from emaccel.fitting.result import Fit, M
from emaccel.methods.problem import Array

CELLS_AT_ONCE = 2**15  # Of posteriors.


def row_slices(rows: int, k: int) -> list[slice]:
    """Stretches of rows whose posteriors over k groups are small enough to stay in the cache."""
    each = max(1, CELLS_AT_ONCE // k)
    return [slice(first, first + each) for first in range(0, rows, each)]


def classification_sums(pieces: Iterable[tuple[Array, Array | None]]) -> Array:
    """Sums over the rows, from pieces of posteriors t (rows, k) with weights w (rows,).

    The first three are the total posterior entropy, -Σ w Σ t log t; its maximum, Σ w log k; and
    ICL's classification term, -Σ w log max t. Then comes Σ w t over the rows of each label (k, k).
    """
    sums: Any = 0.0
    for shares, weights in pieces:
        weights, k = np.ones(len(shares)) if weights is None else weights, shares.shape[1]
        logs = np.log(np.maximum(shares.T, 1e-300, order="C"))
        entropy, labels = np.einsum("ki,ik->i", logs, shares), shares.argmax(axis=1)
        first = -entropy @ weights, math.log(k) * weights.sum(), -logs.max(axis=0) @ weights
        by_label = (labels == np.arange(k)[:, None]) * weights @ shares
        sums = sums + np.append(first, by_label)
    return np.asarray(sums)


def icl_and_entropy(sums: Array, bic: float) -> dict[str, float]:
    """From those sums: ICL (Biernacki, Celeux and Govaert 2000), and the relative entropy."""
    entropy, most, classification = sums[:3].tolist()
    return {"icl": bic + 2 * classification, "entropy": 1 - entropy / most if most else math.nan}


def classified(fit: Fit[M], sums: Array) -> Fit[M]:
    """The fit with all that those sums give."""
    by_label = sums[3:].reshape(math.isqrt(len(sums) - 3), -1)
    by_label = by_label / by_label.sum()
    smallest = {"smallest_group": float(by_label.sum(axis=1).min())}
    return replace(
        fit,
        measures=icl_and_entropy(sums, fit.bic) | smallest,
        facts=fit.facts | {"classification": by_label.tolist()},
    )


def goodness_of_fit(counts: Array, logs: Array, patterns: int, parameters: int) -> dict[str, float]:
    """G² and X², from the counts and the log-probabilities of the patterns that were seen.

    With observed counts O and expected ones E, G² = 2 Σ O log(O / E) and X² = Σ O² / E - n.
    """
    total = float(counts.sum())
    excess = np.log(counts / total) - logs
    with np.errstate(over="ignore"):
        pearson = float(counts @ np.exp(excess)) - total
    freedom = min(round(total), patterns - 1) - parameters
    return {"g2": max(2 * float(counts @ excess), 0), "x2": max(pearson, 0), "df": freedom}
