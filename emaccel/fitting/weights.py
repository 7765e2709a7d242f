"""Weights of rows: counts, which are copies, or sampling weights, whose scale means nothing."""

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.methods.problem import Array
from emaccel.tabular.table import Categories, Table

T = TypeVar("T", bound=Table)
WEIGHT_KINDS = ("counts", "sampling")


def are_counts(weights: Array) -> bool:
    return bool((abs(weights - weights.round()) <= 1e-9 * np.minimum(weights, 1000)).all())


def used_rows(table: Table) -> np.ndarray:
    """Mark the rows that have at least one observed cell, and a weight above 0."""
    cells = table.codes >= 0 if isinstance(table, Categories) else ~np.isnan(table.responses)
    has_cells = np.asarray(cells.any(axis=1))
    return has_cells if table.weights is None else has_cells & (table.weights > 0)


def with_weight_kind(table: T, kind: str | None) -> T:
    if kind is None:
        return table
    if kind not in WEIGHT_KINDS:
        raise InputError(f"unknown weight kind {kind!r}. {suggestion(str(kind), WEIGHT_KINDS)}")
    if table.weights is None:
        raise InputError(f"the kind of the weights is given as {kind!r}, but there are no weights")
    return replace(table, weight_kind=kind)


def normalised(table: T, sampling: bool = False) -> T:
    """The table with any sampling weights at a mean of 1. Nothing later sees their scale.

    Weights of no declared kind are counts if they are all whole numbers, unless `sampling` is set.
    """
    weights = table.weights
    if weights is None or table.sampling_weights is not None:
        return table
    kind = table.weight_kind or ("sampling" if sampling or not are_counts(weights) else "counts")
    if kind == "counts":
        if table.weight_kind and not weights.sum() > 1 + 1e-6:
            raise InputError(
                f"the counts add up to {weights.sum():.3g}: scale them to add up to the number of "
                "observations"
            )
        return replace(table, sampling_weights=False)
    used = weights[used_rows(table)]
    if not len(used):
        return table
    # Equal weights must become exactly 1, whatever rounding their mean has.
    mean = used.mean() if np.ptp(used) else used[0]
    return replace(table, weights=weights / mean, sampling_weights=True)


def weighted_total(logs: Array, table: Table, sampling: bool) -> float:
    """Sum the rows' log-likelihoods by weight. `sampling` says if the fit had sampling weights."""
    weights = (normalised(table, True) if sampling else table).weights
    return float(logs.sum() if weights is None else weights[weights > 0] @ logs[weights > 0])


def effective_rows(table: Table) -> float:
    """Kish's effective size, (Σw)² / Σw²: the simple random sample that is as precise."""
    assert table.weights is not None
    weights = table.weights[used_rows(table)]
    return float(weights.sum() ** 2 / weights.dot(weights))


def has_design(table: Table) -> bool:
    """Whether its sampling weights differ, so that its rows are no simple random sample."""
    if not table.sampling_weights or table.weights is None:
        return False
    return bool(np.ptp(table.weights[used_rows(table)]) > 0)


class SampleSize(NamedTuple):
    observations: float
    total_weight: float  # The log-likelihood is on this scale.

    @classmethod
    def of(cls, weights: Array | None, rows: int) -> "SampleSize":
        if weights is None:
            return cls(rows, rows)
        total = float(weights.sum())
        return cls(total if are_counts(weights) else int(np.count_nonzero(weights)), total)

    def _rescaled(self, log_likelihood: float) -> float:
        """Rescale a total log-likelihood from the weights' total to the number of observations.

        They differ where the observations are an effective size, and in earlier releases' files.
        """
        return log_likelihood / (self.total_weight / self.observations)

    def bic(self, parameters: float, log_likelihood: float) -> float:
        penalty = parameters * math.log(self.observations)
        return float(penalty - 2 * self._rescaled(log_likelihood))

    def adjusted_bic(self, parameters: float, log_likelihood: float) -> float:
        """Sclove's (1987), with (n + 2) / 24 in place of n."""
        penalty = parameters * math.log((self.observations + 2) / 24)
        return float(penalty - 2 * self._rescaled(log_likelihood))

    def aic(self, parameters: float, log_likelihood: float) -> float:
        return float(2 * parameters - 2 * self._rescaled(log_likelihood))


def sample_size_of(table: Table, usual: SampleSize) -> SampleSize:
    """Weights that were declared to be counts are that many observations, whole or not."""
    total = usual.total_weight
    return SampleSize(total, total) if table.weight_kind == "counts" else usual
