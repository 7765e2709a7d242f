"""A model of parts on given rows, as a problem for the methods."""

import math
from itertools import pairwise

import numpy as np

from emaccel.fitting.checks import as_offsets
from emaccel.methods.problem import Array
from emaccel.parts.blocks import AnswerBlock, Block, CountBlock
from emaccel.parts.form import Arrays, Form
from emaccel.parts.kernel import newton, structures, tables
from emaccel.parts.kernel.newton import UPDATE
from emaccel.parts.normal import NormalBlock
from emaccel.parts.structures import (
    ChainOfRows,
    IndependentRows,
    RowStructure,
    with_covariates_filled,
)
from emaccel.parts.units import Units
from emaccel.parts.vector import PartsPoint, Places, Step
from emaccel.tabular.table import Mixed


class PartsProblem:
    """A vector is every constant probability, and then the regressions' parameters.

    `prior` is a count that is added to each answer in each group.
    """

    def __init__(self, form: Form, table: Mixed, units: Units, k: int, prior: float = 0.0) -> None:
        self.form, self.units, self.components = form, units, k
        roles, rows, places = form.roles, len(table.values), Places()
        self.weights = np.ones(rows) if table.weights is None else np.array(table.weights, float)
        self.answers = AnswerBlock(form, table, k, places, prior) if roles.categorical else None
        design = form.design(roles.covariates, with_covariates_filled(table))
        covariates = (k, places, units.covariates, design)
        self.structure: RowStructure = (
            ChainOfRows(*covariates, as_offsets(table.lengths, rows))
            if form.is_chain
            else IndependentRows(*covariates, self.weights)
        )
        self.normal = NormalBlock(form, table, k, places, units) if roles.gaussian else None
        counts = CountBlock(form, table, k, places, units.predictors) if roles.counts else None
        self.blocks: list[Block] = [x for x in (self.answers, self.normal, counts) if x]

        self.size, self._skyline = places.size, places.skyline()
        self._factor_count = int(self._skyline[1, -1]) + self.size
        self.edges, self.floors = np.array(places.edges), np.array(places.floors)
        self._extra, self.probabilities = np.array(places.extra, float), places.edges[-1]
        self.simplexes = tuple(slice(*pair) for pair in pairwise(places.edges))
        self.free_parameters = max(1, form.free_parameters(k))
        self.observations = math.fsum(self.weights)
        self.table, self.row_logs = np.empty((k, rows)), np.empty(rows)

    def pack(self, arrays: Arrays) -> Array:
        theta = np.empty(self.size)
        for chances in self.structure.all_chances:
            chances.pack(arrays[chances.name], theta)
        for block in self.blocks:
            block.pack(arrays, theta)
        return theta

    def unpack(self, theta: Array) -> Arrays:
        arrays = {chances.name: chances.unpack(theta) for chances in self.structure.all_chances}
        for block in self.blocks:
            arrays |= block.unpack(theta)
        return arrays

    def feasible(self, theta: Array) -> bool:
        # Compiled code would run past the end of a vector that a user's method got wrong.
        if theta.shape != (self.size,):
            raise ValueError(f"expected a vector of shape {(self.size,)}, not {theta.shape}")
        return tables.is_feasible(theta, self.probabilities)

    def evaluate(self, theta: Array) -> PartsPoint | None:
        theta, step, log_likelihood = self.expect(theta)
        if not math.isfinite(log_likelihood):
            return None
        log_prior = self.maximise(theta, step)
        self._last = PartsPoint(
            theta,
            log_likelihood + log_prior,
            step.out[UPDATE],
            step=step,
            log_likelihood=log_likelihood,
        )
        return self._last

    def precondition(self, vector: Array) -> Array:
        (skyline, factors, _), theta, n = self._last.step, self._last.theta, self.probabilities
        out = np.array(vector, float).reshape(self.size)
        newton.precondition(skyline, factors, out, 0)
        if n:  # Each distribution must keep its sum.
            out[:n] -= theta[:n] * np.add.reduceat(out[:n], self.edges[:-1]).repeat(
                np.diff(self.edges)
            )
        return out

    def is_at(self, point: PartsPoint) -> bool:
        """Whether `table` still holds this point's shares."""
        return point.theta is self._filled

    def new_step(self) -> Step:
        return Step(self._skyline, np.zeros(self._factor_count), np.zeros((3, self.size)))

    def fill_logs(self, theta: Array) -> Array:
        """Leave each row's log-density in each group in `table`. Gives the vector as tidied."""
        clean = self._filled = np.empty(self.size)
        tables.tidy(theta, self.edges, self.floors, clean)
        self.table.fill(0)
        for block in self.blocks:
            block.add_logs(clean, self.table)
        return clean

    def expect(self, theta: Array) -> tuple[Array, Step, float]:
        """The E-step, which leaves the rows' weighted shares in `table`."""
        clean, step = self.fill_logs(theta), self.new_step()
        self.structure.expect(clean, self.table, step, self.row_logs)
        return clean, step, structures.total_of(self.row_logs, self.weights)

    def maximise(self, theta: Array, step: Step) -> float:
        """The M-step of every part, from the shares in `table`. Gives the log prior."""
        self.structure.chances.maximise(theta, step)
        for block in self.blocks:
            block.maximise(theta, self.table, step)
        return tables.maximise(theta, self.edges, self._extra, self.floors, step.factors, step.out)

    def posteriors(self, theta: Array) -> tuple[Array, float]:
        """Each row's weight times its shares (rows, k), and the log-likelihood."""
        log_likelihood = self.expect(theta)[2]
        return self.table.T.copy(), log_likelihood

    def filtered(self, theta: Array) -> tuple[Array, float]:
        assert isinstance(self.structure, ChainOfRows)
        log_likelihood = self.expect(theta)[2]
        return self.structure.filtered.copy(), log_likelihood

    def best_path(self, theta: Array) -> tuple[np.ndarray, float]:
        assert isinstance(self.structure, ChainOfRows)
        return self.structure.best_path(self.fill_logs(theta), self.table)
