"""A tight group inside a component, which no cut along one line would show."""

import math
from typing import Any

from emaccel.kernel.compiling import inner
from emaccel.kernel.shapes import PerRow, Scratch
from emaccel.kernel.simd import at

FEWEST_ROWS, MOST_ROWS = 64, 512
MOST_FEATURES = 6  # In more, a ball about a row holds nothing but that row.
CENTRES = 32  # Rows about which balls are tried.
LARGEST_SHARE, BALLS = 1 / 4, 3  # Of the rows in a ball. Each further ball has half as many.
HALVINGS = 10  # Of the range in which a ball's radius is looked for.


@inner
def chance_in_ball(radius: float, offset: float, d: int) -> float:
    """A standard Gaussian's mass in a ball: the noncentral chi-square distribution, by its series.

    The radius, and the centre's offset from the mean, are squared. A huge ball counts as 1.
    """
    x, mean = radius / 2, offset / 2
    if not (x < 500 and mean < 500):
        return 1.0
    term = math.exp(d / 2 * math.log(x) - x - math.lgamma(d / 2 + 1))
    poisson = below = math.exp(-mean)
    chance = 0.0
    for m in range(1, int(x + 8 * math.sqrt(x)) + 15):
        chance += term * below
        term, poisson = term * x / (d / 2 + m), poisson * mean / m
        below += poisson
    return chance


@inner
def _squared_distance(first: Any, second: Any, d: int) -> float:
    total = 0.0
    for a in range(d):
        total += (first[a] - second[a]) * (first[a] - second[a])
    return total


@inner
def densest_ball(component: Any, to_beat: float, inside: PerRow, work: Scratch) -> float:
    """Find the ball about a row that is most crowded for a Gaussian, by its binomial likelihood.

    If its gain is above `to_beat`, its rows are marked in `inside`. Gives the larger of the two.
    """
    members, count, weights, white, d = component
    stride, size = (count + MOST_ROWS - 1) // MOST_ROWS, 0.0
    seen = count // stride
    for i in range(count):
        size += weights[members[i]]
    best_centre, best_radius = white, 0.0
    for attempt in range(CENTRES):
        centre, offset = at(white, members[attempt * count // CENTRES] * d), 0.0
        for a in range(d):
            offset += centre[a] * centre[a]
        for i in range(seen):
            work[i] = _squared_distance(at(white, members[i * stride] * d), centre, d)
        share, radius = LARGEST_SHARE, 100.0
        for _ in range(BALLS):
            too_small = 1e-6
            for _ in range(HALVINGS):
                middle, held = math.sqrt(too_small * radius), 0
                for i in range(seen):
                    held += work[i] <= middle
                too_small, radius = (too_small, middle) if held > share * seen else (middle, radius)
            expected = min(share, chance_in_ball(radius, offset, d) + 1e-12)
            gain = size * (
                share * math.log(share / expected)
                + (1 - share) * math.log((1 - share) / (1 - expected))
            )
            if gain > to_beat:
                to_beat, best_centre, best_radius = gain, centre, radius
            share /= 2
    for i in range(count if best_radius else 0):
        distance = _squared_distance(at(white, members[i] * d), best_centre, d)
        inside[members[i]] = distance <= best_radius
    return to_beat
