"""Special functions for the search. Importing scipy.special takes longer than a small fit."""

import math
from typing import Any

import numpy as np

from emaccel.kernel.compiling import inner, portable


@inner
def _digamma(x: float) -> float:
    """To ten digits."""
    total = 0.0
    while x < 10:
        total, x = total - 1 / x, x + 1
    square = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - square * (1 / 12 - square * (1 / 120 - square / 252))


@portable
def overfitting(counts: Any, d: int) -> Any:
    """What a covariance gains on its own points, beyond the usual half for each parameter.

    It follows from the mean log determinant of a Wishart matrix.
    """
    gains = np.empty(len(counts))
    for j, n in enumerate(counts):
        total = d * math.log(2 / n)
        for a in range(1, d + 1):
            total += _digamma((n - a) / 2)
        gains[j] = -n / 2 * total - d * (d + 3) / 4
    return gains


@portable
def chance_in_ball(radii: Any, offsets: Any, d: int) -> Any:
    """A standard Gaussian's mass in balls (centres, any): the noncentral chi-square distribution.

    `radii` and the centres' `offsets` from the mean are squared. A huge ball counts as 1.
    """
    chances = np.ones(radii.shape)
    for i in range(len(radii)):
        for j in range(radii.shape[1]):
            x, mean = radii[i, j] / 2, offsets[i] / 2
            if x < 500 and mean < 500:
                term = math.exp(d / 2 * math.log(x) - x - math.lgamma(d / 2 + 1))
                poisson = below = math.exp(-mean)
                chances[i, j] = 0
                for m in range(1, int(x + 8 * math.sqrt(x)) + 15):
                    chances[i, j] += term * below
                    term, poisson = term * x / (d / 2 + m), poisson * mean / m
                    below += poisson
    return chances
