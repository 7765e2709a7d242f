"""The data, laid out for the kernel and summarised for starts and floors."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.methods.problem import Array
from emaccel.mixture.checks import as_data, as_sample_weight
from emaccel.mixture.kernel.blocks import BLOCK

SMALLEST_SPREAD = 1e-40
_MOST_TO_SORT = 50_000
_SKETCH_SIZE = 20_000
_SKETCH_VALUES = 2_000_000


class TooFewPoints(InputError):
    """More components were asked for than there are distinct points."""


class Points:
    """Points (n, d) with optional weights, and one copy of them in blocks (n / BLOCK, d, BLOCK).

    The copy is measured from `origin`, a rough median, so that data far from zero loses no digits
    in the means.
    """

    def __init__(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> None:
        data = as_data(X)
        weights = as_sample_weight(sample_weight, len(data))
        if weights is not None and not weights.all():
            data, weights = data[weights > 0], weights[weights > 0]
        self.data, self.weights = data, weights
        self.count, self.features = data.shape
        self.total_weight = float(self.count if weights is None else weights.sum())

        probe = np.sort(data[:: -(-self.count // 128)].astype(float), axis=0)
        self.origin = probe[len(probe) // 2]
        spread = probe[3 * len(probe) // 4] - probe[len(probe) // 4]
        if ((spread > 0) & (spread < SMALLEST_SPREAD)).any():
            raise InputError(f"a column varies by less than {SMALLEST_SPREAD:g}: rescale the data")
        # A variance under this has collapsed. 1e-100 is the paper's limit.
        self.least_variance = np.maximum(1e-100, 1e-20 * spread**2)

        whole, rest = divmod(self.count, BLOCK)
        self.blocks = _aligned((whole + bool(rest), self.features, BLOCK))
        rows = data[: whole * BLOCK].reshape(whole, BLOCK, self.features)
        np.subtract(rows.transpose(0, 2, 1), self.origin[:, None], out=self.blocks[:whole])
        if rest:
            # The padding is a real point with no weight, so it cannot make a NaN of its own.
            self.blocks[-1, :, :rest] = (data[-rest:] - self.origin).T
            self.blocks[-1, :, rest:] = self.blocks[-1, :, :1]

        self.unweighted_blocks = whole if weights is None else 0
        own = np.ones(rest) if weights is None else weights
        self.block_weights = np.zeros((1 + len(self.blocks) - self.unweighted_blocks) * BLOCK)
        self.block_weights[:BLOCK] = 1
        self.block_weights[BLOCK : BLOCK + len(own)] = own

    @cached_property
    def sketch(self) -> tuple[Array, Array]:
        """Distinct rows and their weights, standing in for the data when starts are drawn.

        Up to 50,000 rows it depends on neither the rows' order nor how repeats are written.
        """
        rows, weights = _merge_repeats(*_thin(self.data, self.weights, _MOST_TO_SORT))
        size = max(2000, min(_SKETCH_SIZE, _SKETCH_VALUES // self.features))
        rows, weights = _thin(rows, weights, size)
        return rows.astype(float), weights

    @cached_property
    def scale(self) -> Array:
        """A standard deviation (d,) for each column that ignores outliers, and is never zero."""
        rows, weights = self.sketch
        scale = np.zeros(self.features)
        for a, column in enumerate(rows.T):
            distances = np.abs(column - _median(column, weights))
            away = distances > 0
            if away.any():
                scale[a] = 1.4826 * _median(distances[away], weights[away])
        varying = scale > 0
        scale[~varying] = np.exp(np.log(scale[varying]).mean()) if varying.any() else 1.0
        return np.maximum(scale, SMALLEST_SPREAD)

    def require_distinct(self, components: int) -> None:
        """Refuse more components than distinct points."""
        distinct = self.count
        if components <= distinct:
            if len(self.sketch[0]) >= components:
                return
            distinct = len(np.unique(self.data, axis=0))
        if distinct < components:
            raise TooFewPoints(
                f"{components} components need as many distinct points, but the data has at most "
                f"{distinct}: ask for fewer components"
            )


def _aligned(shape: tuple[int, int, int]) -> Array:
    """An empty array that starts on a cache line."""
    size = shape[0] * shape[1] * shape[2]
    memory = np.empty(size + 8)
    skip = -(memory.ctypes.data // 8) % 8
    return memory[skip : skip + size].reshape(shape)


def _merge_repeats(rows: Array, weights: Array) -> tuple[Array, Array]:
    """Sorted distinct rows and their total weights. `np.unique` is much slower on rows."""
    order = np.lexsort(rows.T[::-1])
    rows = rows[order]
    firsts = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)])
    return rows[firsts], np.add.reduceat(weights[order], firsts)


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values, kind="stable")
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])


def _thin(rows: Array, weights: Array | None, size: int) -> tuple[Array, Array]:
    """At most `size` rows: one from each equal slice of the total weight."""
    if len(rows) <= size:
        return rows, np.ones(len(rows)) if weights is None else weights
    # Evenly spaced picks would see only one phase of periodic data.
    marks = (np.arange(size) + np.random.default_rng(0).random(size)) / size
    if weights is None:
        picks = (marks * len(rows)).astype(np.intp)
    else:
        cumulative = np.cumsum(weights)
        picks = np.searchsorted(cumulative, marks * cumulative[-1])
    picks, repeats = np.unique(picks, return_counts=True)
    return rows[picks], repeats.astype(float)
