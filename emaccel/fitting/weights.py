"""Weights of rows: counts, which are copies, or sampling weights, whose scale means nothing."""

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from emaccel.methods.problem import Array
from emaccel.tabular.table import Categories, Table

T = TypeVar("T", bound=Table)


def are_counts(weights: Array) -> bool:
    return bool((abs(weights - weights.round()) <= 1e-9 * np.minimum(weights, 1000)).all())


def used_rows(table: Table) -> np.ndarray:
    """Mark the rows that have at least one observed cell, and a weight above 0."""
    cells = table.codes >= 0 if isinstance(table, Categories) else table.values == table.values
    has_cells = np.asarray(cells.any(axis=1))
    return has_cells if table.weights is None else has_cells & (table.weights > 0)


def normalised(table: T, sampling: bool = False) -> T:
    """The table with any sampling weights at a mean of 1. Nothing later sees their scale.

    Weights that are all whole numbers are taken as counts instead, unless `sampling` is set.
    """
    weights = table.weights
    if weights is None or table.sampling_weights is not None:
        return table
    if are_counts(weights) and not sampling:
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

    def aic(self, parameters: float, log_likelihood: float) -> float:
        return float(2 * parameters - 2 * self._rescaled(log_likelihood))


def remarks_on_weights(table: Table, size: SampleSize) -> list[str]:
    if table.sampling_weights:
        return [
            "The weights are not whole numbers, so they are sampling weights. They were scaled to "
            f"a mean of 1: the log-likelihood, AIC and BIC are those of {size.observations:,.0f} "
            "rows."
        ]
    # Nothing in whole numbers tells counts from sampling weights, so the user is always told.
    if table.weights is None or table.weights.max() <= 1:
        return []
    if table.stands_for and not table.weights_column:  # These counts are emaccel's own.
        return []
    return [
        f"The weights are whole numbers, so they are counts, and BIC takes the data as "
        f"{size.observations:,.0f} separate observations. If they are sampling or population "
        "weights, that finds too many groups: divide them by their mean."
    ]
