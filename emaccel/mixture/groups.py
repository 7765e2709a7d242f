"""From rows that are sorted into groups, to Gaussians."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emaccel.methods.problem import Array

ALIKE = 0.9  # The share of their rows that two groups must have in common.


class Groups(NamedTuple):
    sizes: Array  # (k,)
    means: Array  # (k, d)
    spreads: Array  # Variances (k, d), or covariances (k, d, d).


def members(labels: NDArray[np.intp], k: int) -> list[NDArray[np.intp]]:
    """The rows of each group, in order."""
    order = labels.astype(np.uint16).argsort(kind="stable")  # A radix sort; k is at most 10,000.
    ends = np.bincount(labels, minlength=k).cumsum().tolist()
    return [order[first:end] for first, end in zip([0, *ends], ends, strict=False)]


def describe(
    rows: Array, weights: Array, groups: list[NDArray[np.intp]], independent: bool
) -> Groups:
    """An empty group takes a little of everything."""
    k, d = len(groups), rows.shape[1]
    found = Groups(np.empty(k), np.empty((k, d)), np.empty((k, d) if independent else (k, d, d)))
    for j, group in enumerate(groups):
        own, shares = rows.take(group, axis=0), weights[group]
        if not len(group):
            own, shares = rows, weights / len(rows)
        found.sizes[j] = size = shares.sum()
        found.means[j] = mean = shares.dot(own) / size
        away = (own - mean).T * np.sqrt(shares / size)
        found.spreads[j] = np.einsum("an,an->a", away, away) if independent else away.dot(away.T)
    return found


def alike(labels: NDArray[np.intp], others: NDArray[np.intp], k: int) -> bool:
    """Whether each group of one grouping has nearly the rows of one of the other's."""
    if k * k > 100 * len(labels):
        return False
    shared = np.bincount(labels * k + others, minlength=k * k).reshape(k, k)
    sizes = np.maximum(shared.sum(axis=0), shared.sum(axis=1)[:, None])
    return bool((shared > ALIKE * sizes).sum() == k)
