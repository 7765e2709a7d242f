"""The choice of a size under sampling weights.

Each size is fitted with and without the weights.

If the weights seem unrelated to the data, the unweighted fits are valid and more precise, so their
BIC chooses. The test is an F test at 1%, of the weights' ranks on each column's first three powers,
or on its answers.

Otherwise a few heavy rows look like a tight group to a weighted fit, and so does an oversampled
region to an unweighted one. So each further group is credited with the lesser of its two gains in
BIC, the weighted one at Kish's effective size, (Σw)² / Σw². A faint group can then be missed.

The estimates are always the weighted ones. If a component consists of a few heavy rows, the
weighted fit is made again from the unweighted fit of that size.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from emaccel.fitting.choice import Candidate
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import M
from emaccel.fitting.tabulation import is_tabulation
from emaccel.fitting.weights import SampleSize, effective_rows, has_design, used_rows
from emaccel.methods.problem import Array
from emaccel.tabular.table import Categories, Table

LEVEL = 0.01  # Of the test that the weights are unrelated to the data.
MOST_ROWS, MOST_TERMS = 20_000, 500  # That the test takes.


def has_sampled_rows(table: Table) -> bool:
    """Whether it has a design, and its rows would mean something without their weights."""
    return has_design(table) and (table.weight_kind == "sampling" or not is_tabulation(table))


def with_design_bic(
    weighted: list[Candidate[M]], unweighted: list[Candidate[M]], plan: Plan
) -> list[Candidate[M]]:
    """Each list has one fit of each size, in rising order.

    Where the weights are unrelated to the data, the unweighted fits are valid, and see more.

    Otherwise a few heavy rows look like a tight group to a weighted fit, and so does a region that
    was oversampled to an unweighted one. So each further group is credited with the lesser of its
    two gains in BIC: the weighted fit's at the effective sample size, and the unweighted fit's.
    """
    fitter, values = weighted[0].fitter, [x.criterion for x in unweighted]
    if weights_follow_the_data(fitter.table):
        effective = SampleSize(effective_rows(fitter.table), fitter.sample_size.total_weight)
        at_effective_size = [fitter.bic(x.fit, plan, effective) for x in weighted]
        pairs = list(zip(at_effective_size, values, strict=True))
        values = [pairs[0][0]]
        for before, after in pairwise(pairs):
            values.append(values[-1] + max(after[0] - before[0], after[1] - before[1]))
    return [replace(x, design_bic=value) for x, value in zip(weighted, values, strict=True)]


def weights_follow_the_data(table: Table) -> bool:
    """An F test of the weights' ranks on the columns. Where it cannot be made, they may."""
    from scipy.special import fdtrc

    assert table.weights is not None
    rows = np.flatnonzero(used_rows(table))
    rows = rows[:: 1 + len(rows) // MOST_ROWS]
    terms = [term for column in table.values[rows].T for term in _terms(table, column)]
    if not 0 < len(terms) <= min(MOST_TERMS, len(rows) / 3):
        return True
    _, places, repeats = np.unique(table.weights[rows], return_inverse=True, return_counts=True)
    ranks = (repeats.cumsum() - repeats / 2)[places]
    ranks, design = ranks - ranks.mean(), np.transpose(terms) - np.mean(terms, axis=1)
    slopes, _, used, _ = np.linalg.lstsq(design, ranks, rcond=1e-9)
    explained, left = ((design @ slopes) ** 2).sum(), ((ranks - design @ slopes) ** 2).sum()
    freedom = len(rows) - used - 1
    ratio = explained * freedom / max(left * used, 1e-9)
    return not fdtrc(used, freedom, ratio) > LEVEL


def _terms(table: Table, column: Array) -> list[Array]:
    """A mark for each answer but one, or the first three powers of a measurement."""
    if isinstance(table, Categories):
        column = np.fmax(column, -1)
        return [1.0 * (column == answer) for answer in np.unique(column)[1:]]
    scores = np.nan_to_num((column - np.nanmean(column)) / (np.nanstd(column) or 1))
    return [scores, scores**2, scores**3]
