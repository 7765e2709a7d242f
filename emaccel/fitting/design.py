"""The choice of a size under sampling weights. docs/fitting.md gives the reasons."""

from dataclasses import replace
from itertools import pairwise

from emaccel.fitting.abilities import bic_of
from emaccel.fitting.choice import Candidate
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import M
from emaccel.fitting.weights import SampleSize, effective_rows


def with_design_bic(
    weighted: list[Candidate[M]], unweighted: list[Candidate[M]], plan: Plan
) -> list[Candidate[M]]:
    """Each list has one fit of each size, in rising order.

    To a weighted fit, a few heavy rows look like a tight group. To an unweighted one, so does a
    region that the design oversampled. So each further group is credited with the lesser of its
    two gains in BIC: the weighted fit's at the effective sample size, and the unweighted fit's.
    """
    fitter = weighted[0].fitter
    effective = SampleSize(effective_rows(fitter.table), fitter.sample_size.total_weight)
    pairs = [
        (bic_of(fitter, first.fit, plan, effective), second.criterion)
        for first, second in zip(weighted, unweighted, strict=True)
    ]
    values = [pairs[0][0]]
    for before, after in pairwise(pairs):
        values.append(values[-1] + max(after[0] - before[0], after[1] - before[1]))
    return [replace(x, design_bic=value) for x, value in zip(weighted, values, strict=True)]
