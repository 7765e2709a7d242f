"""A hidden Markov model's likelihood as a problem for the methods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.fitting.tables import ProbabilityTables, TablePoint
from emaccel.gaussian.kernel.blocks import aligned
from emaccel.hmm.emissions import NO_INDEX, Emitter
from emaccel.hmm.kernel import chain, logs
from emaccel.kernel.algebra import log
from emaccel.kernel.distributions import inside
from emaccel.kernel.threads import chunks_for, share
from emaccel.methods.problem import Array, Evaluation, GaussianScales


@dataclass(eq=False, kw_only=True)
class ChainPoint(Evaluation):
    moves: TablePoint  # The initial distribution and the transitions.
    emitted: Any
    log_likelihood: float
    counts: Array  # Of first steps and of transitions, in the core's layout.

    @property
    def visits(self) -> Array:
        """The expected steps in each state."""
        return self.counts.sum(axis=0)[: len(self.counts) - 1]

    @property
    def entries(self) -> Array:
        """How often each state is expected to be entered."""
        return self.visits - self.counts[1:].diagonal()

    def derive_gradient(self) -> Array:
        return np.concatenate([self.moves.gradient, self.emitted.gradient])

    def root_units(self) -> Array:
        return np.concatenate((self.moves.root_units(), self.emitted.root_units()))

    def unbounded_scales(self) -> GaussianScales | None:
        return self.emitted.unbounded_scales()

    def _rescale(self, vector: Array, back: bool) -> tuple[Array, float]:
        out, n, size = vector.copy(), len(self.moves.theta), 0.0
        for part, at in ((self.moves, slice(n)), (self.emitted, slice(n, None))):
            change = vector[at]
            if np.count_nonzero(change):  # In roots, the moves are rescaled elsewhere.
                out[at], moved = part.unstandardise(change) if back else part.standardise(change)
                size = max(size, moved)
        return out, size

    def standardise(self, change: Array) -> tuple[Array, float]:
        return self._rescale(change, False)

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        return self._rescale(step, True)


class ChainProblem:
    """A vector is the initial distribution and transitions, less their zeros, then emissions."""

    def __init__(
        self,
        start: Any,
        emitter: Emitter,
        offsets: np.ndarray,
        threads: int = 1,
        extra: Sequence[ArrayLike] | None = None,
    ) -> None:
        self.start, self.emitter, self.offsets, self._threads = start, emitter, offsets, threads
        self.components = k = len(start.initial)
        self._sweep, width = chain.sweep_for(k)
        self._chain, self._counts = aligned((1 + width, width)), np.zeros((1 + k) * width)
        self._chain[:] = 0
        self._layout = self._chain.reshape(-1)
        places = np.arange((1 + k) * width).reshape(1 + k, width)[:, :k]
        self.tables = ProbabilityTables(
            [start.initial, start.transitions], [places[0], places[1:]], extra
        )
        n, self._size = self.tables.size, len(self.pack(start))
        moved = (slice(row.start + n, row.stop + n) for row in emitter.simplexes)
        self.simplexes = (*self.tables.simplexes(), *moved)
        self.bounds = (
            np.repeat([0, emitter.lower], [n, self._size - n]),
            np.full(self._size, np.inf),
        )
        self.free_parameters, self.observations = max(1, start.free_parameters), float(offsets[-1])
        self.work = int(offsets[-1]) * (100 + 3 * k * k)  # Arithmetic operations in a pass.
        self.arrays = self._workspace(emitter.memory, emitter.index)

    def _workspace(self, table: Array, index: np.ndarray) -> tuple:
        """Sequences are cut into chunks of about equal steps, by the data's shape alone."""
        k, width, offsets = self.components, self._chain.shape[1], self.offsets
        rows, steps = len(self.emitter.table) if len(index) else 0, int(offsets[-1])
        most = min(len(offsets) - 1, max(2, steps // (4 * (rows + k))))
        count = chunks_for(self.work, most)
        chunks = np.unique(offsets.searchsorted(np.linspace(0, steps, count + 1)))
        longest = np.maximum.reduceat(np.diff(offsets), chunks[:-1])
        # Each chunk's forward values have a spare vector before and after them.
        rooms = np.concatenate([[0], (-(-longest * k // 8) * 8 + 2 * width + 8).cumsum()]) + width
        alphas = aligned((int(rooms[-1]),))
        alphas[:] = 0
        totals = aligned((len(chunks) - 1, chain.HEAD + (1 + width + rows) * width))
        return (
            self._chain,
            table,
            index,
            offsets,
            chunks,
            rooms,
            alphas,
            np.empty(steps, np.uint8),
            totals,
        )

    def pack(self, model: Any) -> Array:
        moves = self.tables.pack([model.initial, model.transitions])
        return np.concatenate([moves, self.emitter.pack(model.emissions)])

    def first(self, model: Any) -> Array:
        """The vector to start from, on any floor."""
        theta, n = self.pack(model), self.tables.size
        theta[n:] = self.emitter.floored(theta[n:])
        return theta

    def unpack(self, theta: Array) -> Any:
        n = self.tables.size
        return type(self.start)(*self.tables.unpack(theta[:n]), self.emitter.unpack(theta[n:]))

    def named(self, change: Array) -> dict[str, Array]:
        """A change of the vector, as the arrays of model.json."""
        initial, transitions = self.tables.unpack(change[: self.tables.size])
        emission_arrays = self.emitter.named(change[self.tables.size :])
        return {"initial": initial, "transitions": transitions} | emission_arrays

    def feasible(self, theta: Array) -> bool:
        if theta.shape != (self._size,):
            raise ValueError(f"expected a vector of shape {(self._size,)}, not {theta.shape}")
        if self.emitter.lower == 0:  # Probabilities and rates need only be finite and not negative.
            return inside(theta)
        n = self.tables.size
        return inside(theta[:n]) and self.emitter.feasible(theta[n:])

    def evaluate(self, theta: Array) -> ChainPoint | None:
        moves, emission_parameters, log_likelihood = self.expect(theta)
        if not math.isfinite(log_likelihood):
            return None
        first = self.tables.maximise(moves, self._counts)
        second = self.emitter.maximise(emission_parameters)
        self._last = ChainPoint(
            np.concatenate([moves, emission_parameters]),
            log_likelihood + first.objective + second.objective,
            np.concatenate([first.update, second.update]),
            moves=first,
            emitted=second,
            log_likelihood=log_likelihood,
            counts=self._counts.reshape(1 + self.components, -1).copy(),
        )
        return self._last

    def precondition(self, vector: Array) -> Array:
        n, point = self.tables.size, self._last
        return np.concatenate(
            [point.moves.precondition(vector[:n]), point.emitted.precondition(vector[n:])]
        )

    def expect(self, theta: Array) -> tuple[Array, Array, float]:
        """The E-step. Gives the vector's two parts as tidied, and the log-likelihood."""
        n, emitter = self.tables.size, self.emitter
        moves = self.tables.lay_out(theta[:n], self._layout)
        emission_parameters, scale = emitter.fill(theta[n:], False)
        value = self._scaled(self.arrays)
        if math.isnan(value):
            emission_parameters, scale = emitter.fill(theta[n:], True)
            value = self._in_logs(emitter.table, emitter.index)
        return moves, emission_parameters, value + scale

    def _scaled(self, arrays: tuple) -> float:
        k, totals = self.components, arrays[-1]
        share(self._sweep, (arrays, k), len(totals), self._threads)
        return chain.gather(totals, self._chain, k, arrays[1], self._counts)

    def _log_chain(self) -> Array:
        return log(self._chain[: 1 + self.components, : self.components])

    def _in_logs(self, table: Array, index: np.ndarray) -> float:
        k, longest = self.components, int(np.diff(self.offsets).max())
        shares, alphas = np.zeros(table.shape) if len(index) else table, self.arrays[6]
        self._counts[:] = 0
        work = (alphas[: longest * k].reshape(longest, k), self._counts.reshape(1 + k, -1), shares)
        value = logs.forward_backward(self._log_chain(), table, index, self.offsets, *work)
        table[:], alphas[:] = shares, 0
        return value

    def posteriors(self, theta: Array) -> tuple[Array, float]:
        """(steps, k), which the next pass may overwrite, and the log-likelihood."""
        emitter, n = self.emitter, self.tables.size
        if not len(emitter.index):
            return emitter.table, self.expect(theta)[2]
        self.tables.lay_out(theta[:n], self._layout)
        each = Emitter(len(emitter.index), self.components)
        arrays = (self._chain, each.memory, NO_INDEX, *self.arrays[3:-1])
        totals = aligned((len(self.arrays[-1]), chain.HEAD + self._chain.size))
        for in_logs in (False, True):
            scale = emitter.fill(theta[n:], in_logs)[1]
            emitter.table.take(emitter.index, axis=0, out=each.table, mode="clip")
            value = (
                self._in_logs(each.table, NO_INDEX) if in_logs else self._scaled((*arrays, totals))
            )
            if not math.isnan(value):
                break
        return each.table, value + scale

    def filtered(self, theta: Array) -> tuple[Array, float]:
        """(steps, k), each given the steps up to it, and the log-likelihood."""
        emitter, n = self.emitter, self.tables.size
        self.tables.lay_out(theta[:n], self._layout)
        scale = emitter.fill(theta[n:], True)[1]
        shares = np.empty((int(self.offsets[-1]), self.components))
        value = logs.forward(self._log_chain(), emitter.table, emitter.index, self.offsets, shares)
        return np.exp(shares, out=shares), value + scale

    def best_path(self, theta: Array) -> tuple[np.ndarray, float]:
        """Viterbi's states, and the log of their joint probability with the observations."""
        emitter, n, steps = self.emitter, self.tables.size, int(self.offsets[-1])
        self.tables.lay_out(theta[:n], self._layout)
        scale, path = emitter.fill(theta[n:], True)[1], np.empty(steps, np.intp)
        origins = np.empty((steps, self.components), np.uint16)
        arrays = (self._log_chain(), emitter.table, emitter.index, self.offsets, origins, path)
        return path, logs.viterbi(*arrays) + scale
