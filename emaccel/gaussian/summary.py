"""Gaussians in a printed table."""

from collections.abc import Sequence

import numpy as np

from emaccel.gaussian.parameters import Gaussians
from emaccel.tabular.columns.doubts import names
from emaccel.tabular.table import Table

TITLE = "mean ± standard deviation"
ROWS_LOOKED_AT = 100_000
# A column is named if its variance is within this ratio of the least, or is this share of its own.
AS_FLAT, ALL_BUT_FLAT = 2, 1e-6


def mean_cells(gaussians: Gaussians) -> list[list[str]]:
    pairs = zip(gaussians.means, np.sqrt(gaussians.variances()), strict=True)
    return [list(map(_mean_and_spread, *pair)) for pair in pairs]


def flattest_columns(gaussians: Gaussians, which: Sequence[int], table: Table) -> str:
    """Name the columns in which these Gaussians have the least variance, given the others."""
    spreads = np.nanvar(table.values[:: 1 + len(table.values) // ROWS_LOOKED_AT], axis=0)
    variances = gaussians.variances()[list(which)]
    if not gaussians.kind.independent:
        roots = np.sqrt(variances)
        correlations = gaussians.matrices()[list(which)] / (roots[:, None] * roots[:, :, None])
        variances = variances / np.linalg.inv(correlations).diagonal(0, 1, 2)
    shares = np.divide(variances, spreads, out=np.zeros(variances.shape), where=spreads > 0)
    least = shares.min(axis=1, keepdims=True)
    is_flat = shares <= np.maximum(least * AS_FLAT, ALL_BUT_FLAT)
    return names([table.columns[a] for a in np.flatnonzero(is_flat.any(axis=0))])


def _mean_and_spread(mean: float, deviation: float) -> str:
    """The mean to the same place as the deviation's third digit."""
    places = 2 - int(np.floor(np.log10(deviation)))
    if -6 <= places <= 8:
        return f"{mean:.{max(places, 0)}f} ± {deviation:.{max(places, 0)}f}"
    return f"{mean:.6g} ± {deviation:.3g}"
