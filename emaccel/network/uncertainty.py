"""What networks and latent classes share in saying how sure a fit is."""

import math
from dataclasses import replace

import numpy as np

from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.statistics import doubt_in, goodness, sharpness
from emaccel.fitting.uncertainty import Peak
from emaccel.network.model import Network
from emaccel.network.problem import NetworkProblem, Rows, network_problem
from emaccel.network.rank import undetermined


class TablesFitter(Fitter[Network]):
    rows: Rows
    prior: float
    as_classes: bool  # Whether the fit is to be shown as latent classes, if it can be.

    def _problem_of(self, network: Network, threads: int) -> NetworkProblem:
        rows, unit = self.rows, self.sample_size.unit
        rows = rows if unit == 1 else Rows(rows.codes, rows.weights / unit)
        tables = list(network.tables.values())
        return network_problem(network.structure, rows, threads, tables, self.prior / unit)

    def measured(self, found: Fit[Network], plan: Plan) -> Fit[Network]:
        network, codes = found.model, self.rows.codes
        hidden = np.flatnonzero(codes.max(axis=0) < 0).tolist()
        found = replace(found, undetermined=undetermined(network, hidden))
        if not hidden:
            return replace(found, measures={"icl": found.bic})
        problem = self._problem_of(network, plan.threads)
        logs, shares = problem.infer(problem.tables.pack(list(network.tables.values())), hidden)
        counts = problem.rows.weights
        measures = sharpness(doubt_in((own, counts) for own in shares), found.bic)
        if self.as_classes:
            sizes = np.delete(network.structure.sizes, hidden).tolist()
            table = goodness(counts, logs, math.prod(sizes), found.parameters)
            complete = np.delete(codes, hidden, axis=1).min() >= 0
            measures |= table if complete else dict.fromkeys(table, math.nan)
        return replace(found, measures=measures)

    def peak(self, found: Fit[Network], plan: Plan) -> Peak:
        problem, nodes = self._problem_of(found.model, plan.threads), found.model.states
        point = problem.evaluate(problem.tables.pack(list(found.model.tables.values())))
        assert point
        unpack = problem.tables.unpack
        return Peak(problem, point, lambda x: {"tables": dict(zip(nodes, unpack(x), strict=True))})

    @staticmethod
    def unidentified(found: Fit[Network]) -> list[str]:
        return [
            f"the model is not identified: it has {found.model.free_parameters:,} parameters, and "
            f"the data can determine only {found.parameters:,}, which BIC counts. Other tables fit "
            "equally well. Use fewer classes or hidden states, or more columns"
        ] * bool(found.undetermined)
