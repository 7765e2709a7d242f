"""What a model of parts gives the fitting path."""

import copy
import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from emaccel.errors import InputError, check_number
from emaccel.fitting.fitter import NO_COVARIANCE, Fitter, renumbered
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.schema import Seen
from emaccel.fitting.statistics import classification_sums, classified, row_slices
from emaccel.fitting.uncertainty import Peak
from emaccel.fitting.weights import SampleSize, has_design, normalised, sample_size_of, used_rows
from emaccel.gaussian.kinds import STRAY, first_kind
from emaccel.gaussian.rounding import recorded_like
from emaccel.methods.information import Design
from emaccel.methods.problem import Array
from emaccel.parts.determinacy import with_determinacy
from emaccel.parts.doubts import doubts_about_fit
from emaccel.parts.drawing import draw_values
from emaccel.parts.form import Arrays, Form
from emaccel.parts.landscape import PartsLandscape
from emaccel.parts.model import MixtureOfParts, PartsModel
from emaccel.parts.runs import PartsRuns
from emaccel.parts.starts import random_start
from emaccel.parts.structures import with_covariates_filled
from emaccel.parts.tempering import HANDFUL, fewest_rows, on_floor
from emaccel.parts.units import Units
from emaccel.tabular.columns.doubts import doubts_about_rows
from emaccel.tabular.table import Mixed, Table

MOST_PARAMETERS = 20_000
MOST_CHANCES = 500_000_000  # For all the rows together. A pass holds two such arrays.
MOST_GAUSSIAN_COLUMNS = 200


