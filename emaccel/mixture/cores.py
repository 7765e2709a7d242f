"""A tight group inside a component, which no cut along one line would show."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import chndtr

from emaccel.methods.problem import Array

FEWEST_ROWS, MOST_ROWS = 64, 512
MOST_FEATURES = 6  # In more, a ball about a row holds nothing but that row.
CENTRES = 32
SHARES = np.array([1 / 16, 1 / 8, 1 / 4])


def densest_ball(white: Array, weights: Array) -> tuple[float, NDArray[np.bool_]]:
    """The ball that most exceeds its due of whitened rows (d, n): its gain, and the rows inside."""
    d, count = white.shape
    seen = white[:, :: -(-count // MOST_ROWS)]
    centres = seen[:, :: seen.shape[1] // CENTRES]
    offsets = (centres**2).sum(axis=0)[:, None]
    distances = offsets + (seen**2).sum(axis=0) - 2 * centres.T.dot(seen)
    distances.sort(axis=1)
    radii = distances[:, (SHARES * seen.shape[1]).astype(int)].clip(1e-6)
    due = chndtr(radii, d, offsets).clip(1e-12, SHARES)
    gains = SHARES * np.log(SHARES / due) + (1 - SHARES) * np.log((1 - SHARES) / (1 - due))
    centre, share = np.unravel_index(gains.argmax(), gains.shape)
    inside = ((white - centres[:, centre, None]) ** 2).sum(axis=0) <= radii[centre, share]
    return float(gains.max() * weights.sum()), inside
