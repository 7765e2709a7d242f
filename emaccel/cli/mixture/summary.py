"""What `emaccel fit` says about a fit."""

from collections.abc import Sequence

import numpy as np

from emaccel.fitting.result import Fit
from emaccel.fitting.selection import Selection
from emaccel.mixture.spikes import repeated_values
from emaccel.report.document import Row, Table
from emaccel.tabular import Table as Data

MOST_SHOWN = 12  # Columns of the data. The model file has them all.
MOST_NAMED = 10  # Rows.
SCANT = 0.05  # A weight under which a component of few rows is more likely outliers than a cluster.


def components_table(found: Fit, columns: Sequence[str]) -> Table:
    mixture = found.mixture
    d, deviations = mixture.means.shape[1], np.sqrt(mixture.variances())
    rows = [
        Row.of(
            j, f"{mixture.weights[j]:.4f}", *map(mean_and_spread, means[:MOST_SHOWN], deviations[j])
        )
        for j, means in enumerate(mixture.means)
    ]
    notes = [f"The first {MOST_SHOWN} of {d} columns are shown."] * (d > MOST_SHOWN)
    title = "Components: mean ± standard deviation"
    return Table("components", title, ["label", "weight", *columns[:MOST_SHOWN]], rows, notes)


def mean_and_spread(mean: float, deviation: float) -> str:
    """The mean to the same place as the deviation's third digit."""
    places = 2 - int(np.floor(np.log10(deviation)))
    if -6 <= places <= 8:
        return f"{mean:.{max(places, 0)}f} ± {deviation:.{max(places, 0)}f}"
    return f"{mean:.6g} ± {deviation:.3g}"


def _varies(data: Data) -> np.ndarray:
    return np.fmax.reduce(data.values) > np.fmin.reduce(data.values)


def holdings(found: Fit, data: Data) -> dict[int, str]:
    """In plain words, what each component holds that is not an ordinary cluster."""
    weights = np.ones(len(data.values)) if data.weights is None else data.weights
    labels = np.where(weights > 0, found.mixture.labels(data.values), -1)
    counts = np.bincount(labels[labels >= 0], minlength=len(found.mixture.weights))
    varying = np.flatnonzero(_varies(data))
    places = np.flatnonzero(data.kept)
    said = {}
    for j, count in enumerate(counts.tolist()):
        scant = count <= MOST_NAMED and found.mixture.weights[j] < SCANT
        if not count or not (scant or j in found.spikes):
            continue
        own = np.flatnonzero(labels == j)
        shared = repeated_values(data.values[own][:, varying], weights[own])
        values = [f"{data.columns[varying[a]]} = {value:.12g}" for a, value in shared.items()]
        where = ", ".join(values[:MOST_SHOWN])
        if count <= MOST_NAMED:
            names = (data.row_names[i] if data.row_names else str(i + 1) for i in places[own])
            said[j] = f"only row{'s' * (count > 1)} {', '.join(names)}" + f" ({where})" * bool(
                where
            )
        elif where:
            said[j] = f"{count:,} rows that repeat {where}"
    return said


def notes(selection: Selection, held: dict[int, str]) -> list[str]:
    lines = [f"Component {j} holds {what}." for j, what in held.items()]
    if selection.total_weight < selection.observations:
        lines.append(
            f"The weights sum to {selection.total_weight:.6g}, less than the number of rows, so "
            f"they are relative: BIC counts them as {selection.observations:,.0f} rows in all."
        )
    return lines


def cautions(selection: Selection, data: Data, held: dict[int, str]) -> list[str]:
    found = selection.best
    floored, spikes = ([j for j in each if j not in held] for each in (found.floored, found.spikes))
    apart = [j for j in found.floored if j in held]
    constant = [repr(data.columns[a]) for a in np.flatnonzero(~_varies(data))]
    possible = {
        f"constant columns say nothing about clusters: {', '.join(constant[:10])}": constant,
        f"{_labels(floored)} collapsed in some direction, and the variance there was floored. "
        "Repeated values, collinear columns or too few rows do this. The log-likelihood and BIC "
        "then depend on the floor": floored,
        f"the variance of {_labels(apart)} was floored, and the log-likelihood and BIC depend on "
        "the floor. The tempered BIC does not": apart,
        f"{_labels(spikes)} may be a spike on a few points. Look for outliers, or ask for fewer "
        "components": spikes,
        f"{len(found.removed)} of the {selection.chosen} components lost their points and were "
        "removed": found.removed,
        "a component collapsed, so the fit uses a prior": found.used_prior,
        f"a component collapsed, and the fit restarted {found.restarts} times": found.restarts,
    }
    return [caution for caution, applies in possible.items() if applies]


def _labels(components: Sequence[int]) -> str:
    return f"component{'s' * (len(components) > 1)} {', '.join(map(str, components))}"
