"""Warnings about coefficients and variances that the data cannot settle."""

import numpy as np

from emaccel.fitting.result import Fit
from emaccel.parts.model import PartsModel
from emaccel.parts.problem import PartsProblem
from emaccel.parts.runs import PartsRuns
from emaccel.parts.tempering import HANDFUL, collapse_gains, fewest_rows, on_floor
from emaccel.parts.vector import PartsPoint
from emaccel.tabular.columns.doubts import names
from emaccel.tabular.wording import numbered, some

# With less information than this, known groups would still leave a standardised coefficient with a
# standard error of over 3.
LITTLE_INFORMATION = 0.1
INVOLVED = 0.1  # The share of such a direction from which a term is named.
NOTABLE_GAIN = 1.0  # Of log-likelihood, from a collapse.
HIGH_LEVERAGE = 0.95
FEW_IN_LEVEL = 5  # Expected rows of one group.
MOST_NAMED = 3
# Shares of their labels' variance that a level's rows explain. Under the first the groups coincide
# there, which is odd if another level's is over the second.
BLURRED, SHARP, FEWEST_IN_LEVEL = 0.1, 0.5, 20


def doubts_about_fit(fit: Fit[PartsModel], runs: PartsRuns) -> list[str]:
    problem, point = runs.point_of(fit.model)
    noun, warnings = runs.form.noun, []
    if fit.spikes:
        warnings.append(
            f"{numbered(noun, fit.spikes)}: no row is in it, so the data says nothing of it. Ask "
            "for a smaller k"
        )
    if floored := [j for j in fit.floored if j not in fit.spikes]:
        columns = np.array(runs.form.roles.gaussian)[on_floor(problem, point)[floored].any(axis=0)]
        warnings.append(
            f"{numbered(noun, floored)} collapsed on repeated values, an outlier or an exact "
            f"relation, and the variance was floored in {names(columns.tolist())}. The "
            "log-likelihood then depends on the floor"
        )
    sizes, described = problem.table.sum(axis=1), {*fit.spikes, *fit.floored}
    what = "regression" if runs.form.roles.predictors else "variance"
    for j in sorted(_thin_groups(problem, point) - described):
        described.add(j)
        warnings.append(
            f"{noun} {j} rests on only about {sizes[j]:.0f} of the rows, so its {what} may fit "
            "them by chance, and inflate the log-likelihood. Look for outliers, or use a smaller k"
        )
    warnings += _of_single_rows(runs, problem, described) + _of_blurred_levels(runs, problem)
    warnings += _of_thin_levels(runs, problem, described)
    return warnings + _of_unsettled(fit, problem, point)


def _thin_groups(problem: PartsProblem, point: PartsPoint) -> set[int]:
    form, sizes = problem.form, problem.table.sum(axis=1)
    is_thin = collapse_gains(problem, point) > NOTABLE_GAIN
    if form.roles.predictors:
        is_thin |= sizes < HANDFUL * max(fewest_rows(form), 3)
    elif form.roles.gaussian and not form.kind.shared:
        is_thin |= sizes < HANDFUL * fewest_rows(form)
    return set(np.flatnonzero(is_thin).tolist())


def _of_unsettled(fit: Fit[PartsModel], problem: PartsProblem, point: PartsPoint) -> list[str]:
    """Name the coefficients that can move far with no loss, even were the groups known."""
    form, units, unsettled = problem.form, problem.units, dict[str, np.ndarray]()
    here = problem.unpack(point.theta)
    for direction in point.directions_with_little_information(LITTLE_INFORMATION):
        for name, moved in problem.unpack(point.theta + direction).items():
            is_logit = name in ("membership", "transition_logits")
            if is_logit or name.endswith("coefficients"):
                basis = units.covariates if is_logit else units.predictors
                change = abs(moved - here[name]) * basis.spreads
                if name == "mean_coefficients":
                    change /= units.scales[:, None]
                # The intercept alone is named only if no other term moves.
                slopes = change[..., 1:] > INVOLVED
                marks = np.append(
                    ~slopes.any(-1, keepdims=True) & (change[..., :1] > INVOLVED), slopes, -1
                )
                unsettled[name] = unsettled.get(name, False) | marks
    marked = {name: unsettled.get(name, np.zeros(np.shape(x))) for name, x in here.items()}
    warnings = []
    rows = [
        x for x in fit.model.coefficients(marked) if x.standard_error and x.group not in fit.spikes
    ]
    for part in dict.fromkeys(row.part for row in rows):
        own = [row for row in rows if row.part == part]
        terms = some(list(dict.fromkeys(repr(row.term) for row in own)))
        groups = numbered(form.noun, sorted({row.group for row in own}))
        if part in form.roles.gaussian:
            warnings.append(
                f"the coefficients of {terms} for {part!r} in {groups} are not settled: the "
                "predictors hardly vary among those rows. Do not interpret them"
            )
            continue
        subject = (
            f"the rate of {part!r} in {groups}"
            if part in form.roles.counts
            else f"the chance of {groups}"
        )
        if part == "transition":
            moves = dict.fromkeys(f"{row.group} to {row.to}" for row in own)
            subject = f"the chance of a move from {some(list(moves))}"
        limits = "0, or is never observed," if part in form.roles.counts else "0 or 1"
        warnings.append(
            f"{subject} is all but {limits} over part of the data (separation), so the "
            f"coefficients of {terms} may have no finite estimate. Do not interpret their sizes. "
            "Merge rare levels, leave a term out, or ask for a smaller k"
        )
    return warnings


