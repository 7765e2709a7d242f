"""Runs of a model of parts on one table, which both its search and its fitter make."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.methods.problem import Array
from emaccel.parts.form import Form
from emaccel.parts.model import PartsModel
from emaccel.parts.problem import PartsProblem
from emaccel.parts.structures import with_covariates_filled
from emaccel.parts.tempering import collapse_gains, on_floor
from emaccel.parts.units import Units
from emaccel.parts.vector import PartsPoint
from emaccel.tabular.table import Mixed

MOST_KEPT = 3  # Problems: those of one size, and of the sizes beside it.
EMPTY = 0.5  # Expected rows.


@dataclass(frozen=True)
class PartsRuns:
    form: Form
    table: Mixed
    units: Units
    prior: float
    model_class: type[PartsModel]
    _problems: dict[int, PartsProblem] = field(default_factory=dict, init=False)

    def problem(self, size: int) -> PartsProblem:
        if size not in self._problems:
            if len(self._problems) == MOST_KEPT:
                del self._problems[next(iter(self._problems))]
            self._problems[size] = PartsProblem(self.form, self.table, self.units, size, self.prior)
        return self._problems[size]

    def point_of(self, model: PartsModel) -> tuple[PartsProblem, PartsPoint]:
        """The problem is left with the rows' shares at that point."""
        problem = self.problem(model.size)
        point = problem.evaluate(problem.pack(model.arrays))
        assert point
        return problem, point

    def climb(self, size: int, start: Array, plan: Plan) -> Fit[PartsModel]:
        problem = self.problem(size)
        outcome = plan.run(problem, start)
        point = cast(PartsPoint | None, outcome.point)
        if point is None:
            return Fit.of(outcome, self.model_class(self.form, problem.unpack(start)))
        if not problem.is_at(point):
            problem.expect(point.theta)
        sizes = problem.table.sum(axis=1)
        model = self.model_class(
            self.form, problem.unpack(point.theta), self._averages(point, size)
        )
        return replace(
            Fit.of(outcome, model),
            score=point.objective - float(collapse_gains(problem, point).sum()),
            floored=tuple(np.flatnonzero(on_floor(problem, point).any(axis=1)).tolist()),
            spikes=tuple(np.flatnonzero(sizes < EMPTY).tolist()),
            used_prior=self.prior > 0,
            facts={"shares": (sizes / sizes.sum()).tolist()},
        )

    def _averages(self, point: PartsPoint, size: int) -> dict[str, Array]:
        form, problem, averages = self.form, self.problem(size), {}
        table = with_covariates_filled(self.table)
        for role in ("covariate", "predictor"):
            if columns := getattr(form.roles, f"{role}s"):
                design = form.design(columns, table)
                weights = problem.weights * ~np.isnan(design).any(axis=0)
                averages[f"{role}_terms"] = np.nan_to_num(design) @ weights / weights.sum()
        if form.roles.covariates:
            name = "transitions" if form.is_chain else "weights"
            averages[name] = problem.structure.averages(point.theta, problem.table)
        return averages
