"""What a mixture gives the fitting path."""

import copy
from dataclasses import replace

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.fitting.determinacy import Support, with_neutral_model, with_undetermined
from emaccel.fitting.fitter import Fitter, renumbered
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.schema import Seen
from emaccel.fitting.statistics import classification_sums, classified, row_slices
from emaccel.fitting.uncertainty import Peak
from emaccel.fitting.weights import SampleSize, has_design, normalised, sample_size_of
from emaccel.gaussian.determinacy import neutral
from emaccel.gaussian.kinds import check_size, find_kind, first_kind, free_parameters
from emaccel.gaussian.points import Points
from emaccel.gaussian.rounding import recorded_like
from emaccel.gaussian.scoring import Scorer
from emaccel.gaussian.uncertainty import on_floor, symmetric_part
from emaccel.methods.information import Design
from emaccel.methods.problem import Array
from emaccel.mixture.model import Mixture
from emaccel.mixture.notes import with_notes
from emaccel.mixture.priors import conjugate_prior
from emaccel.mixture.problem import MixtureProblem, Terms
from emaccel.mixture.runs import MixtureRuns
from emaccel.mixture.search.landscape import MixtureLandscape
from emaccel.mixture.search.ranking import criterion
from emaccel.mixture.starts import STARTERS
from emaccel.tabular.columns.doubts import doubts_about_rows
from emaccel.tabular.table import Table

# An odd row's log-density is below the least that was fitted by what 14 standard deviations cost,
# and by what twice the distance of the furthest fitted row would.
ODD_FALL, ODD_RATIO = 100, 3
MOST_GROUPED = 50_000  # Rows on which two fits' groups are compared.


def classification_sums_of(scorer: Scorer, data: Array, weights: Array | None) -> Array:
    """The `classification_sums` of the rows' posteriors, which are never all held at once."""
    return classification_sums(
        (scorer.probabilities(data[at]), None if weights is None else weights[at])
        for at in row_slices(len(data), len(scorer.means))
    )


