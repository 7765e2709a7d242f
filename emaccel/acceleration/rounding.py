"""A step that rounds its outputs stands still well short of its fixed point, with no sign of it."""

import numpy as np

from emaccel.methods.problem import Array

FEWEST_VALUES = 6  # Distinct ones, before it is believed that they lie on a grid.
DECIMALS = range(3, 11)  # Values with fewer places are more likely exact, as prices are.


def hidden_rounding(outputs: Array) -> tuple[float, float]:
    """The relative and the absolute spacing of the grid that all these values lie on, or zeros."""
    values = np.unique(outputs)
    if len(values) < FEWEST_VALUES or _has_places(values, DECIMALS[0] - 1):
        return 0.0, 0.0
    with np.errstate(over="ignore"):
        is_single = (values.astype(np.float32) == values).all()
        # Halves and quarters fit in half precision too, and are exact.
        if is_single and (values.astype(np.float16) != values).mean() > 0.5:
            return float(np.finfo(np.float32).eps), 0.0
    for places in DECIMALS:
        if abs(values).max() < 10.0 ** (12 - places) and _has_places(values, places):
            return 0.0, 10.0**-places
    return 0.0, 0.0


def _has_places(values: Array, places: int) -> bool:
    return bool((values.round(places) == values).all())
