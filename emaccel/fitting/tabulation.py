"""Tell a histogram or a table of frequencies from a sample of rows."""

import math

import numpy as np

from emaccel.fitting.weights import used_rows
from emaccel.methods.problem import Array
from emaccel.tabular.table import Table

# A sample in which so many pairs of rows should be equal has none less than one time in twenty.
EXPECTED_TIES = 3


def is_tabulation(table: Table) -> bool:
    """Whether no two of its weighted rows are equal, though a sample of them would have ties."""
    assert table.weights is not None
    used = used_rows(table)
    rows, weights = np.nan_to_num(table.values[used], nan=-1), table.weights[used]
    pairs = len(rows) * (len(rows) - 1) / 2
    expected = pairs * math.prod(_chance_of_a_tie(column, weights) for column in rows.T)
    return expected > EXPECTED_TIES and len(np.unique(rows, axis=0)) == len(rows)


def _chance_of_a_tie(column: Array, weights: Array) -> float:
    values, places = np.unique(column, return_inverse=True)
    if len(values) > max(1, len(column) / 2):  # The spacing then shows how finely it was recorded.
        return float(np.diff(values).min() / np.ptp(values))
    return float(((np.bincount(places, weights) / weights.sum()) ** 2).sum())
