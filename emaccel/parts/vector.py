"""The places of the parts' parameters in one vector, and a point of that vector."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emaccel.kernel.distributions import LEAST
from emaccel.methods.problem import Array, Evaluation
from emaccel.parts.kernel import newton
from emaccel.parts.kernel.newton import COUNT, GRADIENT, LEAST_COUNT


class Places:
    """It hands out places. All the distributions must be asked for before any block."""

    def __init__(self) -> None:
        self.edges = [0]  # Of the distributions.
        self.firsts: list[int] = []  # For each parameter, the first of its block.
        self.floors: list[float] = []
        self.extra: list[float] = []  # For each probability, the count that a prior adds.

    @property
    def size(self) -> int:
        return len(self.firsts)

    def distributions(self, count: int, outcomes: int, prior: float = 0.0) -> slice:
        first = self.size
        assert first == self.edges[-1]
        self.edges += range(first + outcomes, first + (count + 1) * outcomes, outcomes)
        self.extra += [prior] * (count * outcomes)
        return self.blocks(count * outcomes, 1, LEAST)

    def blocks(self, count: int, size: int, floor: float = -np.inf) -> slice:
        """Sets of parameters that share no complete-data information with any others."""
        first = self.size
        self.firsts += (first + size * np.arange(count)).repeat(size).tolist()
        self.floors += [floor] * (count * size)
        return slice(first, self.size)

    def skyline(self) -> np.ndarray:
        """The layout of the information matrix's blocks, which `kernel.newton` describes."""
        firsts = np.array(self.firsts)
        lengths = np.arange(self.size) - firsts + 1
        return np.array([firsts, lengths.cumsum() - lengths - firsts])


class Step(NamedTuple):
    """What the M-steps of one pass fill in. `kernel.newton` describes the arrays."""

    skyline: np.ndarray
    factors: Array
    out: Array


@dataclass(eq=False, kw_only=True)
class PartsPoint(Evaluation):
    step: Step
    log_likelihood: float

    def derive_gradient(self) -> Array:
        return self.step.out[GRADIENT]

    def root_units(self) -> Array:
        return 2 * np.sqrt(self.step.out[COUNT] + LEAST_COUNT)

    def _rescale(self, vector: Array, back: bool) -> tuple[Array, float]:
        skyline, factors, out = self.step
        scaled, vector = np.empty(len(self.theta)), np.ascontiguousarray(vector, float)
        if vector.shape != scaled.shape:
            raise ValueError(f"expected a vector of shape {scaled.shape}, not {vector.shape}")
        return scaled, newton.rescale(
            skyline, factors, out[COUNT], self.theta, vector, back, scaled
        )

    def standardise(self, change: Array) -> tuple[Array, float]:
        return self._rescale(change, False)

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        return self._rescale(step, True)

    def directions_with_little_information(self, most: float) -> list[Array]:
        """The unit directions, within any block of several parameters, that have under `most`."""
        (firsts, rows), factors, directions = self.step.skyline, self.step.factors, []
        for first, size in zip(*np.unique(firsts, return_counts=True), strict=True):
            if size > 1:
                factor = np.zeros((size, size))
                begin = rows[first] + first
                factor[np.tril_indices(size)] = factors[begin : begin + size * (size + 1) // 2]
                axes, roots, _ = np.linalg.svd(factor)
                for axis in axes.T[roots**2 < most]:
                    directions.append(np.zeros(len(firsts)))
                    directions[-1][first : first + size] = axis
        return directions
