"""Whether the answer rests on taking the weights as counts, or as sampling weights.

A table is plainly one of frequencies if it has each pattern once, or if its column is named like
`count` and has small numbers. A column that is named like `weight` is never plainly so, nor are
whole percentages.
"""

import math
from dataclasses import replace

import numpy as np

from emaccel.fitting.assumptions import Assumption
from emaccel.fitting.candidates import quickly, search_and_measure
from emaccel.fitting.choice import Candidate, choose
from emaccel.fitting.design import has_sampled_rows, weights_follow_the_data
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import M
from emaccel.fitting.tabulation import is_tabulation
from emaccel.fitting.weights import effective_rows, has_design, normalised, used_rows
from emaccel.tabular.columns.doubts import is_named_as_counts, is_named_as_weights
from emaccel.tabular.table import Categories, Table
from emaccel.tabular.wording import in_python

FEW = 5  # Counts of observations have some that are under this, and population weights do not.
ROUNDED = 5  # How far from 100 whole percentages may add up to.
WIDER = 1.2  # A change in the standard errors that matters.


def of_weights(
    chosen: Candidate[M], sizes: list[int], with_errors: bool, plan: Plan
) -> list[Assumption]:
    table = chosen.fitter.table
    if table.sampling_weights:
        return _of_sampling_weights(chosen, len(sizes) > 1, with_errors)
    are_our_own = table.stands_for and not table.weights_column  # They count a table's rows.
    if table.weights is None or are_our_own or (table.weights == 1).all():
        return []
    total = chosen.fit.sample_size.observations
    why = "The weights are" if table.weight_kind else "The weights are whole numbers, so they are"
    statement = f"{why} counts, and the data is taken as {total:,.0f} separate observations."
    if total < used_rows(table).sum() and table.weight_kind:
        consequence = f"the counts add up to only {total:.3g}, which is fewer than the rows"
        remedy = "If they are shares, scale them to add up to the number of observations"
        return [Assumption(statement, consequence, remedy)]
    if table.weight_kind:
        return [Assumption(statement)]
    option = in_python("--weight-kind sampling", "weight_kind='sampling'")
    statement += f" For sampling or population weights, use {option}."
    if (
        abs(total - 100) <= ROUNDED
        and (len(sizes) > 1 or with_errors)
        and _may_be_percentages(table)
    ):
        consequence = (
            f"the weights add up to {total:.0f}, and were taken as that many observations. If they "
            "are percentages, both k and the standard errors depend on the true number"
        )
        option = in_python("--weight-kind counts", "weight_kind='counts'")
        return [Assumption(statement, consequence, f"Scale them to that, and use {option}")]
    if _are_plainly_counts(table):
        return [Assumption(statement)]
    changes = []
    if len(sizes) > 1 and (size := _size_if_sampled(chosen, sizes, plan)) != chosen.size:
        changes.append(f"k is {size} and not {chosen.size}")
    factor = math.sqrt(total / (table.stands_for or effective_rows(table)))
    if factor > WIDER and (changes or with_errors):
        changes.append(f"standard errors are about {float(f'{factor:.2g}'):g} times as large")
    consequence = (
        "the weights were taken as counts. If they are sampling or population weights, "
        + ", and ".join(changes)
    )
    option = in_python("--weight-kind sampling or counts", "weight_kind=")
    return [Assumption(statement, consequence if changes else "", f"Say which, with {option}")]


def _may_be_percentages(table: Table) -> bool:
    return is_tabulation(table) and not is_named_as_counts(table.weights_column or "")


def _are_plainly_counts(table: Table) -> bool:
    assert table.weights is not None
    if is_named_as_weights(table.weights_column or ""):
        return False
    weights = table.weights[used_rows(table)]
    is_named = is_named_as_counts(table.weights_column or "") and weights.min() < FEW
    if is_named or is_tabulation(table):
        return True
    # A sparse table of answers has each pattern once, and more that were seen once than twice.
    values, repeats = np.unique(weights, return_counts=True)
    is_sparse = isinstance(table, Categories) and values[repeats.argmax()] == 1
    return is_sparse and len(np.unique(table.values[used_rows(table)], axis=0)) == len(weights)


def _size_if_sampled(chosen: Candidate[M], sizes: list[int], plan: Plan) -> int:
    fitter = chosen.fitter
    if not fitter.resamples:
        return chosen.size
    sampled = fitter.on(normalised(replace(fitter.table, sampling_weights=None), sampling=True))
    return choose(search_and_measure(sampled, sizes, quickly(plan), True)).size


def _of_sampling_weights(
    chosen: Candidate[M], has_rivals: bool, with_errors: bool
) -> list[Assumption]:
    table, rows = chosen.fitter.table, chosen.fit.sample_size.observations
    why = "The weights are" + ("" if table.weight_kind else " not whole numbers, so they are")
    statement = (
        f"{why} sampling weights. They were scaled to a mean of 1: the log-likelihood, AIC and BIC "
        f"are those of {rows:,.0f} rows."
    )
    if not has_design(table) or not (has_rivals or with_errors):
        return [Assumption(statement)]
    if not has_sampled_rows(table):
        consequence = (
            "the weights look like the shares in a histogram or a table of frequencies, which do "
            f"not say how many observations there were. It was taken to be the {rows:,.0f} rows, "
            "and both k and the standard errors depend on that"
        )
        option = in_python("--weight-kind counts", "weight_kind='counts'")
        remedy = f"Scale the weights to add up to the true number, and use {option}"
        return [Assumption(statement, consequence, remedy)]
    if has_rivals and weights_follow_the_data(table):
        statement += (
            " They are related to the data, so the design BIC credits each further group with the "
            "lesser of its gains with and without them."
        )
    elif has_rivals:
        statement += " They seem unrelated to the data, so the design BIC is the unweighted fits'."
    return [Assumption(statement)]
