"""What the chain asks of a kind of emission."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.methods.problem import Array, Evaluation

NO_INDEX = np.empty(0, np.int32)
_SPARE = 32  # The core's last vectors read past the last row.


class Emissions:
    """The parameters of k states' distributions. A frozen dataclass."""

    name: ClassVar[str]

    @property
    def shape(self) -> tuple[int, int]:
        """The states, and the columns of an observation."""
        raise NotImplementedError

    @property
    def free_parameters(self) -> int:
        raise NotImplementedError

    @classmethod
    def blank(cls, X: ArrayLike, covariance: str) -> Self:
        """One state of this kind that suits the data, for its shape and its checks."""
        raise NotImplementedError

    def encode(self, X: ArrayLike) -> Array:
        """Checked observations (steps, columns), with NaN for what is missing."""
        raise NotImplementedError

    def bind(self, values: Array, threads: int, floor: str | None = None) -> "Emitter":
        """Prepare these emissions for passes over the values.

        `floor` holds up variances: "slight" only in a collapse, and "step" at the data's precision.
        """
        raise NotImplementedError

    def estimate(self, values: Array, shares: Array) -> Self:
        """A smoothed start of this kind, from each step's share (steps, states) in each state."""
        raise NotImplementedError

    def scatter(self, values: Array, k: int, generator: np.random.Generator) -> Self:
        """A random start of this kind."""
        raise NotImplementedError

    def widened(self) -> Self:
        """Nearly the same, but with no observation all but ruled out."""
        return self

    def features(self, values: Array) -> Array:
        """The observations as points in which distance means something, with no holes."""
        raise NotImplementedError

    def draw(self, states: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        raise NotImplementedError

    def draw_encoded(
        self, states: np.ndarray, like: Array, generator: np.random.Generator
    ) -> Array:
        """Observations in the form of `like`, which `encode` gave."""
        return self.draw(states, generator).astype(float)

    def centres(self) -> Array:
        """(states, columns), or (states, any) for one column: states are put in their order."""
        raise NotImplementedError

    def reordered(self, order: np.ndarray) -> Self:
        raise NotImplementedError

    def with_columns(self, order: np.ndarray) -> Self:
        """The same emissions with their columns in this order. One column needs no change."""
        return self

    def content(self) -> dict[str, Any]:
        """Their entries in model.json, which are also the constructor's keywords."""
        raise NotImplementedError

    def printed(self, columns: Sequence[str]) -> tuple[str, Sequence[str], list[list[str]]]:
        """What a summary prints: a title, the headings, and each state's cells."""
        raise NotImplementedError


class Emitter:
    """Emissions on given observations. `table` gets their likelihoods, then their posteriors."""

    index = NO_INDEX  # The row of `table` for each step, if steps share rows.
    simplexes: tuple[slice, ...] = ()
    lower = -np.inf  # The bound on its parameters.

    def __init__(self, rows: int, k: int) -> None:
        self.memory = np.zeros(rows * k + _SPARE)
        self.table = self.memory[: rows * k].reshape(rows, k)

    def pack(self, emissions: Any) -> Array:
        raise NotImplementedError

    def unpack(self, theta: Array) -> Any:
        raise NotImplementedError

    def named(self, change: Array) -> dict[str, Array]:
        """A change of the vector, as the arrays of model.json."""
        raise NotImplementedError

    def feasible(self, theta: Array) -> bool:
        """Only emissions with no `lower` bound are asked."""
        raise NotImplementedError

    def floored(self, theta: Array) -> Array:
        return theta

    def fill(self, theta: Array, logs: bool) -> tuple[Array, float]:
        """Write likelihoods of at most 1, or logs. Gives theta as tidied, and their log scale."""
        raise NotImplementedError

    def maximise(self, theta: Array) -> Evaluation:
        """From the posteriors in `table`. The objective is that of any prior."""
        raise NotImplementedError

    def collapse_gain(self, point: Any, entries: Array) -> tuple[float, tuple[int, ...]]:
        """What states gain by collapsing, and those that a floor holds up."""
        return 0.0, ()


def check_columns(values: Array, columns: int) -> Array:
    if values.shape[1] != columns:
        raise InputError(f"the model has {columns} columns, but X has {values.shape[1]}")
    return values


def column_means(values: Array) -> Array:
    if (empty := np.isnan(values).all(axis=0)).any():
        raise InputError(f"column {empty.argmax()} (counting from 0) has no cells: leave it out")
    return np.nanmean(values, axis=0)
