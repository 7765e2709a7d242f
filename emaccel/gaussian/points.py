"""The data, laid out for the kernel and summarised for starts and floors."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.fitting.checks import as_data, as_sample_weight
from emaccel.fitting.weights import SampleSize
from emaccel.gaussian.kernel.blocks import BLOCK, aligned
from emaccel.gaussian.kinds import Kind
from emaccel.gaussian.patterns import NO_SCORES, sort_by_holes, sweep_of
from emaccel.gaussian.samples import (
    MOST_TO_SORT,
    merge_repeats,
    spread_and_step,
    thin,
    with_extremes,
)
from emaccel.kernel.threads import share
from emaccel.methods.problem import Array

SMALLEST_SPREAD = 1e-40
_SKETCH_SIZE = 20_000
_SKETCH_VALUES = 2_000_000


class Points:
    """Points (n, d) with optional weights, and one copy of them in blocks (n / BLOCK, d, BLOCK).

    The copy is measured from `origin`, a rough median, so that data far from zero loses no digits
    in the means.
    """

    def __init__(
        self,
        X: ArrayLike,
        sample_weight: ArrayLike | None = None,
        keep_missing: bool = False,
        origin: Array | None = None,
    ) -> None:
        data, holes = as_data(X, keep_missing)
        weights = as_sample_weight(sample_weight, len(data))
        if weights is not None and not weights.all():
            data, weights = data[weights > 0], weights[weights > 0]
        if holes and (empty := np.isnan(data).all(axis=1)).any():  # Such a row says nothing.
            if empty.all():
                raise InputError("every cell of the data is missing")
            data, weights = data[~empty], None if weights is None else weights[~empty]
        self.data, self.weights = data, weights
        self.holes = holes and math.isnan(data.min())
        self.count, self.features = data.shape
        self.sample_size = SampleSize.of(weights, self.count)
        self.total_weight = float(self.sample_size.total_weight)

        if self.holes:
            low, self.origin, high = np.hstack([_quartiles(_observed(x)[:, None]) for x in data.T])
        else:
            low, self.origin, high = _quartiles(data)
        self.origin, spread = self.origin if origin is None else origin, high - low
        if ((spread > 0) & (spread < SMALLEST_SPREAD)).any():
            raise InputError(f"a column varies by less than {SMALLEST_SPREAD:g}: rescale the data")
        # A variance under this has collapsed. 1e-100 is Ortiz and Kaelbling's limit, and the other
        # is a deviation of 1e-10 of the column's spread, which rounding alone could leave.
        self.least_variance = np.maximum(1e-100, 1e-20 * spread**2)
        if self.holes:
            self.patterns = sort_by_holes(data, weights, self.origin)[0]
            self.blocks = self.patterns.blocks
        else:
            self._lay_out(data, weights)

    def _lay_out(self, data: Array, weights: Array | None) -> None:
        whole, rest = divmod(self.count, BLOCK)
        self.blocks = aligned((whole + bool(rest), self.features, BLOCK))
        rows = data[: whole * BLOCK].reshape(whole, BLOCK, self.features)
        np.subtract(rows.transpose(0, 2, 1), self.origin[:, None], out=self.blocks[:whole])
        if rest:
            # The padding is a real point with no weight, so it cannot make a NaN of its own.
            self.blocks[-1, :, :rest] = (data[-rest:] - self.origin).T
            self.blocks[-1, :, rest:] = self.blocks[-1, :, :1]

        # The first block of weights is all ones, and serves each of the `unweighted_blocks`. The
        # blocks after those have their own weights, which are 0 for the padding.
        self.unweighted_blocks = whole if weights is None else 0
        explicit_weights = np.ones(rest) if weights is None else weights
        self.block_weights = np.zeros((1 + len(self.blocks) - self.unweighted_blocks) * BLOCK)
        self.block_weights[:BLOCK] = 1
        self.block_weights[BLOCK : BLOCK + len(explicit_weights)] = explicit_weights

    def sweeper(self, kind: Kind) -> tuple[Callable[..., None], tuple[Any, ...]]:
        """The kernel of a mixture's pass, and its leading arguments, which hold the data."""
        if self.holes:
            return sweep_of(kind), (self.patterns, NO_SCORES)
        return kind.kernel.sweep, (self.blocks, self.block_weights, self.unweighted_blocks)

    def sweep(self, kind: Kind, parameters: tuple[Array, ...], totals: Array, threads: int) -> None:
        """A mixture's pass, into `totals`: from its vector, its whiteners and its log scales."""
        (kernel, data), (theta, whiteners, log_scales) = self.sweeper(kind), parameters
        means = theta[len(log_scales) :]
        share(kernel, (*data, means, whiteners, log_scales, totals), len(totals), threads)

    @property
    def observations(self) -> float:
        return self.sample_size.observations

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        """Up to 50,000 rows, this depends on neither their order nor how repeats are written."""
        return merge_repeats(*thin(self.data, self.weights, MOST_TO_SORT))

    @cached_property
    def sketch(self) -> tuple[Array, Array]:
        """A small sample of the rows for making starts, with any missing cells at the origin."""
        rows, weights = self.bare_sketch
        return np.where(np.isnan(rows), self.origin, rows) if self.holes else rows, weights

    @cached_property
    def bare_sketch(self) -> tuple[Array, Array]:
        """Distinct rows, with NaN in their holes, and their weights. They stand in for the data."""
        size = max(2000, min(_SKETCH_SIZE, _SKETCH_VALUES // self.features))
        rows, weights = thin(*self._distinct, size)
        return rows.astype(float), weights

    def sample(self, size: int) -> tuple[Array, Array, bool]:
        """About `size` centred rows, how many points each stands for, and if any were left out."""
        rows, weights = self._distinct if self.count <= MOST_TO_SORT else (self.data, self.weights)
        thinned = len(rows) > size
        if thinned:
            rows, weights = with_extremes(rows, weights, size, self.origin, self.scale)
        else:
            weights = np.ones(len(rows)) if weights is None else weights
        return rows - self.origin, weights, thinned

    @cached_property
    def _summaries(self) -> Array:
        rows, weights = self.bare_sketch
        return np.array([spread_and_step(column, weights) for column in rows.T.copy()]).T

    @cached_property
    def scale(self) -> Array:
        """A standard deviation (d,) for each column that ignores outliers, and is never zero."""
        scale = self._summaries[0].copy()
        varying = scale > 0
        scale[~varying] = np.exp(np.log(scale[varying]).mean()) if varying.any() else 1.0
        return np.maximum(scale, SMALLEST_SPREAD)

    @cached_property
    def steps(self) -> Array:
        """The step (d,) that each column is recorded in. A constant one gets a small one."""
        steps = self._summaries[1]
        return np.where(steps > 0, steps, 2e-3 * self.scale)

    @cached_property
    def varies(self) -> np.ndarray:
        """Whether each column (d,) is not constant. Its first few rows nearly always show that."""
        has_two_values = np.fmax.reduce(self.data[:50]) > np.fmin.reduce(self.data[:50])
        for a in np.flatnonzero(~has_two_values):
            has_two_values[a] = np.fmax.reduce(self.data[:, a]) > np.fmin.reduce(self.data[:, a])
        return has_two_values

    def resolution(self, kind: Kind) -> Array:
        """The least variances (d,) that the data can show: those of half a recording step."""
        least = np.maximum(self.steps**2 / 4, 1e4 * self.least_variance)
        return np.full(len(least), least.mean()) if kind.name == "spherical" else least

    def distinct_up_to(self, enough: int) -> int:
        """The number of distinct points, or `enough` if there are that many."""
        if len(self.sketch[0]) >= enough:
            return enough
        return min(enough, len(merge_repeats(self.data, np.ones(self.count))[0]))

    def require_columns(self) -> None:
        if self.holes and (empty := np.isnan(self.data).all(axis=0)).any():
            raise InputError(
                f"column {empty.argmax()} (counting from 0) has no cells: leave it out"
            )

    def require_distinct(self, components: int) -> None:
        if (distinct := self.distinct_up_to(components)) < components:
            raise InputError(
                f"{components} components need as many distinct points, but the data has at most "
                f"{distinct}: ask for fewer components"
            )


def _observed(column: Array) -> Array:
    """A search's sample may lack a sparse column, which then stands at zero."""
    values = column[~np.isnan(column)]
    return values if len(values) else np.zeros(1)


def _quartiles(data: Array) -> Array:
    """Estimate each column's three quartiles, as an array (3, d)."""
    probe = np.sort(data[:: -(-len(data) // 128)].astype(float), axis=0)
    return probe[[len(probe) // 4, len(probe) // 2, 3 * len(probe) // 4]]
