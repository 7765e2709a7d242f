"""A network's likelihood, or posterior, as a problem for the methods."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from emaccel.errors import InputError
from emaccel.fitting.tables import ProbabilityTables, TablePoint
from emaccel.fitting.weights import SampleSize
from emaccel.kernel.algebra import dot, log
from emaccel.kernel.threads import chunks_for, share
from emaccel.methods.problem import Array
from emaccel.network.kernel import propagation
from emaccel.network.kernel.propagation import ROWS
from emaccel.network.tree import Structure, build_tree

_NO_SLOTS, _NO_SHARES = np.empty(0, np.intp), np.empty((0, 0))
tree_of = functools.lru_cache(maxsize=4)(build_tree)


class Rows:
    """Distinct rows of codes (n, nodes), in which -1 is missing, and their total weights."""

    def __init__(self, codes: np.ndarray, weights: Array | None = None) -> None:
        codes = np.ascontiguousarray(codes, np.int16)
        keys = codes.view(np.dtype((np.void, 2 * codes.shape[1]))).ravel()
        _, firsts, self.inverse = np.unique(keys, return_index=True, return_inverse=True)
        self.codes, self.weights = codes[firsts], np.bincount(self.inverse, weights).astype(float)
        self.sample_size = SampleSize.of(weights, len(codes))

    @functools.cached_property
    def blocks(self) -> Array:
        """The rows as the pass reads them, in blocks. Rows with no cells pad the last block."""
        count, nodes = self.codes.shape
        padded = np.full((count + -count % ROWS, nodes), -1, np.int16)
        padded[:count] = self.codes
        return padded.reshape(-1, ROWS, nodes).transpose(0, 2, 1).astype(float, "C")


def weighted_rows(codes: np.ndarray, weights: Array | None) -> Rows:
    """The rows and their weights, without any that have no cells or no weight."""
    useful = (codes >= 0).any(axis=1) & (True if weights is None else weights > 0)
    if not useful.any():
        raise InputError("every cell of the data is missing, or is in a row of no weight")
    return Rows(codes[useful], None if weights is None else weights[useful])


class NetworkProblem:
    """A vector is each node's table in turn, less the zeros of `start` if there is one."""

    def __init__(
        self,
        structure: Structure,
        rows: Rows,
        threads: int = 1,
        start: Sequence[Array] | None = None,
        prior: float = 0.0,
    ) -> None:
        self.structure, self.rows, self._threads, self.prior = structure, rows, threads, prior
        shapes = structure.shapes()
        ends = np.cumsum([0, *map(math.prod, shapes)])
        places = [np.arange(first, end) for first, end in itertools.pairwise(ends)]
        extra = [prior] * len(shapes) if prior else None
        self.tables = ProbabilityTables(
            start or [np.ones(shape) for shape in shapes], places, extra
        )
        self.free_parameters = max(1, self.tables.free_parameters)
        self.observations, self.simplexes = float(rows.weights.sum()), self.tables.simplexes()
        self._cells, self._expected = np.zeros((2, ends[-1]))
        self._prepare()

    def _prepare(self) -> None:
        self._tree = tree = tree_of(self.structure)
        rows, self._bases = self.rows, np.empty(tree.entries)
        self._weights, self._logs = np.zeros((2, len(rows.blocks) * ROWS))
        self._weights[: len(rows.weights)] = rows.weights
        # Each chunk needs several blocks of rows, and has its own counts, which must fit in memory.
        most = min(len(rows.blocks) // 8, max(2, 2**22 // tree.entries))
        chunks = chunks_for(len(self._logs) * (4 * tree.entries + 2 * len(tree.inputs)), most)
        self._totals = np.empty((chunks, tree.entries))

    def feasible(self, theta: Array) -> bool:
        return self.tables.feasible(theta)

    def _sweep(self, theta: Array, weights: Array, wanted: np.ndarray, shares: Array) -> Array:
        """Propagate every row through the junction tree, and return `theta` renormalised.

        It fills the rows' log-likelihoods and the expected counts, and writes the posteriors of
        the `wanted` states to `shares`.
        """
        tree, theta = self._tree, self.tables.lay_out(theta, self._cells)
        propagation.multiply(tree.factors, self._cells, self._bases)
        arrays = (*tree[:3], self._bases, self.rows.blocks, weights, self._logs, self._totals)
        share(propagation.sweep, (arrays, wanted, shares), len(self._totals), self._threads)
        return theta

    def evaluate(self, theta: Array) -> TablePoint | None:
        theta = self._sweep(theta, self._weights, _NO_SLOTS, _NO_SHARES)
        log_likelihood = float(dot(self._weights, self._logs))
        if not math.isfinite(log_likelihood):
            return None
        propagation.gather(self._tree.factors, self._totals, self._expected)
        self._last = self.tables.maximise(theta, self._expected, log_likelihood)
        return self._last

    def precondition(self, vector: Array) -> Array:
        return self._last.precondition(vector)

    def infer(self, theta: Array, nodes: Sequence[int] = ()) -> tuple[Array, list[Array]]:
        """The log-likelihood of each distinct row, and its posteriors of `nodes`."""
        firsts, count = self._tree.evidence, len(self.rows.codes)
        spans = [range(firsts[node], firsts[node + 1]) for node in nodes]
        wanted = np.fromiter(itertools.chain(*spans), np.intp)
        shares = np.empty((len(self._logs), len(wanted)))
        self._sweep(theta, np.ones(len(self._logs)), wanted, shares)
        parts = np.split(shares[:count], np.cumsum([len(span) for span in spans])[:-1], axis=1)
        return self._logs[:count].copy(), parts[: len(nodes)]


class CountingProblem(NetworkProblem):
    """With every cell of every row, the counts are known, and no tree is needed."""

    def _prepare(self) -> None:
        for cells in self._cells_of_rows():
            np.add.at(self._expected, cells, self.rows.weights)

    def _cells_of_rows(self) -> Iterator[np.ndarray]:
        """Yield, for each table, the place in the parameter vector at which each row falls."""
        first, columns = 0, np.ascontiguousarray(self.rows.codes.T)
        for node, shape in enumerate(self.structure.shapes()):
            yield first + np.ravel_multi_index(
                tuple(columns[list(self.structure.family(node))]), shape
            )
            first += math.prod(shape)

    def evaluate(self, theta: Array) -> TablePoint | None:
        theta, seen = self.tables.lay_out(theta, self._cells), self._expected > 0
        log_likelihood = float(dot(self._expected[seen], log(self._cells[seen])))
        if not math.isfinite(log_likelihood):
            return None
        self._last = self.tables.maximise(theta, self._expected, log_likelihood)
        return self._last

    def infer(self, theta: Array, nodes: Sequence[int] = ()) -> tuple[Array, list[Array]]:
        self.tables.lay_out(theta, self._cells)
        logs, sizes = log(self._cells), self.structure.sizes
        shares = [1.0 * (self.rows.codes[:, [node]] == np.arange(sizes[node])) for node in nodes]
        return functools.reduce(np.add, map(logs.take, self._cells_of_rows())), shares


def network_problem(structure: Structure, rows: Rows, *settings: Any) -> NetworkProblem:
    return (CountingProblem if rows.codes.min() >= 0 else NetworkProblem)(
        structure, rows, *settings
    )
