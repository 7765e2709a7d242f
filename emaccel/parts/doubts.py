"""Warnings about coefficients and variances that the data cannot settle."""

import math

import numpy as np

from emaccel.fitting.determinacy import Support, of_rank, rank_deficiency, with_undetermined
from emaccel.fitting.result import Fit
from emaccel.methods.problem import Array
from emaccel.parts.model import PartsModel
from emaccel.parts.problem import PartsProblem
from emaccel.parts.runs import PartsRuns
from emaccel.parts.tempering import collapse_gains, fewest_rows, on_floor
from emaccel.parts.vector import PartsPoint
from emaccel.tabular.columns.doubts import names
from emaccel.tabular.wording import numbered, some

# With less information than this, known groups would still leave a standardised coefficient with a
# standard error of over 3.
LITTLE_INFORMATION = 0.1
INVOLVED = 0.1  # The share of such a direction from which a term is named.
HANDFUL = 2  # Times the fewest rows that a group's regressions need.
NOTABLE_GAIN = 1.0  # Of log-likelihood, from a collapse.
ONE_ROW = 1.5
MOST_RANKED = 300  # Parameters. Past this, identification is not tested.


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
    thin = _of_thin_groups(fit, runs, problem, point)
    return [*warnings, *thin, *_of_unsettled(fit, problem, point), *_of_rare_levels(runs, problem)]


def _of_thin_groups(
    fit: Fit[PartsModel], runs: PartsRuns, problem: PartsProblem, point: PartsPoint
) -> list[str]:
    form, sizes = runs.form, problem.table.sum(axis=1)
    is_thin = collapse_gains(problem, point) > NOTABLE_GAIN
    if form.roles.predictors:
        is_thin |= sizes < HANDFUL * max(fewest_rows(form), 3)
    elif form.roles.gaussian and not form.kind.shared:
        is_thin |= sizes < HANDFUL * fewest_rows(form)
    what = "regression" if form.roles.predictors else "variance"
    return [
        f"{form.noun} {j} rests on only about {sizes[j]:.0f} of the rows, so its {what} may fit "
        "them by chance, and inflate the log-likelihood. Look for outliers, or ask for a smaller k"
        for j in np.flatnonzero(is_thin)
        if j not in (*fit.spikes, *fit.floored)
    ]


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
        limits = "0" if part in form.roles.counts else "0 or 1"
        warnings.append(
            f"{subject} is all but {limits} over part of the data (separation), so the "
            f"coefficients of {terms} may have no finite estimate. Only their signs mean anything. "
            "Merge rare levels, leave a term out, or ask for a smaller k"
        )
    return warnings


def _of_rare_levels(runs: PartsRuns, problem: PartsProblem) -> list[str]:
    """A contrast that rests on one row fits that row exactly."""
    form, cases = runs.form, []
    for name in filter(form.levels.__contains__, form.roles.predictors):
        codes = runs.table.cells([name])[:, 0]
        for level, word in enumerate(form.levels[name]):
            rows = problem.table[:, codes == level].sum(axis=1)
            if len(groups := np.flatnonzero(rows < ONE_ROW).tolist()):
                cases.append(f"{name}={word} in {numbered(form.noun, groups)}")
    if not cases:
        return []
    return [
        f"at most one row has {some(cases)}, so its contrast is not estimated there, and the "
        "log-likelihood may be inflated. Merge rare levels"
    ]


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
    if d and not form.kind.independent:
        apart = Support.of([(shares, seen[:, :d], None)], True).apart(form.kind.shared)
        count += int(np.triu(apart).sum())
        is_whole = ~unseen[:, :d].any(axis=0)
        pairs = np.argwhere(np.triu(apart.any(axis=0), 1) & np.outer(is_whole, is_whole))
        cases += [f"both {roles.gaussian[a]!r} and {roles.gaussian[b]!r}" for a, b in pairs]
    warning = (
        f"no row has {'; or '.join(cases[:5])}, so the data does not determine those parameters. "
        "Their values mean nothing, and BIC does not count them"
    )
    return with_undetermined(fit, count, [warning] if cases else [])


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