class MixtureFitter(Fitter[Mixture]):
    resamples = True
    space = "plain"

    def __init__(
        self,
        table: Table,
        covariance: str | None,
        keep_missing: bool,
        init: str = "kmeans++",
        prior: str | None = None,
        ridge: float = 0.0,
    ) -> None:
        if init not in STARTERS:
            raise InputError(f"unknown init {init!r}. {suggestion(str(init), STARTERS)}")
        table = normalised(table)
        self.table, self.init, self.prior = table, init, prior
        self.covariance, self.gaussian_columns = covariance, table.columns
        self.terms = Terms(first_kind(covariance), ridge=ridge)
        self.points = Points(table.values, table.weights, keep_missing)
        self.points.require_columns()
        self.sample_size = self.points.sample_size = sample_size_of(table, self.points.sample_size)

    @property
    def runs(self) -> MixtureRuns:
        return MixtureRuns(self.points, self.terms, self.prior, self.init)

    def with_covariance(self, name: str) -> "MixtureFitter":
        other = copy.copy(self)
        other.covariance, other.terms = name, replace(self.terms, kind=find_kind(name))
        return other

    def in_own_kind(self, model: Mixture) -> Mixture:
        return model.as_kind(self.terms.kind.name)

    def grouping(self, fit: Fit[Mixture], plan: Plan) -> tuple[np.ndarray, Array]:
        points = self.points
        some = slice(None, None, 1 + points.count // MOST_GROUPED)
        labels = fit.model.scorer(points.holes).labels(np.ascontiguousarray(points.data[some]))
        return labels, np.ones(len(labels)) if points.weights is None else points.weights[some]

    def seen(self, fit: Fit[Mixture], plan: Plan) -> Seen:
        points, seen = self.points, Seen.of(self.table.values)
        # Next to a collapsed component, an ordinary row can be very unlikely.
        if points.features == 1 or fit.floored or fit.spikes:
            return seen
        scorer, least, total, count = fit.model.scorer(False), np.inf, 0.0, 0
        for at in row_slices(points.count, 1):
            rows = points.data[at]
            if len(rows := rows[~np.isnan(rows).any(axis=1)] if points.holes else rows):
                logs = scorer.log_density(rows)
                least, total, count = min(least, logs.min()), total + logs.sum(), count + len(logs)
        if not count:
            return seen
        least, usual = float(least), float(total / count)
        return replace(seen, odd_density=least - max(ODD_FALL, ODD_RATIO * (usual - least)))

    def on(self, table: Table) -> "MixtureFitter":
        return MixtureFitter(table, self.covariance, True, self.init, self.prior, self.terms.ridge)

    def simulate(self, model: Mixture, like: Table, generator: np.random.Generator) -> Array:
        return recorded_like(model.sample(len(like.values), generator), like.values)

    def rests_on_heavy_rows(self, fit: Fit[Mixture]) -> bool:
        """A component's own effective size is then too small to settle its covariance."""
        points = self.points
        if not has_design(self.table) or points.weights is None or self.terms.kind.shared:
            return False
        scorer, sums = fit.model.scorer(points.holes), np.zeros((2, len(fit.model.weights)))
        for at in row_slices(points.count, sums.shape[1]):
            shares = scorer.probabilities(points.data[at]) * points.weights[at, None]
            sums += [shares.sum(axis=0), (shares**2).sum(axis=0)]
        return bool((sums[0] ** 2 < self.terms.kind.few_points(points.features) * sums[1]).any())

    def largest(self, sizes: list[int]) -> int:
        check_size(self.terms.kind, sizes[-1], self.points.features)
        self.points.require_distinct(sizes[0])
        return self.points.distinct_up_to(sizes[-1])

    def landscape(self, largest: int, plan: Plan) -> MixtureLandscape:
        return MixtureLandscape(self.runs, largest, plan)

    def in_order(self, fit: Fit[Mixture]) -> Fit[Mixture]:
        """By the first column's mean. Later columns settle ties, as in a constant first one."""
        order = np.lexsort(fit.model.means[:, self.table.users_columns].T[::-1])
        return renumbered(fit, fit.model.reordered(order), order)

    def bic(self, fit: Fit[Mixture], plan: Plan, size: SampleSize) -> float:
        return criterion(self.points, fit, plan.threads, size)

    def is_singular(self, fit: Fit[Mixture]) -> bool:
        counts = fit.model.weights * self.sample_size.observations
        return self.terms.kind.is_singular(counts, self.points.features)

    def check_start(self, start: Mixture, k: int) -> None:
        check_size(self.terms.kind, k, d := self.points.features)
        if k > self.points.count:
            self.points.require_distinct(k)
        if start.means.shape != (k, d):
            raise InputError(
                f"start has means of shape {start.means.shape}, but {k} components of {d} "
                "features were asked for"
            )

    def climb(self, start: Mixture, plan: Plan, generator: np.random.Generator) -> Fit[Mixture]:
        return self.runs.climb(start, plan, generator)

    def polish(self, start: Mixture, plan: Plan, generator: np.random.Generator) -> Fit[Mixture]:
        return self.runs.polish(start, plan, generator)

    def another_start(self, start: Mixture, generator: np.random.Generator) -> Mixture:
        return self.runs.draw(len(start.weights), generator)

    def ranked(self, fit: Fit[Mixture], plan: Plan) -> Fit[Mixture]:
        return self.runs.ranked(fit, plan)

    def why_unusable(self, start: Mixture) -> str:
        return (
            "the likelihood cannot be computed at the start: a covariance is nearly singular, or "
            "far too small for the data. Try another start, or on_collapse='floor'"
        )

    def doubts(self, sizes: list[int]) -> list[str]:
        few = self.terms.kind.too_few_rows(self.points.count, self.points.features, sizes)
        return [*doubts_about_rows(self.table), *few]

    def measured(self, fit: Fit[Mixture], plan: Plan) -> Fit[Mixture]:
        fit = self.determined(fit, plan)
        scorer = replace(fit.model.scorer(self.points.holes), threads=plan.threads)
        sums = classification_sums_of(scorer, self.points.data, self.points.weights)
        return classified(fit, sums)

    def determined(self, fit: Fit[Mixture], plan: Plan) -> Fit[Mixture]:
        """Count and name the parameters that no row bears on, and give them neutral values."""
        points, model, k = self.points, fit.model, len(fit.model.weights)
        if not points.holes:
            return fit
        scorer, weights = model.scorer(True), points.weights
        pieces = (
            (scorer.probabilities(rows), ~np.isnan(rows), None if weights is None else weights[at])
            for at in row_slices(points.count, k)
            for rows in [points.data[at]]
        )
        support = Support.of(pieces, with_pairs=not model.kind.independent)
        model, count, warnings = neutral(model, support, "component", self.table.columns)
        if not count:
            return fit
        problem = MixtureProblem(points, k, Terms(model.kind), plan.threads)
        if (point := problem.evaluate(problem.pack(model))) is not None:
            fit = with_neutral_model(fit, model, point.log_likelihood)
        return with_undetermined(fit, count, warnings)

    def parameters(self, size: int) -> int:
        return free_parameters(self.terms.kind, size, self.points.features)

    def peak(self, fit: Fit[Mixture], plan: Plan) -> Peak:
        model, points, k = fit.model, self.points, len(fit.model.weights)
        terms = self.runs.terms_for(k)
        if fit.used_prior and not terms.prior:  # It mended a collapse.
            terms = replace(terms, prior=conjugate_prior(terms.kind, k, points.scale))
        problem = MixtureProblem(points, k, terms, plan.threads)
        point, names = problem.evaluate(problem.pack(model)), ("weights", "means", "covariances")
        assert point
        return Peak(
            problem,
            point,
            lambda change: dict(zip(names, problem.split(change), strict=True)),
            symmetric_part(model, len(point.theta)),
            on_floor(model, fit.floored, point.update, points.holes),
            self._design(problem),
        )

    def _design(self, problem: MixtureProblem) -> Design | None:
        points = self.points
        if not has_design(self.table) or points.weights is None:
            return None

        def row_logs(theta: Array, rows: slice) -> Array:
            return problem.unpack(theta).scorer(points.holes).log_density(points.data[rows])

        return Design(points.weights**2, row_logs, points.count)

    def described(self, fit: Fit[Mixture]) -> Fit[Mixture]:
        return with_notes(fit, self.table, self.points)
