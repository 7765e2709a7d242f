"""Gaussians in a printed table."""

import numpy as np

from emaccel.gaussian.parameters import Gaussians

TITLE = "mean ± standard deviation"


def mean_cells(gaussians: Gaussians) -> list[list[str]]:
    pairs = zip(gaussians.means, np.sqrt(gaussians.variances()), strict=True)
    return [list(map(_mean_and_spread, *pair)) for pair in pairs]


def _mean_and_spread(mean: float, deviation: float) -> str:
    """The mean to the same place as the deviation's third digit."""
    places = 2 - int(np.floor(np.log10(deviation)))
    if -6 <= places <= 8:
        return f"{mean:.{max(places, 0)}f} ± {deviation:.{max(places, 0)}f}"
    return f"{mean:.6g} ± {deviation:.3g}"