def _of_single_rows(runs: PartsRuns, problem: PartsProblem, described: set[int]) -> list[str]:
    """A row with a leverage near 1 is fitted exactly, by a coefficient that rests on it alone."""
    form, basis, cases = runs.form, runs.units.predictors, dict[str, list[int]]()
    if not form.roles.predictors:
        return []
    terms = basis.terms(form.design(form.roles.predictors, runs.table))
    names, copies = form.term_names(form.roles.predictors), np.maximum(problem.weights, 1)
    if runs.table.sampling_weights:
        copies = np.ones(len(copies))
    for j in set(range(problem.components)) - described:
        shares = problem.table[j] + 1e-12
        pulls = np.linalg.pinv((terms * shares) @ terms.T, 1e-14, hermitian=True) @ terms
        leverages = (terms * pulls).sum(axis=0) * shares / copies
        for row in np.flatnonzero((leverages > HIGH_LEVERAGE) & (shares > problem.weights / 2)):
            moved = abs(basis.to_users(pulls[:, row]) * basis.spreads)[1:]
            cases.setdefault(names[1 + moved.argmax()], []).append(j)
    return [
        f"the coefficient of {term!r} in {numbered(form.noun, sorted(set(groups)))} rests on one "
        "row, which it fits exactly. Look for a wild value, or merge a rare level"
        for term, groups in list(cases.items())[:MOST_NAMED]
    ]


def _of_thin_levels(runs: PartsRuns, problem: PartsProblem, described: set[int]) -> list[str]:
    """A group's contrast lets it take a few of another group's rows in a level that it lacks."""
    form, cases = runs.form, []
    if problem.components == 1:
        return []
    for name in filter(form.levels.__contains__, form.roles.predictors):
        codes = runs.table.cells([name])[:, 0]
        for level, word in enumerate(form.levels[name]):
            sizes = problem.table[:, codes == level].sum(axis=1)
            if groups := sorted(set(np.flatnonzero(sizes < FEW_IN_LEVEL).tolist()) - described):
                cases.append(f"{numbered(form.noun, groups)} where {name}={word}")
    warning = (
        f"under {FEW_IN_LEVEL} rows are in {some(cases)}. Such a contrast may fit stray rows of "
        "another group, and its standard error is then too small. Do not interpret it"
    )
    return [warning] if cases else []


def _of_blurred_levels(runs: PartsRuns, problem: PartsProblem) -> list[str]:
    """If a group lacks a level, its contrast can move it onto another group's rows."""
    form, warnings = runs.form, []
    if problem.components == 1 or form.is_chain:
        return []
    for name in set(form.roles.predictors) & form.levels.keys() - set(form.roles.covariates):
        codes, sharpness = runs.table.cells([name])[:, 0], {}
        for level, word in enumerate(form.levels[name]):
            rows = (codes == level) & (problem.weights > 0)
            shares = problem.table[:, rows] / problem.weights[rows]
            if rows.sum() >= FEWEST_IN_LEVEL:  # The share of a label's variance that rows explain.
                sharpness[word] = shares.var(axis=1).sum() / (
                    1 - (shares.mean(axis=1) ** 2).sum() + 1e-12
                )
        blurred = [f"{name}={word}" for word, value in sharpness.items() if value < BLURRED]
        if blurred and max(sharpness.values()) > SHARP:
            warnings.append(
                f"the groups all but coincide where {some(blurred)}, so those rows' labels mean "
                "little. If some group has no such rows, its contrast is an artefact: name "
                f"{name!r} as a covariate too"
            )
    return warnings
