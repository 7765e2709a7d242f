"""Models of parts as the search sees them. A model is a size and a vector."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from emaccel.fitting.checks import as_offsets
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.rivals import Grouping, of_rival
from emaccel.fitting.screening import screen
from emaccel.fitting.search import Trial, beats
from emaccel.methods.problem import Array
from emaccel.parts.doubts import LITTLE_INFORMATION
from emaccel.parts.levels import NEAR_TIES, level_swaps
from emaccel.parts.model import PartsModel
from emaccel.parts.problem import PartsProblem
from emaccel.parts.runs import PartsRuns
from emaccel.parts.shares import SharesLandscape, StepViews, standardised
from emaccel.parts.starts import estimate, random_start
from emaccel.parts.structures import with_covariates_filled
from emaccel.parts.tempering import collapse_gains
from emaccel.parts.vector import PartsPoint
from emaccel.parts.windows import windows
from emaccel.tabular.table import Mixed

SAMPLE_ROWS, ROWS_PER_PARAMETER = 10_000, 50  # A table with twice the larger is searched in part.
ROWS_PER_LEVEL = 100  # Of a covariate or a predictor, in such a sample.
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
            return StepViews(points).view(int(generator.random() < 1 / 3), generator)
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
            points = StepViews(points).view(index // 2 % 2, generator)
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
        return min(4 * size - 4, 12) + (NEAR_TIES if self._has_swaps(size) else 0)

    def _has_swaps(self, size: int) -> bool:
        form = self._runs.form
        return size > 1 and any(name in form.levels for name in form.roles.predictors)

    def grouping(self, model: Sized) -> tuple[np.ndarray, Array] | None:
        if self._thinned:
            return None
        return self.groups(model).argmax(axis=1), self._problem(model.size).weights

    def polish(self, model: Sized, plan: Plan, generator: np.random.Generator) -> Fit[PartsModel]:
        if not self._thinned:
            return self._runs.climb(model.size, model.theta, plan)
        fit = self._runs.climb(model.size, self._ruling_nothing_out(model), plan)
        return self._with_levels_settled(fit, plan) if self._has_swaps(model.size) else fit

    def _ruling_nothing_out(self, model: Sized) -> Array:
        """EM cannot leave a chance of 0, or a logit that ran off, where the sample had no rows."""
        problem, theta = self._problem(model.size), model.theta.copy()
        point = problem.evaluate(theta)
        if point and any(
            True for _ in point.directions_with_little_information(LITTLE_INFORMATION)
        ):
            averages = problem.structure.averages(theta, problem.table)
            flat, whole = theta.copy(), self._runs.problem(model.size)
            problem.structure.chances.set_to(0.99 * averages + 0.01 / model.size, flat)
            shares = 0.9 * whole.posteriors(theta)[0] + 0.1 * whole.posteriors(flat)[0]
            return estimate(whole, shares)
        theta[: problem.probabilities] += 1e-4
        return theta

    def _with_levels_settled(self, fit: Fit[PartsModel], plan: Plan) -> Fit[PartsModel]:
        """Try the swaps within levels on all the rows, as a sample can hardly tell them apart."""
        size, problem = fit.model.size, self._runs.problem(fit.model.size)
        swaps = list(level_swaps(problem, self._runs.table, problem.pack(fit.model.arrays)))
        fits = [fit, *(self._runs.climb(size, theta, plan) for theta in swaps)]
        best = functools.reduce(lambda best, other: other if beats(other, best) else best, fits)

        def grouping(fit: Fit[PartsModel]) -> Grouping:
            shares = problem.posteriors(problem.pack(fit.model.arrays))[0]
            return shares.argmax(axis=1), problem.weights

        rivals = [
            warning
            for x in fits
            for warning in of_rival(best.score - x.score, grouping(best), grouping(x))
        ]
        passes = sum(x.total_iterations for x in fits)
        return replace(best, total_iterations=passes, warnings=(*best.warnings, *rivals[:1]))


def _sample(runs: PartsRuns, rows: int) -> Mixed:
    table = runs.table
    if runs.form.is_chain:
        values = with_covariates_filled(table).values
        values, offsets = windows(values, as_offsets(table.lengths, len(values)), 2 * rows)
        return replace(table, values=values, lengths=np.diff(offsets))
    odds = None if table.weights is None else table.weights / table.weights.sum()
    generator = np.random.default_rng(0)
    drawn = generator.choice(len(table.values), rows, odds is not None, odds)
    # The model is conditional on these columns, so more rows of their rare levels bias nothing.
    for name in filter(table.levels.__contains__, table.roles.conditions):
        codes = table.cells([name])[:, 0]
        for level in range(len(table.levels[name])):
            if (lack := ROWS_PER_LEVEL - int((codes[drawn] == level).sum())) > 0:
                others = np.flatnonzero((codes == level) & (odds is None or odds > 0))
                drawn = np.append(drawn, generator.permutation(np.setdiff1d(others, drawn))[:lack])
    return replace(table, values=table.values[drawn], weights=None)


def _marks(codes: Array) -> Array:
    """A column for each of the commonest answers. A missing answer is at their centre."""
    seen = ~np.isnan(codes)
    counts = np.bincount(codes[seen].astype(np.intp), minlength=1)
    common = np.argsort(-counts, kind="stable")[:MOST_MARKS]
    marks = (codes[:, None] == common) - counts[common] / max(counts.sum(), 1)
    return math.sqrt(2) * seen[:, None] * marks
