"""`emaccel.fit_network`, and what a network gives the fitting path."""

from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError, check_number
from emaccel.fitting.frames import Data, Given
from emaccel.fitting.path import fit_model
from emaccel.fitting.plan import Plan, Progress, Seed, make_plan
from emaccel.fitting.result import Fit
from emaccel.fitting.weights import normalised, sample_size_of
from emaccel.methods.registry import MethodLike
from emaccel.network.counting import table_from
from emaccel.network.ends import NetworkNaming
from emaccel.network.frames import codes_for
from emaccel.network.landscape import NetworkLandscape, climb, random_start
from emaccel.network.model import Network
from emaccel.network.problem import NetworkProblem, network_problem, tree_of, weighted_rows
from emaccel.network.rank import never_whole
from emaccel.network.uncertainty import TablesFitter
from emaccel.tabular.columns.codes import Missing
from emaccel.tabular.columns.doubts import doubts_about_rows
from emaccel.tabular.table import Categories

STARTS_WITH_NONE_HIDDEN = 3


def fit_network(
    frame: Data,
    network: Network,
    method: MethodLike = "auto",
    start: Network | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 100_000,
    *,
    starts: int | None = None,
    seed: Seed = 0,
    sample_weight: ArrayLike | None = None,
    prior: float = 0.0,
    threads: int | None = None,
    rule: str = "absolute",
    progress: Progress | None = None,
    missing: Missing | None = None,
    standard_errors: bool = False,
    weight_kind: str | None = None,
) -> Fit[Network]:
    """Fit the tables of a discrete Bayesian network.

    frame: a column of state names for each node. NaN is missing, and a node with none is hidden.
    network: gives the nodes, states and parents. Its tables name a hidden node's states.
    start: a network of that structure to begin from. Its zeros stay zeros. Without it the best fit
        is searched for.
    prior: a count that is added to every cell of every table, as a Dirichlet prior does.

    The other arguments are those of `emaccel.fit`.

    >>> coin = Network({"side": ["heads", "tails"]}, {}, {"side": [0.5, 0.5]})
    >>> fit_network({"side": ["heads", "tails", "heads", "heads"]}, coin).model.tables
    {'side': array([0.75, 0.25])}
    """
    for name, given in (("network", network), ("start", start or network)):
        if not isinstance(given, Network):
            raise InputError(f"{name} must be an emaccel.Network, not {type(given).__name__}")
    if start and (start.states, start.parents) != (network.states, network.parents):
        raise InputError("start must have the network's nodes, states and parents")
    plan = make_plan(method, tolerance, max_iterations, starts, seed, threads, rule, progress)
    given = start or network
    table = table_from(Given(frame, sample_weight, missing=missing, weight_kind=weight_kind), given)
    fitter = NetworkFitter(table, given, prior, start is not None)
    return fit_model(fitter, None, plan, start, standard_errors)


class NetworkFitter(TablesFitter):
    table: Categories
    as_classes = False

    def __init__(self, table: Categories, network: Network, prior: float, given: bool) -> None:
        """With `given`, the fit starts from the network's own tables."""
        check_number("prior", prior)
        table = normalised(table)
        self.table, self.network, self.prior = table, network, prior
        self.start = network if given else None
        self.codes = codes_for(network.states, table)
        self.rows = weighted_rows(self.codes, table.weights)
        self.sample_size = sample_size_of(table, self.rows.sample_size)
        if self.rows.codes.min() < 0:
            tree_of(network.structure)  # It may be too large.
        self.hidden = list(compress(network.states, self.rows.codes.max(axis=0) < 0))
        if not self.hidden:
            self.default_starts = STARTS_WITH_NONE_HIDDEN if (self.rows.codes < 0).any() else 1
        self._naming = NetworkNaming(network, self.rows, self.hidden, given)
        self._problem: NetworkProblem | None = None

    def landscape(self, largest: int, plan: Plan) -> NetworkLandscape:
        structure = self.network.structure
        return NetworkLandscape(lambda size: structure, self.rows, plan, self.prior, self._naming)

    def climb(self, start: Network, plan: Plan, generator: np.random.Generator) -> Fit[Network]:
        tables = list(start.tables.values())
        if self._problem is None:  # Further starts have the first one's zeros.
            self._problem = network_problem(
                start.structure, self.rows, plan.threads, tables, self.prior
            )
        return climb(self._problem, self._problem.tables.pack(tables), plan, self._naming)

    def another_start(self, start: Network, generator: np.random.Generator) -> Network:
        assert self._problem
        return start.with_tables(
            self._problem.tables.unpack(random_start(self._problem, generator))
        )

    def why_unusable(self, start: Network) -> str:
        logs, weights = self.network.infer(self.codes)[0], self.table.weights
        logs = logs if weights is None else np.where(weights > 0, logs, 0)
        return self.network.why_impossible(self.codes, logs, self.table.where)

    def _of_absent_settings(self, network: Network) -> int:
        """The run has warned of them. Those of a node that the rank covers are counted there."""
        ranked = never_whole(network, self.rows.codes >= 0)
        return sum(
            int(np.count_nonzero(table[self._naming.idle[v]]) - self._naming.idle[v].sum())
            for v, table in enumerate(network.tables.values())
            if v not in ranked
        )

    def doubts(self, sizes: list[int]) -> list[str]:
        return doubts_about_rows(self.table)

    def parameters(self, size: int) -> int:
        return self.network.structure.free_parameters

    def described(self, fit: Fit[Network]) -> Fit[Network]:
        idle = (
            f"hidden node {node!r} tells its children nothing: their tables are the same for all "
            "its states. Give a start that is not symmetric, or none"
            for node in self.hidden
            if _is_idle(fit.model, node)
        )
        fit.model._shown_as(self.as_classes)
        if (weights := self.table.weights) is None:
            missing = np.count_nonzero(self.codes < 0, axis=0) / len(self.codes)
        else:  # A table in blocks is its distinct rows, weighted by their counts.
            missing = (
                np.array([weights[column < 0].sum() for column in self.codes.T]) / weights.sum()
            )
        fit = self.with_remarks(fit)
        return replace(
            fit,
            warnings=(*fit.warnings, *idle),
            facts=fit.facts | {"missing_shares": missing.tolist()},
        )


def _is_idle(network: Network, node: str) -> bool:
    children = [(x, above.index(node)) for x, above in network.parents.items() if node in above]
    spreads = [np.ptp(network.tables[child], axis=axis).max() for child, axis in children]
    return bool(spreads) and len(network.states[node]) > 1 and max(spreads) < 1e-9
