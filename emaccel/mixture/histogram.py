"""A histogram whose bars can be compared with a fitted density by eye."""

from typing import NamedTuple

import numpy as np

from emaccel.methods.problem import Array

FEWEST_BINS, MOST_BINS = 10, 80
TOWERS = 3.0  # A value that is this many times as frequent as any other is drawn apart,
COMMON = 0.05  # if it also has this share of the rows.


class Histogram(NamedTuple):
    edges: Array
    densities: Array  # Without the atom, so they add up to 1 less its share.
    atom: tuple[float, float] | None  # One value that many rows repeat, and their share.


def histogram(values: Array, weights: Array | None) -> Histogram:
    distinct, places = np.unique(values, return_inverse=True)
    shares = np.bincount(places, weights).astype(float)
    distinct, shares = distinct[shares > 0], shares[shares > 0] / shares.sum()
    edges, atom = _edges(distinct, len(values) if weights is None else weights.sum()), None
    top = int(shares.argmax())
    rest = np.where(np.arange(len(shares)) == top, 0, shares)
    masses = np.histogram(distinct, edges, weights=rest)[0]
    if shares[top] > max(COMMON, TOWERS * rest.max(), masses.max()) and rest.any():
        atom, shares = (float(distinct[top]), float(shares[top])), rest
    return Histogram(edges, np.histogram(distinct, edges, weights=shares)[0] / np.diff(edges), atom)


def _edges(distinct: Array, rows: float) -> Array:
    """The edges of the bars. For rounded data each bar spans as many steps, or stripes show."""
    span = float(np.ptp(distinct))
    if not span:
        return distinct[0] + np.array([-0.5, 0.5]) * max(1.0, abs(distinct[0]) * 1e-6)
    bins = int(np.clip(2 * np.sqrt(rows), FEWEST_BINS, MOST_BINS))
    gaps = np.diff(distinct)
    step = float(np.median(gaps))
    if np.mean(abs(gaps / step - np.rint(gaps / step)) < 0.01) < 0.9 or gaps.min() < step / 2:
        return np.linspace(distinct[0], distinct[-1], bins + 1)
    width = step * max(1, round(span / step / bins))
    return distinct[0] - step / 2 + width * np.arange(int((span + step / 2) / width) + 2)
