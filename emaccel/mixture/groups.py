"""From rows that are sorted into groups, to Gaussians."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emaccel.methods.problem import Array


class Groups(NamedTuple):
    sizes: Array  # (k,)
    means: Array  # (k, d)
    spreads: Array  # Variances (k, d), or covariances (k, d, d).

    @classmethod
    def of_vector(cls, vector: Array, d: int, independent: bool) -> "Groups":
        """Views of a vector that holds the three arrays in turn."""
        shape = (d,) if independent else (d, d)
        k = len(vector) // (1 + d + d ** len(shape))
        return cls(
            vector[:k], vector[k : k + k * d].reshape(k, d), vector[k + k * d :].reshape(k, *shape)
        )

    def vector(self) -> Array:
        return np.concatenate([self.sizes, self.means.ravel(), self.spreads.ravel()])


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
    described = Groups(
        np.empty(k), np.empty((k, d)), np.empty((k, d) if independent else (k, d, d))
    )
    for j, group in enumerate(groups):
        group_rows, shares = rows.take(group, axis=0), weights[group]
        if not len(group):
            group_rows, shares = rows, weights / len(rows)
        described.sizes[j] = size = shares.sum()
        described.means[j] = mean = shares.dot(group_rows) / size
        away = (group_rows - mean).T * np.sqrt(shares / size)
        described.spreads[j] = (
            np.einsum("an,an->a", away, away) if independent else away.dot(away.T)
        )
    return described
