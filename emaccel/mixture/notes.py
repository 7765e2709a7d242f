"""What the user is told of a mixture's odd components."""

from dataclasses import replace

import numpy as np

from emaccel.fitting.result import Fit
from emaccel.gaussian.points import Points
from emaccel.gaussian.summary import flattest_columns
from emaccel.mixture.model import Mixture
from emaccel.mixture.spikes import repeated_values
from emaccel.tabular.table import Table
from emaccel.tabular.wording import numbered

MOST_NAMED = 10  # Rows, or columns.
LARGE = 0.1  # A component of this weight is not a few points among many.
SCANT = 0.05  # A weight under which a component of few rows is more likely outliers than a cluster.


def with_notes(fit: Fit[Mixture], table: Table, points: Points) -> Fit[Mixture]:
    held = _contents(fit, table, points)
    large = np.flatnonzero(fit.model.weights >= LARGE).tolist()
    spikes = [j for j in fit.spikes if j not in held and j not in large]
    # A floor under components that are described as outliers or repeated values matters less.
    is_explained = all(j in held for j in fit.floored)
    floored, apart = ([], list(fit.floored)) if is_explained else (list(fit.floored), [])
    thin = [j for j in fit.spikes if j in large and j not in held and j not in floored]
    asked = len(fit.model.weights) + len(fit.removed)

    def columns(which: list[int]) -> str:
        return flattest_columns(fit.model, which, table) if which else ""

    possible = {
        f"{numbered('component', floored)} collapsed in {columns(floored)}, and the variance there "
        "was floored. Repeated values, collinear columns or too few rows do this. The "
        "log-likelihood and BIC then depend on the floor": floored,
        f"the variance of {numbered('component', apart)} was floored in {columns(apart)}, and the "
        "log-likelihood and BIC depend on the floor. The tempered BIC does not": apart,
        f"{numbered('component', thin)} is all but flat in {columns(thin)}, and has too few rows "
        "to be sure of that. Ask for fewer components, or a simpler kind of covariance": thin,
        f"{numbered('component', spikes)} may be a spike on a few points. Look for outliers, or "
        "ask for fewer components": spikes,
        f"{len(fit.removed)} of the {asked} components lost their points and were "
        "removed": fit.removed,
        "a component collapsed, so the fit uses a prior": fit.facts.get("mended_by_prior"),
        f"a component collapsed, and the fit restarted {fit.restarts} times": fit.restarts,
    }
    return replace(
        fit,
        remarks=(*fit.remarks, *(f"Component {j} holds {what}." for j, what in held.items())),
        warnings=(*fit.warnings, *(text for text, applies in possible.items() if applies)),
        facts=fit.facts | {"mended_by_prior": None},
    )


def _contents(fit: Fit[Mixture], table: Table, points: Points) -> dict[int, str]:
    """Describe, in plain words, what each component holds that is not an ordinary cluster."""
    shares = fit.model.weights
    small = (shares < SCANT) & (shares * points.count < 3 * MOST_NAMED)
    if table.stands_for or not (odd := sorted({*fit.spikes, *np.flatnonzero(small).tolist()})):
        return {}
    labels, varying, said = fit.model.labels(table.values), np.flatnonzero(points.varies), {}
    for j in odd:
        held_rows = np.flatnonzero((labels == j) & (table.weights is None or table.weights > 0))
        weights = np.ones(len(held_rows)) if table.weights is None else table.weights[held_rows]
        shared = repeated_values(table.values[held_rows][:, varying], weights)
        values = [f"{table.columns[varying[a]]} = {value:.12g}" for a, value in shared.items()]
        where = ", ".join(values[:MOST_NAMED])
        if 0 < len(held_rows) <= MOST_NAMED:
            places, names = np.flatnonzero(table.kept)[held_rows], table.row_names
            rows = [names[i] if names else i + bool(table.source) for i in places]
            origin = "" if table.source else ", counting from 0"
            said[j] = f"only {numbered('row', rows)}{origin}"
            if where:
                said[j] += f" ({where})"
        elif where and j in fit.spikes:
            observed = ~np.isnan(table.values[held_rows][:, varying[list(shared)]])
            said[j] = f"{len(held_rows):,} rows that repeat {where}"
            if not observed.all():
                said[j] += " wherever that is not missing"
    return said
