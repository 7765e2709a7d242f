"""Plausible values for missing cells, from which the search proposes its starts and moves."""

import numpy as np

from emaccel.gaussian.kinds import Kind
from emaccel.gaussian.scoring import Scorer
from emaccel.methods.problem import Array
from emaccel.mixture.groups import Groups, members


def with_holes_drawn(
    rows: Array, model: Groups, kind: Kind, generator: np.random.Generator
) -> Array:
    """The rows with each missing cell drawn from the model, given the row's observed cells.

    Conditional means would lie on lines, and so look like clusters.
    """
    whiteners, (k, d) = kind.whiteners(model.spreads), model.means.shape
    scorer = Scorer.of(kind, model.sizes / model.sizes.sum(), model.means, whiteners, holes=True)
    places = np.flatnonzero(np.isnan(rows).any(axis=1))
    below = scorer.probabilities(rows[places]).cumsum(axis=1) < generator.random((len(places), 1))
    filled = rows.copy()
    for j, component_rows in enumerate(members(np.minimum(below.sum(axis=1), k - 1), k)):
        component_rows = places[component_rows]
        noise = generator.standard_normal((len(component_rows), d))
        if kind.independent:
            noise /= whiteners[j]
        else:
            noise = noise.dot(np.linalg.cholesky(model.spreads[j]).T)
        # If z has mean 0 and the component's covariance, then E[x | observed cells of x - z] + z
        # is a draw of x given its observed cells (Matheron's rule).
        alone = Scorer.of(kind, np.ones(1), model.means[[j]], whiteners[[j]], holes=True)
        draws = alone.completed(rows[component_rows] - noise) + noise
        filled[component_rows] = np.where(
            np.isnan(rows[component_rows]), draws, rows[component_rows]
        )
    return filled
