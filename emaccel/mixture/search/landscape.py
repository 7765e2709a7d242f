"""Gaussian mixtures as the search sees them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.search import NEIGHBOURS, Landscape, Trial
from emaccel.gaussian.kinds import KINDS, free_parameters
from emaccel.gaussian.kmeans import KMeans
from emaccel.gaussian.points import Points
from emaccel.gaussian.scoring import Scorer
from emaccel.methods.problem import Array
from emaccel.mixture.groups import Groups
from emaccel.mixture.kernel.moves import first_alike
from emaccel.mixture.model import Mixture
from emaccel.mixture.priors import named_prior
from emaccel.mixture.problem import Terms
from emaccel.mixture.runs import MixtureRuns
from emaccel.mixture.search.axes import choose_axes
from emaccel.mixture.search.grouped import GroupedRows
from emaccel.mixture.search.imputing import with_holes_drawn
from emaccel.mixture.search.moves import Moves, Survey
from emaccel.mixture.search.ranking import parameters_of_each
from emaccel.mixture.search.screener import Screener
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
# Small problems make and screen several moves in one compiled call, up to this much work.
MOST_AT_ONCE, WORK_AT_ONCE = 20, 2_000_000
_NO_ROWS = np.empty((0, 0))


class MixtureLandscape(Landscape[Array, Mixture]):
    """Models are vectors of `Groups` along the search's axes, measured from the data's origin.

    What changes during a search is kept for each size apart, so sizes can run side by side.
    """

    def __init__(self, runs: MixtureRuns, largest: int, plan: Plan) -> None:
        points, terms, prior = runs.points, runs.terms, runs.prior
        self._runs, self._points, self._terms, self._prior = runs, points, terms, prior
        self._plan, self._init = plan, runs.init
        d = points.features
        size = max(SAMPLE_ROWS, ROWS_PER_PARAMETER * largest * (d + 1))
        self._columns, self._weights, self._thinned = points.sample(size)
        self._axes = choose_axes(points, self._columns, self._weights, terms.kind, largest)
        self._kind, self._least = self._axes.kind, self._axes.least
        # The kernels read these through pointers.
        self._rows = np.require(self._axes.rows, float, ["C", "W"])
        self._weights = np.require(self._weights, float, ["C", "W"])
        # This is the kind in which `Groups` hold their spreads.
        self._spread_kind = KINDS["diag" if self._kind.independent else "full"]
        weights = None if (self._weights == 1).all() else self._weights
        self._sample = Points(self._rows, weights, points.holes, np.zeros(d))
        if points.holes:
            self._columns = np.nan_to_num(np.ascontiguousarray(self._columns))
        self.threads = 1 if prior else plan.threads  # A prior is screened from Python.
        # By size: the indexes of the latest starts that were screened, and their groupings.
        self._tried: dict[int, tuple[list[int], np.ndarray]] = {}
        self._screeners: dict[int, Screener] = {}
        self._surveys: dict[int, tuple[Array, Survey]] = {}  # The latest, by the model's length.
        self._marks = np.random.default_rng(0).random(len(self._rows))
        self._fixed_units: dict[int, KMeans] = {}

    def _groups(self, model: Array) -> Groups:
        return Groups.of_vector(model, self._points.features, self._kind.independent)

    def start(
        self, size: int, index: int, leader: Array | None, generator: np.random.Generator
    ) -> Array | int:
        kind, d = self._kind, self._points.features
        if self._init != "kmeans++":
            drawn = STARTERS[self._init](self._sample, size, kind, generator)
            spreads = kind.expand(drawn.covariances, size, d)
            return Groups(drawn.weights, drawn.means, spreads).vector()
        rows = self._complete(leader, generator)
        kmeans = self._kmeans(index % 3, leader, rows)
        rough = index % 2 == 1 and index > 2
        centres = kmeans.seed(size, generator, greedy=not rough)
        labels = kmeans.labels(centres, 1 if rough else LLOYD_STEPS)
        indexes, groupings = self._tried.get(size) or ([], np.empty((0, len(labels)), np.intp))
        if size * size <= 100 * len(labels):  # Else comparing costs more than screening.
            earlier = first_alike(labels, groupings, np.empty((size + 1, size + 1)))
            if earlier >= 0:
                return indexes[earlier]
            groupings = np.concatenate([groupings, labels[None]])
            self._tried[size] = ([*indexes, index][-REMEMBERED:], groupings[-REMEMBERED:])
        grouped = GroupedRows(rows, self._weights, labels, size, kind.independent, _NO_ROWS)
        return grouped.describe()

    def _complete(self, model: Array | None, generator: np.random.Generator) -> Array:
        """The sample, with any holes drawn from a model, or else at the origin."""
        if not self._sample.holes:
            return self._rows
        if model is None:
            return self._columns
        return with_holes_drawn(self._rows, self._groups(model), self._spread_kind, generator)

    def _kmeans(self, units: int, leader: Array | None, rows: Array) -> KMeans:
        """k-means in standard units (0), the columns' own (1), or the leader's components' (2)."""
        threads = self._plan.threads
        if units == 2 and leader is not None:
            sizes, _, spreads = self._groups(leader)
            pooled = (spreads.T.dot(sizes) / sizes.sum()).T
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

    def screen(self, model: Array, bar: float) -> Trial[Array]:
        return self._screener(len(self._groups(model).sizes)).screen([model], bar)[0]

    def screen_in_turn(
        self, size: int, models: Iterator[Array], most: int, bar: float
    ) -> list[Trial[Array]]:
        batch = list(islice(models, min(most, self._at_once(size))))
        return self._screener(size).screen(batch, bar) if batch else []

    def _screener(self, k: int) -> Screener:
        if k not in self._screeners:
            terms = Terms(self._kind)
            if self._axes.directions is None:  # A prior and a ridge are in the data's own units.
                prior = named_prior(self._prior, self._points, self._kind, k)
                terms = replace(self._terms, kind=self._kind, prior=prior)
            problem = TemperedProblem(self._sample, k, terms, self._plan.threads, self._least)
            self._screeners[k] = Screener(problem)
        return self._screeners[k]

    def release(self, size: int) -> None:
        if self._at_once(size) == 1:
            self._screeners.pop(size, None)
            self._tried.pop(size, None)

    def _work(self, size: int) -> int:
        return len(self._rows) * free_parameters(self._kind, size, self._points.features)

    def _at_once(self, size: int) -> int:
        return max(1, min(MOST_AT_ONCE, WORK_AT_ONCE // self._work(size)))

    def margin(self, size: int) -> float:
        # A sample's noise reorders optima that are nearly as good as each other.
        noise = math.sqrt(free_parameters(self._kind, size, self._points.features)) / 2
        return noise if self._thinned else MARGIN

    def patience(self, size: int) -> int:
        return max(min(size + 1, MOST_FAILURES), min(5 * size - 7, CHEAP // self._work(size)))

    def rough_bic(self, model: Array, score: float) -> float:
        """About `ranking.criterion`, in one pass. A sample, or other axes, cannot tell it."""
        (sizes, means, spreads), kind = self._groups(model), self._terms.kind
        if self._thinned or kind is not self._kind:
            return 0.0
        (k, d), shares, bic = means.shape, sizes / sizes.sum(), self._points.sample_size.bic
        counts = shares * self._points.observations
        if kind.is_singular(counts, d):
            return math.inf
        each = parameters_of_each(kind, d, counts)
        own = bic(free_parameters(kind, k, d) if kind.shared else each.sum() - 1, score)
        if kind.name != "full" or d == 1:
            return own
        pooled = Groups(
            shares, means, np.broadcast_to(shares @ spreads.swapaxes(0, 1), spreads.shape)
        )
        point = self._screener(k).problem.evaluate(pooled.vector())
        return (
            min(own, bic(free_parameters(KINDS["tied"], k, d), point.objective)) if point else own
        )

    def grouping(self, model: Array) -> tuple[np.ndarray, Array] | None:
        if self._thinned:
            return None
        return self._scorer(model, True).labels(self._rows), self._weights

    def _scorer(self, model: Array, holes: bool = False) -> Scorer:
        groups, points = self._groups(model), self._sample
        whiteners, log_scales = np.empty(groups.spreads.shape), np.empty(len(groups.sizes))
        factors = (np.empty(len(model)), whiteners, log_scales)
        self._spread_kind.kernel.factorise(model, 0.0, points.least_variance, self._least, *factors)
        threads, holes = self._plan.threads, holes and points.holes
        return Scorer(self._spread_kind, groups.means, whiteners, log_scales, threads, holes)

    def moves(self, model: Array, generator: np.random.Generator) -> Iterator[Array]:
        size, d = self._groups(model).means.shape
        is_scarce = len(self._rows) < SCARCE * free_parameters(self._kind, size, d)
        yield from Moves(self._survey(model), generator, self._at_once(size)).swaps(is_scarce)

    def grown(self, model: Array, generator: np.random.Generator) -> Iterator[Array]:
        return Moves(self._survey(model), generator, NEIGHBOURS).splits()

    def shrunk(self, model: Array, generator: np.random.Generator) -> Iterator[Array]:
        return Moves(self._survey(model), generator, NEIGHBOURS).removals()

    def _survey(self, model: Array) -> Survey:
        surveyed, survey = self._surveys.get(len(model), (None, None))
        if survey is None or surveyed is not model:
            rows = (
                self._complete(model, np.random.default_rng(0))
                if self._sample.holes
                else self._rows
            )
            groups, scorer = self._groups(model), self._scorer(model)
            survey = Survey(rows, self._weights, self._marks, groups, scorer, self._least)
            self._surveys[len(model)] = model, survey
        return survey

    def polish(self, model: Array, plan: Plan, generator: np.random.Generator) -> Fit[Mixture]:
        start = self._axes.mixture(self._groups(model), self._points.origin)
        return self._runs.polish(start.as_kind(self._terms.kind.name), plan, generator)
