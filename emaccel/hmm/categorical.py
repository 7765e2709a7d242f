"""Emissions of symbols."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.fitting.checks import as_data
from emaccel.fitting.tables import ProbabilityTables, as_table
from emaccel.hmm.emissions import Emissions, Emitter, check_columns
from emaccel.kernel.algebra import log
from emaccel.methods.problem import Array, Evaluation

MOST_SYMBOLS = 1_000_000
_MOST_FEATURES = 32


@dataclass(frozen=True, eq=False, init=False)
class Categorical(Emissions):
    """`probabilities` (k, symbols). Observations are the `symbols`, or else numbers from 0."""

    name = "categorical"
    probabilities: Array
    symbols: tuple[str, ...] | None

    def __init__(self, probabilities: ArrayLike, symbols: Sequence[str] | None = None) -> None:
        table = as_table("probabilities", probabilities)
        if table.ndim != 2:
            raise InputError(f"probabilities must have shape (states, symbols), not {table.shape}")
        names = None if symbols is None else tuple(map(str, symbols))
        if names is not None and not len(set(names)) == len(names) == table.shape[1]:
            raise InputError(f"symbols must be {table.shape[1]} distinct words")
        vars(self).update(probabilities=table, symbols=names)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.probabilities), 1

    @property
    def free_parameters(self) -> int:
        return int(np.count_nonzero(self.probabilities)) - len(self.probabilities)

    @classmethod
    def blank(cls, X: ArrayLike, covariance: str) -> "Categorical":
        count = int(np.fmax.reduce(_codes(X), None, initial=-1)) + 1
        if not 0 < count <= MOST_SYMBOLS:
            raise InputError(f"X has {count:,} symbols, but must have 1 to {MOST_SYMBOLS:,}")
        return cls(np.full((1, count), 1 / count))

    def encode(self, X: ArrayLike) -> Array:
        """Check X, which holds each step's symbol as its position among the model's symbols."""
        codes, count = _codes(X), self.probabilities.shape[1]
        if (unseen := codes >= count).any():
            step = int(unseen.argmax())
            raise InputError(
                f"X has the symbol {codes[step, 0]:g} at step {step} (counting from 0), but "
                f"the model knows only 0 to {count - 1}"
            )
        return codes

    def bind(self, values: Array, threads: int, floor: str | None = None) -> "SymbolEmitter":
        return SymbolEmitter(self, values)

    def estimate(self, values: Array, shares: Array) -> "Categorical":
        count = self.probabilities.shape[1]
        index = _index(values, count)
        sums = np.array(
            [np.bincount(index, state_shares, count + 1)[:count] for state_shares in shares.T],
            float,
        )
        sums += (0.05 * sums.sum(axis=1, keepdims=True) + 1) * _rows(sums.sum(axis=0) + 0.1)
        return Categorical(_rows(sums), self.symbols)

    def scatter(self, values: Array, k: int, generator: np.random.Generator) -> "Categorical":
        usual = self.estimate(values, np.ones((len(values), 1))).probabilities
        return Categorical(_rows(usual * generator.gamma(2, size=(k, usual.size))), self.symbols)

    def widened(self) -> "Categorical":
        return Categorical(
            _rows(self.probabilities + 1e-3 / self.probabilities.shape[1]), self.symbols
        )

    def features(self, values: Array) -> Array:
        """An axis for each symbol. Many symbols get random directions among fewer axes."""
        count = self.probabilities.shape[1]
        few = count <= _MOST_FEATURES
        axes = (
            np.eye(count) if few else np.random.default_rng(0).normal(size=(count, _MOST_FEATURES))
        )
        return np.vstack([axes, axes.mean(axis=0)])[_index(values, count)]

    def draw(self, states: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        codes = np.empty(len(states), np.intp)
        for j, row in enumerate(_rows(self.probabilities)):
            codes[states == j] = generator.choice(len(row), np.count_nonzero(states == j), p=row)
        if not self.symbols:
            return codes[:, None]
        are_whole = all(re.fullmatch(r"0|-?[1-9]\d{0,14}", symbol) for symbol in self.symbols)
        return np.array(self.symbols).astype(int if are_whole else str)[codes, None]

    def draw_encoded(
        self, states: np.ndarray, like: Array, generator: np.random.Generator
    ) -> Array:
        return Categorical(self.probabilities).draw(states, generator).astype(float)

    def centres(self) -> Array:
        return -self.probabilities

    def reordered(self, order: np.ndarray) -> "Categorical":
        return Categorical(self.probabilities[order], self.symbols)

    def content(self) -> dict[str, Any]:
        return {"probabilities": self.probabilities.tolist(), "symbols": self.symbols}

    @property
    def names(self) -> Sequence[str]:
        return self.symbols or list(map(str, range(self.probabilities.shape[1])))

    def printed(self, columns: Sequence[str]) -> tuple[str, Sequence[str], list[list[str]]]:
        return (
            "probabilities",
            self.names,
            [[f"{x:.4f}" for x in row] for row in self.probabilities],
        )


def _rows(table: Array) -> Array:
    return table / table.sum(axis=-1, keepdims=True)


def _index(values: Array, count: int) -> np.ndarray:
    """A missing symbol is one past the last."""
    return np.fmin(values[:, 0], count).astype(np.int32)


def _codes(X: ArrayLike) -> Array:
    data = check_columns(as_data(X, keep_missing=True)[0], 1)
    wrong = data < 0 if data.dtype.kind != "f" else (data < 0) | (data > np.floor(data))
    if wrong.any():
        step = int(wrong.argmax())
        raise InputError(
            f"X has {data[step, 0]:g} at step {step} (counting from 0): symbols must be words, or "
            "whole numbers from 0, with NaN for a missing one"
        )
    return data.astype(float, copy=False)


class SymbolEmitter(Emitter):
    lower = 0.0

    def __init__(self, start: Categorical, values: Array, extra: ArrayLike = 0.0) -> None:
        k, count = start.probabilities.shape
        super().__init__(count + 1, k)
        self._symbols, self.index = start.symbols, _index(values, count)
        places = np.arange(count * k).reshape(count, k).T
        self.tables = ProbabilityTables([start.probabilities], [places], [extra])
        self.simplexes = self.tables.simplexes()
        self._empty = np.zeros(self.table.shape)
        self._empty[-1] = 1

    def pack(self, emissions: Categorical) -> Array:
        return self.tables.pack([emissions.probabilities])

    def unpack(self, theta: Array) -> Categorical:
        return Categorical(self.tables.unpack(theta)[0], self._symbols)

    def named(self, change: Array) -> dict[str, Array]:
        return {"probabilities": self.tables.unpack(change)[0]}

    def fill(self, theta: Array, logs: bool) -> tuple[Array, float]:
        self.table[:] = self._empty
        theta = self.tables.lay_out(theta, self.memory)
        if logs:
            self.table[:] = log(self.table)
        return theta, 0.0

    def maximise(self, theta: Array) -> Evaluation:
        return self.tables.maximise(theta, self.memory)