class PartsFitter(Fitter[PartsModel]):
    """`family` is "mixture" or "classes". `hmm.of_parts` has the fitter of a chain."""

    resamples = True
    model_class: type[PartsModel] = MixtureOfParts
    table: Mixed

    def __init__(
        self, family: str, table: Mixed, covariance: str | None = None, prior: float = 0.0
    ) -> None:
        check_number("prior", prior)
        if covariance and not table.roles.gaussian:
            raise InputError("covariance has no meaning here, since no Gaussian column is fitted")
        if len(table.roles.gaussian) > MOST_GAUSSIAN_COLUMNS:
            raise InputError(
                f"beside other roles, at most {MOST_GAUSSIAN_COLUMNS} Gaussian columns can be "
                f"fitted, not {len(table.roles.gaussian):,}: choose fewer columns"
            )
        self._family, self._prior = family, prior
        self.covariance = covariance if table.roles.gaussian else NO_COVARIANCE
        self._take(table)

    def _take(self, table: Mixed) -> None:
        self.table = table = normalised(table)
        self.gaussian_columns, used = table.roles.gaussian, used_rows(table)
        if not used.any():
            raise InputError("no row has both a fitted cell and a weight above 0")
        weights = None if table.weights is None else table.weights[used]
        self.sample_size = sample_size_of(table, SampleSize.of(weights, int(used.sum())))
        kind = first_kind(self.covariance if self.gaussian_columns else None)
        self.form = Form.of(self._family, table, kind.name)
        self._check_size(1)
        units = Units.of(self.form, with_covariates_filled(table))
        self.runs = PartsRuns(self.form, table, units, self._prior, self.model_class)

    def on(self, table: Table) -> Self:
        assert isinstance(table, Mixed)
        other = copy.copy(self)
        other._take(table)
        return other

    def with_covariance(self, name: str) -> Self:
        other = copy.copy(self)
        other.covariance = name
        other._take(self.table)
        return other

    def in_own_kind(self, model: PartsModel) -> PartsModel:
        if not self.gaussian_columns:
            return model
        covariances = model.residuals()._of_kind(self.form.covariance, np.ones(model.size))
        return replace(model, form=self.form, arrays=model.arrays | {"covariances": covariances})

    def _check_size(self, k: int) -> None:
        form, rows = self.form, len(self.table.values)
        if (count := form.free_parameters(k)) > MOST_PARAMETERS:
            raise InputError(
                f"with k = {k} the model has {count:,} parameters, and the limit is "
                f"{MOST_PARAMETERS:,}: use a smaller k, or fewer columns or levels"
            )
        if rows * k * (k if form.is_chain else 1) > MOST_CHANCES:
            raise InputError(f"k = {k} is too large for {rows:,} rows: use a smaller k")

    def largest(self, sizes: list[int]) -> int:
        rows = int(used_rows(self.table).sum())
        if rows < sizes[0]:
            raise InputError(f"k = {sizes[0]} needs as many rows, but there are {rows}")
        self._check_size(min(sizes[-1], rows))
        return rows

    def landscape(self, largest: int, plan: Plan) -> PartsLandscape:
        return PartsLandscape(self.runs, largest)

    def doubts(self, sizes: list[int]) -> list[str]:
        units = self.runs.units
        repeats = [] if self.has_sequences else doubts_about_rows(self.table)
        return [*units.covariates.doubts, *units.predictors.doubts, *repeats]

    def climb(
        self, start: PartsModel, plan: Plan, generator: np.random.Generator
    ) -> Fit[PartsModel]:
        return self.runs.climb(start.size, self.runs.problem(start.size).pack(start.arrays), plan)

    def another_start(self, start: PartsModel, generator: np.random.Generator) -> PartsModel:
        problem = self.runs.problem(start.size)
        return replace(start, arrays=problem.unpack(random_start(problem, generator)))

    def simulate(self, model: PartsModel, like: Table, generator: np.random.Generator) -> Array:
        assert isinstance(like, Mixed)
        values = draw_values(model, like, generator)
        if places := [like.columns.index(name) for name in self.gaussian_columns]:
            values[:, places] = recorded_like(values[:, places], like.values[:, places])
        return values

    def is_singular(self, fit: Fit[PartsModel]) -> bool:
        sizes = np.array(fit.facts["shares"]) * self.sample_size.observations
        if self.form.roles.predictors:
            on_handfuls = sizes[sizes < HANDFUL * fewest_rows(self.form)].sum()
            return len(sizes) > 1 and bool(on_handfuls > STRAY * sizes.sum())
        return self.form.kind.is_singular(sizes, len(self.gaussian_columns))

    def _posteriors(self, model: PartsModel) -> tuple[Array, Array]:
        """Each row's shares, and its weight, which is 0 for a row with no fitted cell."""
        problem = self.runs.problem(model.size)
        shares = problem.posteriors(problem.pack(model.arrays))[0]
        return shares / np.maximum(problem.weights, 1e-300)[:, None], problem.weights * used_rows(
            self.table
        )

    def grouping(self, fit: Fit[PartsModel], plan: Plan) -> tuple[np.ndarray, Array]:
        shares, weights = self._posteriors(fit.model)
        return shares.argmax(axis=1), weights

    def in_order(self, fit: Fit[PartsModel]) -> Fit[PartsModel]:
        """By the first numbers' means at the mean predictors, or else as categories alone are."""
        model, roles, shares = fit.model, self.table.roles, np.array(fit.facts["shares"])
        if numbers := (*roles.gaussian, *roles.counts):
            own = (*self.form.roles.gaussian, *self.form.roles.counts)
            means = model.means_at(model.averages.get("predictor_terms", np.ones(1))[:, None])
            keys = means[:, [own.index(name) for name in numbers], 0].T
        elif self.has_sequences:
            keys = -model.tables[roles.categorical[0]].T
        else:
            keys = -shares[None]
        order = np.lexsort(keys[::-1])
        fit = replace(fit, facts=fit.facts | {"shares": shares[order].tolist()})
        return renumbered(fit, model.reordered(order), order)

    def measured(self, fit: Fit[PartsModel], plan: Plan) -> Fit[PartsModel]:
        shares, weights = self._posteriors(fit.model)
        fit = with_determinacy(fit, self.runs, shares * weights[:, None])
        pieces = ((shares[at], weights[at]) for at in row_slices(*shares.shape))
        return classified(fit, classification_sums(pieces))

    def seen(self, fit: Fit[PartsModel], plan: Plan) -> Seen:
        return Seen.of(self.table.values)

    def described(self, fit: Fit[PartsModel]) -> Fit[PartsModel]:
        return replace(fit, warnings=(*fit.warnings, *doubts_about_fit(fit, self.runs)))

    def parameters(self, size: int) -> int:
        return self.form.free_parameters(size)

    def peak(self, fit: Fit[PartsModel], plan: Plan) -> Peak:
        problem, point = self.runs.point_of(fit.model)
        floored, shapes = np.zeros(problem.size, bool), self.form.shapes(fit.model.size)
        if problem.normal:
            floored[problem.normal.variances[on_floor(problem, point)]] = True

        def row_logs(theta: Array, rows: slice) -> Array:
            problem.expect(theta)
            return problem.row_logs[rows].copy()

        design = Design(problem.weights**2, row_logs, self.sample_size.observations)
        return Peak(
            problem,
            point,
            lambda values: _shaped(iter(values), shapes),
            floored=floored,
            design=design if has_design(self.table) else None,
            reported=lambda theta: _flat(problem.unpack(theta), shapes),
        )


def _flat(arrays: Arrays, shapes: dict[str, Any]) -> Array:
    return np.concatenate(
        [
            _flat(arrays[name], shape) if isinstance(shape, dict) else arrays[name].ravel()
            for name, shape in shapes.items()
        ]
    )


def _shaped(values: Any, shapes: dict[str, Any]) -> Arrays:
    """The inverse of `_flat`, from an iterator."""
    return {
        name: _shaped(values, shape)
        if isinstance(shape, dict)
        else np.fromiter(values, float, math.prod(shape)).reshape(shape)
        for name, shape in shapes.items()
    }
