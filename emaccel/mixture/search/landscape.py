"""Gaussian mixtures as the search sees them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.screening import screen
from emaccel.fitting.search import Landscape, Trial
from emaccel.gaussian.kinds import KINDS, free_parameters
from emaccel.gaussian.kmeans import KMeans
from emaccel.gaussian.points import Points
from emaccel.gaussian.scoring import Scorer
from emaccel.methods.problem import Array
from emaccel.mixture.groups import Groups, alike, describe, members
from emaccel.mixture.model import Mixture
from emaccel.mixture.priors import named_prior
from emaccel.mixture.problem import MixturePoint, Terms
from emaccel.mixture.search.axes import choose_axes
from emaccel.mixture.search.imputing import drawn_in
from emaccel.mixture.search.moves import Moves
from emaccel.mixture.search.tempering import TemperedProblem
from emaccel.mixture.starts import STARTERS

SAMPLE_ROWS = 10_000
ROWS_PER_PARAMETER = 20  # Of the means and weights. Large models are searched on more rows.
LLOYD_STEPS = 20  # Of k-means, for a start.
MARGIN = 0.1  # Screening stops at about this distance from an optimum.
REMEMBERED = 8  # Groupings of earlier starts, which are not screened again.
MOST_FAILURES = 12  # Moves in a row.
CHEAP = 6_000_000  # Rows times parameters. Small problems get more moves, up to this much work.
SCARCE = 5  # With fewer rows for each parameter, a component holds on to rows that it overfits.


class MixtureLandscape(Landscape[Groups, Mixture]):
    """Models are `Groups` along the search's axes, measured from the data's origin."""

    def __init__(
        self,
        finish: Callable[[Mixture, Plan, np.random.Generator], Fit[Mixture]],
        points: Points,
        largest: int,
        terms: Terms,
        prior: str | None,
        init: str,
        plan: Plan,
    ) -> None:
        self._finish, self._points, self._terms, self._prior = finish, points, terms, prior
        self._plan, self._init = plan, init
        d = points.features
        size = max(SAMPLE_ROWS, ROWS_PER_PARAMETER * largest * (d + 1))
        self._columns, self._weights, self._thinned = points.sample(size)
        self._axes = choose_axes(points, self._columns, self._weights, terms.kind, largest)
        self._kind, self._rows, self._least, _ = self._axes
        self._own = KINDS["diag" if self._kind.independent else "full"]  # As `Groups` hold them.
        weights = None if (self._weights == 1).all() else self._weights
        self._sample = Points(self._rows, weights, points.holes)
        if points.holes:
            self._columns = np.nan_to_num(self._columns)
        # A size, and the groupings that its starts began with.
        self._tried: tuple[int, list[tuple[int, NDArray[np.intp]]]] = (0, [])
        self._problems: dict[int, TemperedProblem] = {}
        self._fixed_units: dict[int, KMeans] = {}

    def start(
        self, size: int, index: int, leader: Groups | None, generator: np.random.Generator
    ) -> Groups | int:
        kind, d = self._kind, self._points.features
        if self._init != "kmeans++":
            drawn = STARTERS[self._init](self._sample, size, kind, generator)
            return Groups(drawn.weights, drawn.means, kind.expand(drawn.covariances, size, d))
        rows = self._complete(leader, generator)
        kmeans = self._kmeans(index % 3, leader, rows)
        rough = index % 2 == 1 and index > 2
        centres = kmeans.seed(size, generator, greedy=not rough)
        labels = kmeans.labels(centres, 1 if rough else LLOYD_STEPS)
        tried = self._tried[1][-REMEMBERED:] if self._tried[0] == size else []
        for earlier, grouping in tried if index else ():
            if alike(labels, grouping, size):
                return earlier
        self._tried = (size, [*tried, (index, labels)])
        return describe(rows, self._weights, members(labels, size), kind.independent)

    def _complete(self, model: Groups | None, generator: np.random.Generator) -> Array:
        """The sample, with any holes drawn from a model, or else at the origin."""
        if not self._sample.holes:
            return self._rows
        return self._columns if model is None else drawn_in(self._rows, model, self._own, generator)

    def _kmeans(self, units: int, leader: Groups | None, rows: Array) -> KMeans:
        """In standard units, in the columns' own, or in those of the leader's components."""
        threads = self._plan.threads
        if units == 2 and leader is not None:
            pooled = np.tensordot(leader.sizes / leader.sizes.sum(), leader.spreads, 1)
            whitener = self._kind.whiteners(
                pooled + (0 if pooled.ndim == 1 else np.diag(1e-9 * pooled.diagonal()))
            )
            rows = rows * whitener if pooled.ndim == 1 else rows.dot(whitener.T)
            return KMeans(rows, self._weights, threads)
        if units not in self._fixed_units:
            scale = self._points.scale
            rows = self._columns / (scale.max() if units else scale)
            self._fixed_units[units] = KMeans(rows, self._weights, threads)
        return self._fixed_units[units]

    def screen(self, model: Groups, bar: float) -> Trial[Groups]:
        k, kind = len(model.sizes), self._kind
        problem = self._problem(k)
        covariances = kind.from_expanded(model.spreads, model.sizes)
        parts = (model.sizes / model.sizes.sum(), model.means - self._sample.origin, covariances)
        start = problem.temper(np.concatenate([part.ravel() for part in parts]))
        outcome = screen(problem, start, bar)
        point = cast(MixturePoint | None, outcome.point)
        weights, means, covariances = problem.split(point.theta if point else start)
        spreads = kind.expand(covariances, *means.shape)
        reached = Groups(weights * problem.observations, means + self._sample.origin, spreads)
        return Trial(reached, problem.score(point) if point else -math.inf, len(outcome.trace))

    def _problem(self, k: int) -> TemperedProblem:
        if k not in self._problems:
            terms = Terms(self._kind)
            if self._axes.directions is None:  # A prior and a ridge are in the data's own units.
                prior = named_prior(self._prior, self._points, self._kind, k)
                terms = replace(self._terms, kind=self._kind, prior=prior)
            problem = TemperedProblem(self._sample, k, terms, self._plan.threads, self._least)
            self._problems = {k: problem}
        return self._problems[k]

    def margin(self, size: int) -> float:
        # A sample's noise reorders optima that are nearly as good as each other.
        noise = math.sqrt(free_parameters(self._kind, size, self._points.features)) / 2
        return noise if self._thinned else MARGIN

    def patience(self, size: int) -> int:
        work = len(self._rows) * free_parameters(self._kind, size, self._points.features)
        return max(min(size + 1, MOST_FAILURES), min(5 * size - 7, CHEAP // work))

    def grouping(self, model: Groups) -> tuple[np.ndarray, Array] | None:
        return (
            None if self._thinned else (self._scorer(model, True).labels(self._rows), self._weights)
        )

    def _scorer(self, model: Groups, holes: bool = False) -> Scorer:
        weights, whiteners = model.sizes / model.sizes.sum(), self._own.whiteners(model.spreads)
        scorer = Scorer.of(self._own, weights, model.means, whiteners, holes and self._sample.holes)
        return replace(scorer, threads=self._plan.threads)

    def moves(self, model: Groups, generator: np.random.Generator) -> Iterator[Groups]:
        moves = self._moves(model, generator)
        scarce = len(self._rows) < SCARCE * free_parameters(self._kind, *model.means.shape)
        for swap in moves.swaps():
            yield swap
            if scarce:
                yield moves.resampled()

    def grown(self, model: Groups, generator: np.random.Generator) -> Iterator[Groups]:
        return self._moves(model, generator).splits()

    def shrunk(self, model: Groups, generator: np.random.Generator) -> Iterator[Groups]:
        return self._moves(model, generator).removals()

    def _moves(self, model: Groups, generator: np.random.Generator) -> Moves:
        rows, scorer = self._complete(model, generator), self._scorer(model)
        return Moves(rows, self._weights, model, scorer, self._least, generator)

    def polish(self, model: Groups, plan: Plan, generator: np.random.Generator) -> Fit[Mixture]:
        start = self._axes.mixture(model, self._points.origin).as_kind(self._terms.kind.name)
        return self._finish(start, plan, generator)
