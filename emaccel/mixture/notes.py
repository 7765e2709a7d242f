"""What the user is told of a mixture's odd components."""

from dataclasses import replace

import numpy as np

from emaccel.fitting.result import Fit
from emaccel.gaussian.points import Points
from emaccel.mixture.model import Mixture
from emaccel.mixture.spikes import repeated_values
from emaccel.tabular.table import Table
from emaccel.tabular.wording import numbered

MOST_NAMED = 10  # Rows, or columns.
SCANT = 0.05  # A weight under which a component of few rows is more likely outliers than a cluster.


def with_notes(found: Fit[Mixture], table: Table, points: Points) -> Fit[Mixture]:
    held = _contents(found, table, points)
    floored, spikes = ([j for j in each if j not in held] for each in (found.floored, found.spikes))
    apart = [j for j in found.floored if j in held]
    asked = len(found.model.weights) + len(found.removed)
    possible = {
        f"{numbered('component', floored)} collapsed in some direction, and the variance there was "
        "floored. Repeated values, collinear columns or too few rows do this. The log-likelihood "
        "and BIC then depend on the floor": floored,
        f"the variance of {numbered('component', apart)} was floored, and the log-likelihood and "
        "BIC depend on the floor. The tempered BIC does not": apart,
        f"{numbered('component', spikes)} may be a spike on a few points. Look for outliers, or "
        "ask for fewer components": spikes,
        f"{len(found.removed)} of the {asked} components lost their points and were "
        "removed": found.removed,
        "a component collapsed, so the fit uses a prior": found.facts.get("mended_by_prior"),
        f"a component collapsed, and the fit restarted {found.restarts} times": found.restarts,
    }
    return replace(
        found,
        remarks=(*found.remarks, *(f"Component {j} holds {what}." for j, what in held.items())),
        warnings=(*found.warnings, *(text for text, applies in possible.items() if applies)),
        facts=found.facts | {"mended_by_prior": None},
    )


def _contents(found: Fit[Mixture], table: Table, points: Points) -> dict[int, str]:
    """In plain words, what each component holds that is not an ordinary cluster."""
    shares = found.model.weights
    small = (shares < SCANT) & (shares * points.count < 3 * MOST_NAMED)
    if table.stands_for or not (odd := sorted({*found.spikes, *np.flatnonzero(small).tolist()})):
        return {}
    labels, varying, said = found.model.labels(table.values), np.flatnonzero(points.varies), {}
    for j in odd:
        own = np.flatnonzero((labels == j) & (table.weights is None or table.weights > 0))
        weights = np.ones(len(own)) if table.weights is None else table.weights[own]
        shared = repeated_values(table.values[own][:, varying], weights)
        values = [f"{table.columns[varying[a]]} = {value:.12g}" for a, value in shared.items()]
        where = ", ".join(values[:MOST_NAMED])
        if 0 < len(own) <= MOST_NAMED:
            places, names = np.flatnonzero(table.kept)[own], table.row_names
            rows = [names[i] if names else i + bool(table.source) for i in places]
            origin = "" if table.source else ", counting from 0"
            said[j] = f"only {numbered('row', rows)}{origin}" + f" ({where})" * bool(where)
        elif where and j in found.spikes:
            said[j] = f"{len(own):,} rows that repeat {where}"
    return said
