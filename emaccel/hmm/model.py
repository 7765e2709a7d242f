"""A hidden Markov model's parameters, and what can be done with them without fitting."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError, check_count, suggestion
from emaccel.fitting.checks import as_offsets
from emaccel.fitting.frames import Given
from emaccel.fitting.plan import make_generator
from emaccel.fitting.schema import Schema
from emaccel.fitting.tables import as_table
from emaccel.hmm.categorical import Categorical
from emaccel.hmm.chain import ChainModel
from emaccel.hmm.emissions import Emissions
from emaccel.hmm.gaussian import Gaussian
from emaccel.hmm.kernel.logs import walk
from emaccel.hmm.poisson import Poisson
from emaccel.hmm.problem import ChainProblem
from emaccel.hmm.reading import from_python_for_model
from emaccel.kernel.threads import default_threads
from emaccel.methods.problem import Array
from emaccel.tabular.table import Table

EMISSIONS: dict[str, type[Emissions]] = {
    kind.name: kind for kind in (Gaussian, Poisson, Categorical)
}
MOST_STATES = 1000


def find_emissions(name: str) -> type[Emissions]:
    if not isinstance(name, str) or name.lower() not in EMISSIONS:
        raise InputError(f"unknown emissions {name!r}. {suggestion(str(name), EMISSIONS)}")
    return EMISSIONS[name.lower()]


def check_states(k: int) -> None:
    if k > MOST_STATES:
        raise InputError(f"a model can have at most {MOST_STATES:,} states, not {k:,}")


@dataclass(frozen=True, eq=False, init=False)
class HMM(ChainModel):
    """A hidden Markov model of k states. Make one with `gaussian`, `poisson` or `categorical`.

    initial: (k,), the probabilities of a sequence's first state.
    transitions: (k, k), from a row's state to a column's.
    emissions: has `means` and `covariances`, or `rates`, or `probabilities` and `symbols`.

    The methods take observations X (steps, columns) or (steps,), with NaN for what is missing.
    `lengths` cuts them into sequences, which are given end to end. A fitted model reads them as it
    read its own: a frame by the names of its `columns`, with its codes for a missing cell, and with
    its columns of sequence IDs and times. Results are for the rows, in the order that they came.

    `initial` chooses each sequence's first state. "fitted" is the model's own, and the default,
    which warns if it decides a label. "stationary" is the long-run share of each state. "last" goes
    on from the end of the one sequence that was fitted. `first_step` is as in `fit_hmm`, and is
    by default the fit's.

    >>> model = HMM.poisson([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], rates=[1, 10])
    >>> model.states([0, 2, 1, 9, 12])
    array([0, 0, 0, 1, 1])
    """

    initial: Array
    transitions: Array
    emissions: Any

    def __init__(self, initial: ArrayLike, transitions: ArrayLike, emissions: Emissions) -> None:
        k = emissions.shape[0]
        check_states(k)
        vars(self).update(
            initial=as_table("initial", initial, (k,)),
            transitions=as_table("transitions", transitions, (k, k)),
            emissions=emissions,
        )

    @classmethod
    def gaussian(
        cls,
        initial: ArrayLike,
        transitions: ArrayLike,
        means: ArrayLike,
        covariances: ArrayLike,
        covariance: str | None = None,
    ) -> "HMM":
        """Make a model with Gaussian `means` (k, d), and covariances as a `Mixture` takes them."""
        return cls(initial, transitions, Gaussian(means, covariances, covariance))

    @classmethod
    def poisson(cls, initial: ArrayLike, transitions: ArrayLike, rates: ArrayLike) -> "HMM":
        """Make a model of independent Poisson counts, with `rates` (k,) or (k, d)."""
        return cls(initial, transitions, Poisson(rates))

    @classmethod
    def categorical(
        cls,
        initial: ArrayLike,
        transitions: ArrayLike,
        probabilities: ArrayLike,
        symbols: Sequence[str] | None = None,
    ) -> "HMM":
        """Make a model with `probabilities` (k, m) of the numbers 0 to m - 1, or of `symbols`."""
        return cls(initial, transitions, Categorical(probabilities, symbols))

    @property
    def family(self) -> str:
        return "hmm"

    @property
    def width(self) -> int:
        return self.emissions.shape[1]

    @property
    def free_parameters(self) -> int:
        moves = np.count_nonzero(self.initial) + np.count_nonzero(self.transitions)
        return int(moves) - 1 - len(self.initial) + self.emissions.free_parameters

    def reordered(self, order: np.ndarray) -> "HMM":
        """The same model with its states in this order."""
        transitions = self.transitions[np.ix_(order, order)]
        return HMM(self.initial[order], transitions, self.emissions.reordered(order))._reading_by(
            self.schema
        )

    def _with_columns(self, order: np.ndarray) -> "HMM":
        return HMM(self.initial, self.transitions, self.emissions.with_columns(order))

    def content(self) -> dict[str, Any]:
        """The model's entries in model.json."""
        moves = {"initial": self.initial.tolist(), "transitions": self.transitions.tolist()}
        return {"model": "hmm", "emissions": self.emissions.name} | moves | self.emissions.content()

    def problem(
        self, values: Array, offsets: np.ndarray, threads: int, floor: str | None = None
    ) -> ChainProblem:
        """The EM problem for models of this shape and with these zeros, on encoded observations."""
        return ChainProblem(self, self.emissions.bind(values, threads, floor), offsets, threads)

    def _read(self, given: Given, schema: Schema) -> Table:
        return from_python_for_model(given, self.emissions, schema)

    def _with_initial(self, initial: Array) -> "HMM":
        return HMM(initial, self.transitions, self.emissions)

    def _on(self, table: Table) -> tuple[ChainProblem, Array]:
        offsets = as_offsets(table.lengths, len(table.values))
        problem = self.problem(table.values, offsets, default_threads())
        theta = problem.pack(self)
        if not problem.feasible(theta):
            raise InputError("a covariance of the model is singular to within rounding")
        return problem, theta

    def sample(self, steps: int, seed: int | np.random.Generator | None = None) -> np.ndarray:
        """Draw one sequence (steps, columns)."""
        return self.sample_with_states(steps, seed)[0]

    def sample_with_states(
        self, steps: int, seed: int | np.random.Generator | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same, and its states (steps,)."""
        check_count("steps", steps)
        generator = make_generator(seed)
        path = self._draw_states(np.array([0, steps]), generator)
        return self.emissions.draw(path, generator), path

    def _draw_states(self, offsets: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """A path for each sequence, end to end. `offsets` are their starts, and the last's end."""
        path, marks = np.empty(offsets[-1], np.intp), generator.random(offsets[-1])
        cumulative = np.vstack([self.initial, self.transitions]).cumsum(axis=1)
        for first, end in pairwise(offsets):
            walk(cumulative, marks[first:end], path[first:end])
        return path
