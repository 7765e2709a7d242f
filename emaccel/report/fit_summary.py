"""What `emaccel fit` says about a fit."""

from collections.abc import Sequence

import numpy as np

from emaccel.mixture.climb import Fit
from emaccel.mixture.selection import Selection
from emaccel.report.document import Cell, Row, Table
from emaccel.tabular import Table as Data

MOST_SHOWN = 12  # Columns of the data. The model file has them all.


def summary_text(selection: Selection) -> str:
    found = selection.best
    k = len(found.mixture.weights)
    choice = f", the best by BIC of {len(selection.fits)} sizes" * (len(selection.fits) > 1)
    ending = "Converged" if found.converged else "Stopped without converging"
    return (
        f"{k} {found.mixture.covariance} component{'s' * (k > 1)}{choice}\n"
        f"Log-likelihood {found.log_likelihood:.5f}, BIC {selection.bic(selection.chosen):.2f}\n"
        f"{ending} after {found.iterations} iterations ({found.total_iterations} over all starts)"
    )


def summary_tables(selection: Selection, columns: Sequence[str]) -> list[Table]:
    tables = [_components(selection.best, columns)]
    return [_sizes(selection), *tables] if len(selection.fits) > 1 else tables


def _sizes(selection: Selection) -> Table:
    rows = []
    for k, found in selection.fits.items():
        remarks = {
            "chosen": k == selection.chosen,
            "not converged": not found.converged,
            "has a spike": found.spikes,
            f"{len(found.removed)} removed": found.removed,
        }
        note = ", ".join(remark for remark, applies in remarks.items() if applies)
        texts = (str(k), f"{found.log_likelihood:.2f}", f"{selection.bic(k):.2f}", note)
        rows.append(Row([Cell(text) for text in texts]))
    notes = ["A lower BIC is better, but a spike on a few points fakes one, and is passed over."]
    notes *= any(found.spikes for found in selection.fits.values())
    return Table("sizes", "Numbers of components", ["k", "log-likelihood", "BIC", ""], rows, notes)


def _components(found: Fit, columns: Sequence[str]) -> Table:
    mixture = found.mixture
    k, d = mixture.means.shape
    expanded = mixture.kind.expand(mixture.covariances, k, d)
    deviations = np.sqrt(expanded if mixture.kind.independent else expanded.diagonal(0, 1, 2))
    rows = [
        Row.of(j, f"{mixture.weights[j]:.4f}", *map(_spread, means[:MOST_SHOWN], deviations[j]))
        for j, means in enumerate(mixture.means)
    ]
    notes = [f"The first {MOST_SHOWN} of {d} columns are shown."] * (d > MOST_SHOWN)
    title = "Components: mean ± standard deviation"
    return Table("components", title, ["label", "weight", *columns[:MOST_SHOWN]], rows, notes)


def _spread(mean: float, deviation: float) -> str:
    """The mean to the same place as the deviation's third digit."""
    places = 2 - int(np.floor(np.log10(deviation)))
    if -6 <= places <= 8:
        return f"{mean:.{max(places, 0)}f} ± {deviation:.{max(places, 0)}f}"
    return f"{mean:.6g} ± {deviation:.3g}"


def cautions(selection: Selection, data: Data) -> list[str]:
    found, sizes = selection.best, list(selection.fits)
    constant = [repr(data.columns[a]) for a in np.flatnonzero(np.ptp(data.values, axis=0) == 0)]
    unfinished = "--max-iterations" if found.status == "max_iterations" else "--on-collapse floor"
    possible = {
        f"the fit did not converge ({found.status}): see {unfinished}": not found.converged,
        f"constant columns say nothing about clusters: {', '.join(constant[:10])}": constant,
        f"{_labels(found.floored)} collapsed in some direction, and the variance there was "
        "floored. Repeated values, collinear columns or too few rows do this. The log-likelihood "
        "and BIC then depend on the floor": found.floored,
        f"{_labels(found.spikes)} may be a spike on a few points or repeated values, and no start "
        "did better. Look for outliers, or ask for fewer components": found.spikes,
        f"{len(found.removed)} of the {selection.chosen} components lost their points and were "
        "removed": found.removed,
        "a component collapsed, so the fit uses a prior": found.used_prior,
        f"a component collapsed, and the fit restarted {found.restarts} times": found.restarts,
        f"k above {sizes[-1]} was skipped: there are no more distinct rows": selection.skipped,
        f"BIC chose the largest k tried, so more than {sizes[-1]} may fit better": (
            len(sizes) > 1 and selection.chosen == sizes[-1] and not selection.skipped
        ),
    }
    return [caution for caution, applies in possible.items() if applies]


def _labels(components: Sequence[int]) -> str:
    return f"component{'s' * (len(components) > 1)} {', '.join(map(str, components))}"
