"""Tables of probabilities as parameters: transitions, symbols, classes and a network's nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emaccel.errors import InputError
from emaccel.fitting.checks import as_numbers
from emaccel.kernel import distributions
from emaccel.kernel.algebra import dot, log
from emaccel.kernel.distributions import LEAST_COUNT
from emaccel.kernel.roots import CUSHION
from emaccel.methods.problem import Array, Evaluation

SUM_TOLERANCE = 1e-6


def as_table(name: str, values: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    """A checked copy, whose last axis is a distribution."""
    table = as_numbers(name, values).astype(float, order="C")
    if (shape and table.shape != shape) or not table.ndim or not table.size:
        wanted = f"have shape {shape}" if shape else "hold probabilities"
        raise InputError(f"{name} must {wanted}, but its shape is {table.shape}")
    if not (np.isfinite(table).all() and table.min() >= 0):
        raise InputError(f"{name} must hold finite probabilities of at least 0")
    sums = table.sum(axis=-1)
    if (wrong := abs(sums - 1) > SUM_TOLERANCE).any():
        place = np.unravel_index(wrong.argmax(), sums.shape)
        row = f"[{', '.join(map(str, place))}]" if place else ""
        raise InputError(f"{name}{row} must sum to 1, but sums to {sums[place]:.9g}")
    return table


class ProbabilityTables:
    """Several tables, each a distribution along its last axis, as one vector of parameters.

    Only the entries that are not zero in `start` are in the vector, so its zeros stay zeros.
    `places` and `extra` have the tables' shapes. The first says where a compiled pass keeps each
    entry, and the second is the counts that a prior adds.
    """

    def __init__(
        self,
        start: Sequence[Array],
        places: Sequence[NDArray[np.intp]],
        extra: Sequence[ArrayLike] | None = None,
    ) -> None:
        self._shapes = [table.shape for table in start]
        self._free = _flat(start) > 0
        lengths = _flat([np.count_nonzero(table, axis=-1) for table in start])
        self.edges = np.concatenate([[0], lengths.cumsum()])
        self.places, self.size = _flat(places)[self._free], int(self.edges[-1])
        self.free_parameters = self.size - len(lengths)
        self.extra = np.zeros(self.size)
        if extra is not None:
            each = [np.broadcast_to(*pair) for pair in zip(extra, self._shapes, strict=True)]
            self.extra[:] = _flat(each)[self._free]
        self._prior = np.nan_to_num(self.extra) if np.nan_to_num(self.extra).any() else None

    def simplexes(self, first: int = 0) -> tuple[slice, ...]:
        return tuple(slice(*pair) for pair in pairwise((first + self.edges).tolist()))

    def pack(self, tables: Sequence[Array]) -> Array:
        return _flat(tables)[self._free]

    def unpack(self, theta: Array) -> list[Array]:
        whole = np.zeros(len(self._free))
        whole[self._free] = theta
        ends = np.cumsum([math.prod(shape) for shape in self._shapes])
        parts = zip(np.split(whole, ends[:-1]), self._shapes, strict=True)
        return [part.reshape(shape) for part, shape in parts]

    def feasible(self, theta: Array) -> bool:
        # Compiled code would run past the end of a vector that a user's method got wrong.
        if theta.shape != (self.size,):
            raise ValueError(f"expected {self.size} probabilities, not shape {theta.shape}")
        return distributions.inside(theta)

    def lay_out(self, theta: Array, layout: Array) -> Array:
        """Write a tidy copy of `theta` into a pass's layout, and return it."""
        clean = np.empty(self.size)
        distributions.lay_out(theta, self.edges, self.places, clean, layout)
        return clean

    def maximise(self, theta: Array, expected: Array, log_likelihood: float = 0.0) -> "TablePoint":
        """The M-step: each distribution in proportion to its `expected` and extra counts.

        `expected` is in the layout of the pass.
        """
        out = np.empty((3, self.size))
        distributions.maximise(theta, self.edges, self.places, self.extra, expected, out)
        prior = 0.0 if self._prior is None else float(dot(self._prior, log(theta)))
        return TablePoint(
            theta,
            log_likelihood + prior,
            out[0],
            tables=self,
            sums=out,
            log_likelihood=log_likelihood,
        )

    def sums(self, values: Array) -> Array:
        """For each entry, the sum over its distribution."""
        return np.add.reduceat(values, self.edges[:-1]).repeat(np.diff(self.edges))


def _flat(arrays: Sequence[ArrayLike]) -> np.ndarray:
    return np.concatenate([np.ravel(array) for array in arrays])


@dataclass(eq=False, kw_only=True)
class TablePoint(Evaluation):
    tables: ProbabilityTables
    sums: Array  # (3, n), as `distributions.maximise` writes them.
    log_likelihood: float

    @property
    def totals(self) -> Array:
        """For each entry, the expected count of its whole distribution."""
        return self.sums[1]

    def derive_gradient(self) -> Array:
        slopes, sums = self.totals * self.update / self.theta, self.tables.sums
        return slopes - sums(slopes) / sums(np.ones(len(slopes)))

    def root_units(self) -> Array:
        return self.sums[2]

    @cached_property
    def _scales(self) -> tuple[Array, Array]:
        """What `auto` multiplies a change by to standardise it, and divides it by to size it.

        Both are those of the probabilities' square roots, to first order.
        """
        roots = np.sqrt(self.theta)
        units = self.root_units()
        return units / (2 * roots), roots * (roots + CUSHION) * (units.max() / units)

    def standardise(self, change: Array) -> tuple[Array, float]:
        units, against = self._scales
        return change * units, float((abs(change) / against).max())

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        units, against = self._scales
        change = step / units
        return change, float((abs(change) / against).max())

    def precondition(self, vector: Array) -> Array:
        centred = vector - self.tables.sums(self.theta * vector)
        return self.theta * centred / (self.totals + LEAST_COUNT)
