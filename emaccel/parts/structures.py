"""How rows come to be in groups: independently or by a chain, with constant or logit chances."""

from dataclasses import replace

import numpy as np

from emaccel.errors import InputError
from emaccel.fitting.checks import as_offsets
from emaccel.kernel.algebra import log
from emaccel.methods.problem import Array
from emaccel.parts.kernel import logit, structures
from emaccel.parts.kernel.newton import UPDATE
from emaccel.parts.units import Basis
from emaccel.parts.vector import Places, Step
from emaccel.tabular.table import Mixed


class Chances:
    """m distributions over k groups, which are the same for every row.

    The model's array of them, `name`, has the `shape` (k,) or (k, k).
    """

    def __init__(self, name: str, shape: tuple[int, ...], places: Places) -> None:
        self.name, self.shape = name, shape
        self._at = places.distributions(shape[0] if shape[1:] else 1, shape[0])

    def at(self, theta: Array) -> Array:
        """The probabilities (m, k, rows), with one row if they are constant."""
        return theta[self._at].reshape(-1, self.shape[0], 1)

    def expected(self, step: Step) -> Array:
        """Zeros of the same shape, to which the E-step adds the expected counts."""
        return self.at(step.out[UPDATE])

    def maximise(self, theta: Array, step: Step) -> None:
        """The M-step, unless it is that of every distribution."""

    def set_to(self, probabilities: Array, theta: Array) -> None:
        """Give every row these probabilities."""
        theta[self._at] = probabilities.ravel()

    def pack(self, array: Array, theta: Array) -> None:
        theta[self._at] = array.ravel()

    def unpack(self, theta: Array) -> Array:
        return theta[self._at].reshape(self.shape).copy()


class LogitChances(Chances):
    """The same by multinomial logit. The model's array has a further axis, for the terms."""

    def __init__(
        self, name: str, shape: tuple[int, ...], places: Places, basis: Basis, design: Array
    ) -> None:
        self.name, self.shape, self._basis, self._terms = name, shape, basis, basis.terms(design)
        (q, rows), k = design.shape, shape[0]
        self._own_shape = m, _, _ = (k if shape[1:] else 1), k - 1, q
        self._at, self._reaches = places.blocks(m, (k - 1) * q), abs(self._terms).max(axis=1)
        self._chances, self._expected = np.empty((2, m, k, rows))
        self._work, self._moments = np.empty((3, rows)), np.empty((q, q))

    def at(self, theta: Array) -> Array:
        logit.fill_chances(theta, self._at.start, self._terms, self._chances)
        return self._chances

    def expected(self, step: Step) -> Array:
        self._expected.fill(0)
        return self._expected

    def maximise(self, theta: Array, step: Step) -> None:
        data = (self._terms, self._reaches, self._chances, self._expected)
        logit.maximise(theta, self._at.start, *data, self._work, self._moments, *step)

    def set_to(self, probabilities: Array, theta: Array) -> None:
        own, logs = np.zeros(self._own_shape), log(probabilities).reshape(-1, self.shape[0])
        own[..., 0] = logs[:, 1:] - logs[:, :1]
        theta[self._at] = own.ravel()

    def pack(self, array: Array, theta: Array) -> None:
        theta[self._at] = self._basis.from_users(array[..., 1:, :] - array[..., :1, :]).ravel()

    def unpack(self, theta: Array) -> Array:
        m, others, q = self._own_shape
        array = np.zeros((m, 1 + others, q))
        array[:, 1:] = self._basis.to_users(theta[self._at].reshape(self._own_shape))
        return array.reshape(*self.shape, q)


class RowStructure:
    """`chances` are those that covariates may act on. `all_chances` has any others too."""

    chances: Chances
    all_chances: list[Chances]

    def expect(self, theta: Array, table: Array, step: Step, row_logs: Array) -> None:
        """The E-step, which `kernel.structures` describes."""
        raise NotImplementedError

    def assume(self, theta: Array, table: Array, step: Step) -> None:
        """In place of the E-step, take the shares in `table` as they are."""
        raise NotImplementedError

    def averages(self, theta: Array, table: Array) -> Array:
        """The `chances` averaged over the rows, from the shares that an E-step left in `table`."""
        raise NotImplementedError


def _add_by_row(expected: Array, counts: Array) -> None:
    expected += counts if expected.shape[-1] > 1 else counts.sum(axis=-1, keepdims=True)


