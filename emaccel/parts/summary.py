"""The printed tables of a model with mixed columns, covariates or predictors."""

from typing import Any

import numpy as np

from emaccel.display.document import DisplayTable, Row, counted, joined, number
from emaccel.fitting.result import Fit
from emaccel.fitting.summary import error_table, narrow
from emaccel.gaussian.summary import mean_cells
from emaccel.parts.form import Arrays, Form
from emaccel.parts.model import PartsModel
from emaccel.tabular.wording import some

MOST_LINES = 120  # Of a table. The model file has them all.


def describe(form: Form, size: int) -> str:
    roles = form.roles
    groups = f"{size} classes" if form.noun == "class" and size > 1 else counted(size, form.noun)
    blocks = {
        f"{form.covariance} Gaussian": roles.gaussian,
        "count": roles.counts,
        "categorical": roles.categorical,
    }
    fitted = [counted(len(names), f"{kind} column") for kind, names in blocks.items() if names]
    given = {"covariate": roles.covariates, "predictor": roles.predictors}
    conditions = [counted(len(names), role) for role, names in given.items() if names]
    return f"{groups} of {joined(fitted)}" + (f", with {joined(conditions)}" if conditions else "")


def tables(fit: Fit[PartsModel]) -> list[DisplayTable]:
    model = fit.model
    shown = [_groups(fit)]
    if model.form.is_chain:
        shown.append(_transitions(fit))
    if model.form.roles.categorical:
        shown.append(_answers(f"Each {model.form.noun}'s answers", model, model.tables))
    return [*shown, *_coefficients(fit)]


def error_tables(model: PartsModel, errors: Arrays) -> list[DisplayTable]:
    """The standard errors, except for the coefficients', which are in the table of coefficients."""
    roles, noun, shown = model.form.roles, model.form.noun, []
    headings: dict[str, Any] = {
        "weights": ["share"],
        "initial": ["first step"],
        "transitions": [f"to {j}" for j in range(model.size)],
        "means": roles.gaussian,
        "rates": roles.counts,
    }
    if given := [name for name in headings if name in errors]:
        values = np.column_stack([errors[name] for name in given])
        columns = [heading for name in given for heading in headings[name]]
        what = joined([{"initial": "first step"}.get(name, name) for name in given])
        shown.append(error_table(what, noun, columns, values))
    if roles.categorical:
        shown.append(_answers("Standard errors of the answers' chances", model, errors["tables"]))
    return shown


def _groups(fit: Fit[PartsModel]) -> DisplayTable:
    model, roles = fit.model, fit.model.form.roles
    means = model.means_at(model.averages.get("predictor_terms", np.ones(1))[:, None])[..., 0]
    shares, d = fit.facts.get("shares", [np.nan] * model.size), len(roles.gaussian)
    spreads: Any = [[]] * model.size
    if d:
        spreads = mean_cells(model.residuals().with_parameters(means[:, :d], model.covariances))
    rows = [
        [j, number(shares[j], ".4f"), *spreads[j], *(_rate(x) for x in means[j, d:])]
        for j in range(model.size)
    ]
    said = {"mean ± standard deviation": roles.gaussian, "rate": roles.counts}
    title = ", and ".join(text for text, names in said.items() if names)
    table = narrow(
        f"Groups: {title}" if title else "Groups",
        [model.form.noun, "share"],
        [*roles.gaussian, *roles.counts],
        rows,
    )
    if roles.predictors:
        residual = " The standard deviations are of the residuals." if roles.gaussian else ""
        table.notes.append(f"These are at the predictors' means.{residual}")
    return table


def _rate(rate: float) -> str:
    return f"{rate:.5g}" if rate > 1e-9 else "0"


def _transitions(fit: Fit[PartsModel]) -> DisplayTable:
    model, has_many = fit.model, fit.facts.get("sequences", 1) > 1
    rows = [
        [j, *([f"{first:.3f}"] if has_many else []), *(f"{x:.4f}" for x in row)]
        for j, (first, row) in enumerate(zip(model.initial, model.transitions, strict=True))
    ]
    title = "Transitions, averaged over the steps" if model.form.roles.covariates else "Transitions"
    lead = ["state", "first step"] if has_many else ["state"]
    return narrow(title, lead, [f"to {j}" for j in range(model.size)], rows)


def _answers(title: str, model: PartsModel, chances: Arrays) -> DisplayTable:
    rows = [
        ["" if place else item, answer, *(number(x, ".3f") for x in chances[item][:, place])]
        for item in model.form.roles.categorical
        for place, answer in enumerate(model.form.levels[item][: MOST_LINES + 1])
    ]
    groups = [f"{model.form.noun} {j}" for j in range(model.size)]
    table = narrow(title, ["item", "answer"], groups, rows[:MOST_LINES])
    if len(rows) > MOST_LINES:
        table.notes.append("Only the first answers are shown.")
    return table


def _coefficients(fit: Fit[PartsModel]) -> list[DisplayTable]:
    form, errors = fit.model.form, fit.standard_errors
    if not (coefficients := fit.model.coefficients(errors)):
        return []
    rows = [
        Row.of(
            x.part,
            str(x.group) if x.to is None else f"{x.group} to {x.to}",
            x.term,
            f"{x.estimate:#.5g}",
            *([number(x.standard_error, "#.3g")] if errors else []),
        )
        for x in coefficients[:MOST_LINES]
    ]
    roles, notes = form.roles, []
    if roles.covariates and form.is_chain:
        notes.append(
            "The transitions' coefficients are log odds, against a move to state 0. A row's "
            "covariates set the move from that row to the next."
        )
    elif roles.covariates:
        notes.append(f"Membership's coefficients are log odds, against {form.noun} 0.")
    if roles.predictors and roles.counts:
        notes.append("A count's coefficients are for the log of its rate.")
    if roles.predictors and roles.categorical:
        notes.append("Predictors do not act on categorical columns.")
    if firsts := [f"{x}={form.levels[x][0]}" for x in roles.conditions if x in form.levels]:
        notes.append(f"Contrasts are against {some(firsts)}.")
    if len(coefficients) > MOST_LINES:
        notes.append("Only the first are shown.")
    header = ["part", form.noun, "term", "estimate", *(["standard error"] if errors else [])]
    return [DisplayTable("", "Coefficients", header, rows, notes)]
