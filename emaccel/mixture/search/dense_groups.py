"""A tight group inside a component, which no cut along one line would show."""

import numpy as np
from numpy.typing import NDArray

from emaccel.methods.problem import Array
from emaccel.mixture.kernel.special import chance_in_ball

FEWEST_ROWS, MOST_ROWS = 64, 512
MOST_FEATURES = 6  # In more, a ball about a row holds nothing but that row.
CENTRES = 32  # Rows about which balls are tried.
SHARES = np.array([1 / 16, 1 / 8, 1 / 4])  # Of the rows, in each ball.


def densest_ball(white: Array, weights: Array) -> tuple[float, NDArray[np.bool_]]:
    """Of balls about some whitened rows (d, n), the one that is most crowded for a Gaussian.

    Gives its binomial log-likelihood ratio, and which rows are inside.
    """
    d, count = white.shape
    seen = white[:, :: -(-count // MOST_ROWS)]
    centres = seen[:, :: seen.shape[1] // CENTRES]
    offsets = (centres**2).sum(axis=0)[:, None]
    distances = offsets + (seen**2).sum(axis=0) - 2 * centres.T.dot(seen)
    distances.sort(axis=1)
    radii = distances[:, (SHARES * seen.shape[1]).astype(int)].clip(1e-6)
    expected = chance_in_ball(np.ascontiguousarray(radii), offsets.ravel(), d).clip(1e-12, SHARES)
    gains = SHARES * np.log(SHARES / expected) + (1 - SHARES) * np.log(
        (1 - SHARES) / (1 - expected)
    )
    centre, share = np.unravel_index(gains.argmax(), gains.shape)
    inside = ((white - centres[:, centre, None]) ** 2).sum(axis=0) <= radii[centre, share]
    return float(gains.max() * weights.sum()), inside
