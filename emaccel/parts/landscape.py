"""Models of parts as the search sees them. A model is a size and a vector."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from emaccel.fitting.checks import as_offsets
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.screening import screen
from emaccel.fitting.search import Trial
from emaccel.methods.problem import Array
from emaccel.parts.levels import NEAR_TIES, level_swaps
from emaccel.parts.model import PartsModel
from emaccel.parts.problem import PartsProblem
from emaccel.parts.runs import PartsRuns
from emaccel.parts.shares import SharesLandscape, standardised, steps_as_points
from emaccel.parts.starts import estimate, random_start
from emaccel.parts.structures import with_covariates_filled
from emaccel.parts.tempering import collapse_gains
from emaccel.parts.vector import PartsPoint
from emaccel.parts.windows import windows
from emaccel.tabular.table import Mixed

SAMPLE_ROWS, ROWS_PER_PARAMETER = 10_000, 50  # A table with twice the larger is searched in part.
MARGIN = 0.05
MOST_MARKS = 32  # The commonest answers of a column, which place a row among the others.
# The ways to see the rows, each of which shows another sort of group.
AS_THEY_ARE, OFF_THE_LINE, ACROSS_THE_LINE, BY_SPREAD, WITH_CONDITIONS = range(5)


class Sized(NamedTuple):
    size: int
    theta: Array


class PartsLandscape(SharesLandscape[Sized, PartsModel]):
    def __init__(self, runs: PartsRuns, largest: int) -> None:
        form, units = runs.form, runs.units
        rows = max(SAMPLE_ROWS, ROWS_PER_PARAMETER * form.free_parameters(largest))
        self._runs, self._thinned = runs, len(runs.table.values) > 2 * rows
        self._sample = replace(runs, table=_sample(runs, rows)) if self._thinned else runs
        table, roles = self._sample.table, form.roles
        numbers = np.hstack([table.cells(roles.gaussian), np.sqrt(table.cells(roles.counts))])
        self._numbers = standardised(numbers)
        self._marks = np.hstack([numbers[:, :0], *map(_marks, table.cells(roles.categorical).T)])
        self._terms = units.predictors.terms(form.design(roles.predictors, table)).T
        covariates = units.covariates.terms(
            form.design(roles.covariates, with_covariates_filled(table))
        ).T
        self._conditions = np.hstack([self._terms[:, 1:], covariates[:, 1:]])
        self.points = np.hstack([self._numbers, self._marks])
        self._views = [AS_THEY_ARE, AS_THEY_ARE]
        if roles.predictors:
            self._views = [OFF_THE_LINE, ACROSS_THE_LINE, AS_THEY_ARE]
        self._views += [BY_SPREAD] if roles.gaussian else []
        self._views += [WITH_CONDITIONS] if roles.conditions else []

    def _problem(self, size: int) -> PartsProblem:
        return self._sample.problem(size)

    def _view(self, view: int, weights: Array, generator: np.random.Generator) -> Array:
        """The rows as points. The line is the regression of the numbers, under these weights."""
        if view == AS_THEY_ARE:
            return self.points
        if view == WITH_CONDITIONS:
            return np.hstack([self.points, self._conditions])
        weights = (weights + 1e-12) / (weights + 1e-12).sum()
        terms, weighted = self._terms, self._terms.T * weights
        moments = weighted @ terms + 1e-9 * np.eye(len(weighted))
        residuals = self._numbers - terms @ np.linalg.solve(moments, weighted @ self._numbers)
        residuals /= np.sqrt(weights @ residuals**2) + 1e-12
        if view == ACROSS_THE_LINE:  # Two lines that cross are on opposite sides at the two ends.
            along = terms[:, 1:] @ generator.standard_normal(terms.shape[1] - 1)
            residuals *= np.sign(along - weights @ along)[:, None]
        return abs(residuals) if view == BY_SPREAD else np.hstack([residuals, self._marks])

    def view_to_split(self, weights: Array, generator: np.random.Generator) -> Array:
        points = self._view(self._views[generator.integers(len(self._views))], weights, generator)
        if self._runs.form.is_chain:
            return steps_as_points(points, int(generator.random() < 1 / 3), generator)
        return points

    def start(
        self, size: int, index: int, leader: Sized | None, generator: np.random.Generator
    ) -> Sized:
        problem = self._problem(size)
        if index % 2:
            return Sized(size, random_start(problem, generator))
        weights = problem.weights
        points = self._view(self._views[index // 2 % len(self._views)], weights, generator)
        if problem.form.is_chain:
            points = steps_as_points(points, index // 2 % 2, generator)
        shares = self.clusters(points, weights, size, generator)
        if index:
            shares = 0.98 * shares + 0.02 * generator.dirichlet(np.ones(size), len(points))
        return self.model_of((shares + 1e-6) * weights[:, None])

    def groups(self, model: Sized) -> Array:
        return self._problem(model.size).posteriors(model.theta)[0]

    def model_of(self, groups: Array) -> Sized:
        size = groups.shape[1]
        return Sized(size, estimate(self._problem(size), groups))

    def moves(self, model: Sized, generator: np.random.Generator) -> Iterator[Sized]:
        for theta in level_swaps(self._problem(model.size), self._sample.table, model.theta):
            yield Sized(model.size, theta)
        yield from super().moves(model, generator)

    def shaken(self, model: Sized, generator: np.random.Generator) -> Iterator[Sized]:
        """A chance that has reached 0, or a logit that is a step, may be holding the fit."""
        problem, theta = self._problem(model.size), model.theta.copy()
        problem.expect(theta)
        averages = problem.structure.averages(theta, problem.table)
        for chances in problem.structure.all_chances:
            drawn = generator.dirichlet(np.ones(model.size), chances.shape[:-1])
            is_main = chances is problem.structure.chances
            chances.set_to(0.8 * averages + 0.2 * drawn if is_main else drawn, theta)
        if problem.form.is_chain or problem.form.roles.covariates:
            yield Sized(model.size, theta)

    def screen(self, model: Sized, bar: float) -> Trial[Sized]:
        problem = self._problem(model.size)
        outcome = screen(problem, model.theta, bar, "roots")
        if (point := outcome.point) is None:
            return Trial(model, -math.inf, len(outcome.trace))
        gain = collapse_gains(problem, cast(PartsPoint, point)).sum()
        return Trial(Sized(model.size, point.theta), point.objective - gain, len(outcome.trace))

    def margin(self, size: int) -> float:
        return math.sqrt(self._runs.form.free_parameters(size)) / 2 if self._thinned else MARGIN

    def patience(self, size: int) -> int:
        form = self._runs.form
        has_swaps = size > 1 and any(name in form.levels for name in form.roles.predictors)
        return min(4 * size - 4, 12) + (NEAR_TIES if has_swaps else 0)

    def grouping(self, model: Sized) -> tuple[np.ndarray, Array] | None:
        if self._thinned:
            return None
        return self.groups(model).argmax(axis=1), self._problem(model.size).weights

    def polish(self, model: Sized, plan: Plan, generator: np.random.Generator) -> Fit[PartsModel]:
        theta = model.theta
        if self._thinned:  # What the sample lacks must not be ruled out.
            problem, theta = self._problem(model.size), theta.copy()
            theta[: problem.probabilities] += 1e-4
        return self._runs.climb(model.size, theta, plan)


def _sample(runs: PartsRuns, rows: int) -> Mixed:
    table = runs.table
    if runs.form.is_chain:
        values = with_covariates_filled(table).values
        values, offsets = windows(values, as_offsets(table.lengths, len(values)), 2 * rows)
        return replace(table, values=values, lengths=np.diff(offsets))
    odds = None if table.weights is None else table.weights / table.weights.sum()
    drawn = np.random.default_rng(0).choice(len(table.values), rows, odds is not None, odds)
    return replace(table, values=table.values[drawn], weights=None)


def _marks(codes: Array) -> Array:
    """A column for each of the commonest answers. A missing answer is at their centre."""
    seen = ~np.isnan(codes)
    counts = np.bincount(codes[seen].astype(np.intp), minlength=1)
    common = np.argsort(-counts, kind="stable")[:MOST_MARKS]
    marks = (codes[:, None] == common) - counts[common] / max(counts.sum(), 1)
    return math.sqrt(2) * seen[:, None] * marks
