"""What networks and latent classes share in saying how sure a fit is."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from emaccel.fitting.determinacy import (
    Support,
    of_rank,
    of_unseen,
    with_neutral_model,
    with_undetermined,
)
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.statistics import (
    classification_sums,
    classified,
    goodness_of_fit,
    icl_and_entropy,
)
from emaccel.fitting.uncertainty import Peak
from emaccel.fitting.weights import has_design, used_rows
from emaccel.methods.information import Design
from emaccel.methods.problem import Array
from emaccel.network.model import Network
from emaccel.network.problem import NetworkProblem, Rows, network_problem
from emaccel.network.rank import undetermined


class TablesFitter(Fitter[Network]):
    rows: Rows
    prior: float
    as_classes: bool  # Whether the fit is to be shown as latent classes, if it can be.

    def _problem_of(self, network: Network, threads: int) -> NetworkProblem:
        tables = list(network.tables.values())
        return network_problem(network.structure, self.rows, threads, tables, self.prior)

    def _inferred(
        self, network: Network, nodes: list[int], plan: Plan
    ) -> tuple[Array, list[Array]]:
        problem = self._problem_of(network, plan.threads)
        return problem.infer(problem.tables.pack(list(network.tables.values())), nodes)

    def measured(self, fit: Fit[Network], plan: Plan) -> Fit[Network]:
        codes, counts = self.rows.codes, self.rows.weights
        hidden = np.flatnonzero(codes.max(axis=0) < 0).tolist()
        complete = np.delete(codes, hidden, axis=1).min() >= 0
        if self.as_classes and len(hidden) == 1 and not complete:
            fit = self._with_neutral_answers(fit, hidden[0], plan)
        network, count = fit.model, undetermined(fit.model, codes >= 0)
        remedy = "fewer classes or hidden states, or more columns"
        remedy = remedy if hidden else "some rows that have each node with all its parents"
        fit = with_undetermined(fit, count, of_rank(fit.parameters, count, remedy))
        fit = with_undetermined(fit, self._of_absent_settings(network), [])
        if not hidden:
            return replace(fit, measures={"icl": fit.bic})
        logs, shares = self._inferred(network, hidden, plan)
        sums = [classification_sums([(each, counts)]) for each in shares]
        if self.as_classes and len(hidden) == 1:
            fit = classified(fit, sums[0])
        else:
            totals = np.sum([each[:3] for each in sums], axis=0)
            fit = replace(fit, measures=icl_and_entropy(totals, fit.bic))
        if not self.as_classes:
            return fit
        sizes = np.delete(network.structure.sizes, hidden).tolist()
        table = goodness_of_fit(counts, logs, math.prod(sizes), fit.parameters)
        if not complete or has_design(self.table):
            table = dict.fromkeys(table, math.nan)
        return replace(fit, measures=fit.measures | table)

    def _of_absent_settings(self, network: Network) -> int:
        """The parameters for settings of parents that never occur. Classes have none."""
        return 0

    def _with_neutral_answers(self, fit: Fit[Network], root: int, plan: Plan) -> Fit[Network]:
        """A class that was never asked an item gets the answers of all the rows that were."""
        network, names = fit.model, list(fit.model.states)
        items = [v for v, parents in enumerate(network.structure.parents) if parents == (root,)]
        shares = self._inferred(network, [root], plan)[1][0]
        support = Support.of([(shares, self.rows.codes[:, items] >= 0, self.rows.weights)], False)
        if not support.unseen.any():
            return fit
        tables, count = [table.copy() for table in network.tables.values()], 0
        for v, unseen, rows in zip(items, support.unseen.T, support.columns.T, strict=True):
            tables[v][unseen] = np.average(tables[v], axis=0, weights=rows)
            count += int(np.count_nonzero(tables[v][unseen])) - int(unseen.sum())
        network = network.with_tables(tables)
        total = float(self.rows.weights @ self._inferred(network, [], plan)[0])
        warnings = of_unseen(support.unseen, "class", [names[v] for v in items])
        return with_undetermined(with_neutral_model(fit, network, total), count, warnings)

    def with_remarks(self, fit: Fit[Network]) -> Fit[Network]:
        if not (self.as_classes and has_design(self.table)):
            return fit
        remark = "G² and X² are not given: under sampling weights they reject a true model."
        return replace(fit, remarks=(*fit.remarks, remark))

    def peak(self, fit: Fit[Network], plan: Plan) -> Peak:
        problem, nodes = self._problem_of(fit.model, plan.threads), fit.model.states
        point = problem.evaluate(problem.tables.pack(list(fit.model.tables.values())))
        assert point

        def named(change: Array) -> dict[str, Any]:
            return {"tables": dict(zip(nodes, problem.tables.unpack(change), strict=True))}

        if not has_design(self.table) or self.table.weights is None:
            return Peak(problem, point, named)
        squares = np.bincount(self.rows.inverse, self.table.weights[used_rows(self.table)] ** 2)
        rows = self.sample_size.observations
        design = Design(squares.astype(float), lambda theta, at: problem.infer(theta)[0][at], rows)
        return Peak(problem, point, named, design=design)
