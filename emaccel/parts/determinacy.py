"""The parameters of a model of parts that no amount of such data could determine."""

import math

import numpy as np

from emaccel.fitting.determinacy import Support, of_rank, rank_deficiency, with_undetermined
from emaccel.fitting.result import Fit
from emaccel.methods.problem import Array
from emaccel.parts.model import PartsModel
from emaccel.parts.problem import PartsProblem
from emaccel.parts.runs import PartsRuns
from emaccel.tabular.wording import numbered, some

RANK_TOLERANCE = 1e-6  # For the singular values of standardised terms.
MOST_RANKED = 300  # Parameters. Past this, identification is not tested.


def with_determinacy(fit: Fit[PartsModel], runs: PartsRuns, shares: Array) -> Fit[PartsModel]:
    """The fit with the parameters that no such data could determine. `shares` are weighted."""
    form, k = runs.form, fit.model.size
    if lacking := _rank_lacking(runs, k):
        remedy = "a smaller k, or more columns"
        return with_undetermined(fit, lacking, of_rank(form.free_parameters(k), lacking, remedy))
    seen, roles = ~np.isnan(runs.table.cells(form.roles.fitted)), form.roles
    if seen.all():
        return fit
    d, q = len(roles.gaussian), len(form.term_names(roles.predictors))
    unseen = Support.of([(shares, seen, None)], False).unseen
    each = [q + (form.covariance == "diag")] * d + [q] * len(roles.counts)
    count = int((unseen @ [*each, *(len(form.levels[x]) - 1 for x in roles.categorical)]).sum())
    cases = [
        f"column {name!r} in {numbered(form.noun, np.flatnonzero(groups).tolist())}"
        for name, groups in zip(roles.fitted, unseen.T, strict=True)
        if groups.any()
    ]
    terms = runs.units.predictors.terms(form.design(roles.predictors, runs.table))
    for name, rows in zip((*roles.gaussian, *roles.counts), seen.T, strict=False):
        if rows.any() and (lacking := q - np.linalg.matrix_rank(terms[:, rows], RANK_TOLERANCE)):
            count += k * lacking
            cases.append(f"column {name!r} {_where_unseen(runs, rows)}")
    if d and not form.kind.independent:
        apart = Support.of([(shares, seen[:, :d], None)], True).apart(form.kind.shared)
        count += int(np.triu(apart).sum())
        is_whole = ~unseen[:, :d].any(axis=0)
        pairs = np.argwhere(np.triu(apart.any(axis=0), 1) & np.outer(is_whole, is_whole))
        cases += [f"both {roles.gaussian[a]!r} and {roles.gaussian[b]!r}" for a, b in pairs]
    warning = (
        f"no row has {'; or '.join(cases[:5])}, so the data does not determine those parameters. "
        "Their values mean nothing, nor do any means that rest on them, and BIC does not "
        "count them"
    )
    return with_undetermined(fit, count, [warning] if cases else [])


def _where_unseen(runs: PartsRuns, rows: np.ndarray) -> str:
    """Why the predictors of these rows cannot settle every coefficient."""
    form = runs.form
    absent = [
        f"{name}={word}"
        for name in filter(form.levels.__contains__, form.roles.predictors)
        for level, word in enumerate(form.levels[name])
        if level not in runs.table.cells([name])[rows]
    ]
    return f"where {some(absent)}" if absent else "at enough different values of the predictors"


def _rank_lacking(runs: PartsRuns, k: int) -> int:
    """The rank that the scores of a model of categories alone lack, at a random point.

    Each gradient for random answers is a sum of scores, so enough of them span what the scores do.
    2 ceil(log2 k) + 1 items, or 2 k - 1 steps, identify a generic model (Allman, Matias and Rhodes
    2009), and so does a Gaussian or a count. Those are not tested.
    """
    form, table = runs.form, runs.table
    items = sum(len(form.levels[name]) > 1 for name in form.roles.categorical)
    longest = len(table.values) if table.lengths is None else table.lengths.max()
    is_enough = items > 2 * math.ceil(math.log2(k)) or (form.is_chain and items and longest > 2 * k)
    is_short_chain = form.is_chain and longest < 2
    has_numbers = form.roles.gaussian or form.roles.counts
    if (
        k == 1
        or has_numbers
        or (is_enough and not is_short_chain)
        or form.free_parameters(k) > MOST_RANKED
    ):
        return 0
    problem, generator = PartsProblem(form, table, runs.units, k), np.random.default_rng(0)
    assert problem.answers
    theta, n = generator.standard_normal(problem.size), problem.probabilities
    theta[:n] = generator.exponential(size=n) ** 2 + 0.05
    codes, levels = problem.answers.codes, problem.answers.levels[:, None]
    gradients = []
    for _ in range(problem.size + 10):
        codes[:] = np.where(codes < levels, generator.integers(levels, size=codes.shape), levels)
        point = problem.evaluate(theta)
        assert point
        gradients.append(point.gradient)
    rank = problem.size - rank_deficiency(np.transpose(gradients))
    return max(0, form.free_parameters(k) - rank)