class IndependentRows(RowStructure):
    def __init__(self, k: int, places: Places, basis: Basis, design: Array, weights: Array) -> None:
        self.weights = weights
        if len(design) > 1:
            self.chances = LogitChances("membership", (k,), places, basis, design)
        else:
            self.chances = Chances("weights", (k,), places)
        self.all_chances = [self.chances]

    def expect(self, theta: Array, table: Array, step: Step, row_logs: Array) -> None:
        chances, expected = self.chances.at(theta), self.chances.expected(step)
        structures.expect_rows(chances, self.weights, table, expected, row_logs)

    def assume(self, theta: Array, table: Array, step: Step) -> None:
        self.chances.at(theta)
        _add_by_row(self.chances.expected(step), table[None])

    def averages(self, theta: Array, table: Array) -> Array:
        return table.sum(axis=1) / table.sum()


class ChainOfRows(RowStructure):
    """A row's covariates set the move from that row to the next."""

    def __init__(
        self, k: int, places: Places, basis: Basis, design: Array, offsets: np.ndarray
    ) -> None:
        self.offsets, self.first = offsets, Chances("initial", (k,), places)
        if len(design) > 1:
            self.chances = LogitChances("transition_logits", (k, k), places, basis, design)
        else:
            self.chances = Chances("transitions", (k, k), places)
        self.all_chances = [self.first, self.chances]
        self.filtered, self._work = np.empty((offsets[-1], k)), np.empty((2, k))

    def expect(self, theta: Array, table: Array, step: Step, row_logs: Array) -> None:
        initial, chances = self.first.at(theta).ravel(), self.chances.at(theta)
        structures.forward(initial, chances, self.offsets, table, self.filtered, row_logs)
        counts = (self.first.expected(step).ravel(), self.chances.expected(step))
        structures.backward(chances, self.offsets, self.filtered, table, self._work, *counts)

    def _departing(self, table: Array) -> Array:
        shares = table.copy()
        shares[:, self.offsets[1:] - 1] = 0
        return shares

    def assume(self, theta: Array, table: Array, step: Step) -> None:
        self.chances.at(theta)
        pairs = self._departing(table)[:, None] * np.roll(table, -1, axis=1)
        _add_by_row(self.chances.expected(step), pairs)

    def averages(self, theta: Array, table: Array) -> Array:
        totals = (self.chances.at(theta) * (self._departing(table)[:, None] + 1e-300)).sum(axis=2)
        totals += 1e-300
        return totals / totals.sum(axis=1, keepdims=True)

    def best_path(self, theta: Array, table: Array) -> tuple[np.ndarray, float]:
        """From the logs in `table`: Viterbi's states, and their joint log-probability."""
        path, origins = np.empty(table.shape[1], np.intp), np.empty(table.T.shape, np.uint16)
        chances = (self.first.at(theta).ravel(), self.chances.at(theta))
        return path, structures.viterbi(*chances, self.offsets, table, origins, path)


def _covariate_ranges(table: Mixed) -> tuple[Array, Array]:
    """The least and the greatest (sequences, covariates) within each sequence."""
    starts, cells = (
        as_offsets(table.lengths, len(table.values))[:-1],
        table.cells(table.roles.covariates),
    )
    return np.fmin.reduceat(cells, starts), np.fmax.reduceat(cells, starts)


def changing_covariates(table: Mixed) -> bool:
    """Whether any changes within a sequence."""
    return not np.array_equal(*_covariate_ranges(table))


def with_covariates_filled(table: Mixed) -> Mixed:
    """A step that the times skip has no covariates, unless they never change within a sequence."""
    skipped = np.isnan(table.cells(table.roles.covariates)).any(axis=1)
    if table.clock is None or not skipped.any():
        return table
    if changing_covariates(table):
        raise InputError(
            f"the times skip {skipped.sum():,} of the steps, and the move from such a step needs "
            "its covariates, which change within a sequence. Add a row for each with only its "
            "covariates filled in, or leave out the time, to take each row as the next step"
        )
    values, places = table.values.copy(), list(map(table.columns.index, table.roles.covariates))
    lengths = np.diff(as_offsets(table.lengths, len(values)))
    values[:, places] = _covariate_ranges(table)[0].repeat(lengths, axis=0)
    return replace(table, values=values)
