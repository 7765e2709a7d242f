"""Simulated measurements, rounded as the real ones were."""

import numpy as np

from emaccel.methods.problem import Array

OFF_GRID = 0.01  # Of a step. Single precision moves values about this far.
SCALE_POINTS = 10.5  # Steps. A grid of fewer is a scale, such as 1 to 5, whose ends are limits.
MOST_STEPS = 1e6  # Across a column. Rounding to a finer grid changes nothing.


def recorded_like(drawn: Array, data: Array) -> Array:
    """Round each column of `drawn` (n, d) to the grid that the data's lies on, if it lies on one.

    Repeated values look like groups. Replicates without them would make the data look special.
    """
    for column, observed in zip(drawn.T, data.T, strict=True):
        values = np.unique(observed[~np.isnan(observed)]).astype(float)
        if len(values) == 1:
            column[:] = values[0]
        elif (steps := (values[-1] - values[0]) / np.diff(values).min()) < MOST_STEPS:
            step = (values[-1] - values[0]) / round(steps)
            places = (values - values[0]) / step
            if abs(places - places.round()).max() < OFF_GRID:
                column[:] = values[0] + step * ((column - values[0]) / step).round()
                if steps <= SCALE_POINTS:
                    column[:] = column.clip(values[0], values[-1])
    return drawn
