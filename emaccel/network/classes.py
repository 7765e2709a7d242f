"""`emaccel.fit_classes`: latent class analysis, as the network with one hidden root."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError, check_number
from emaccel.fitting.frames import Data, Given
from emaccel.fitting.path import as_sizes, fit_model
from emaccel.fitting.plan import Plan, Progress, Seed, make_plan
from emaccel.fitting.result import Fit
from emaccel.fitting.weights import normalised, sample_size_of
from emaccel.methods.registry import MethodLike
from emaccel.network.counting import table_from
from emaccel.network.ends import ClassNaming
from emaccel.network.fitting import NetworkFitter
from emaccel.network.frames import MOST_STATES
from emaccel.network.landscape import ClassLandscape, class_structure
from emaccel.network.model import Network
from emaccel.network.problem import tree_of, weighted_rows
from emaccel.network.uncertainty import TablesFitter
from emaccel.tabular.columns.codes import Missing
from emaccel.tabular.columns.doubts import doubts_about_rows
from emaccel.tabular.roles import Roles
from emaccel.tabular.table import Categories, Table


def fit_classes(
    frame: Data,
    components: int | Iterable[int],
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
    columns: Sequence[str] | None = None,
    bootstrap: int = 0,
    weight_kind: str | None = None,
    covariates: Sequence[str] | None = None,
) -> Fit[Any]:
    """Fit latent classes.

    frame: a frame or an array (rows, items) of words or codes, in which NaN is missing.
    components: the number of classes, or a range to choose from by BIC.
    covariates: columns that set the chance of each class. The model is then a `PartsModel`.

    The model is a `Network` whose first node, "class", is the hidden parent of each column. The
    other arguments are those of `emaccel.fit_network`, and `bootstrap` is that of `emaccel.fit`.

    >>> answers = {item: ["yes"] * 30 + ["no"] * 10 for item in "abc"}
    >>> fit_classes(answers, 2).model.tables["class"].round(2)
    array([0.75, 0.25])
    """
    sizes = as_sizes(components, start)
    plan = make_plan(method, tolerance, max_iterations, starts, seed, threads, rule, progress)
    given = Given(frame, sample_weight, missing=missing, columns=columns, weight_kind=weight_kind)
    roles = Roles.of("categorical", covariates=covariates)
    if roles.named or getattr(start, "has_parts", False):
        from emaccel.parts.call import fit_rows

        model = ("classes", roles, None, prior)
        return fit_rows(given, True, *model, sizes, plan, start, standard_errors, bootstrap)
    if start is None:
        return fit_model(
            ClassFitter(table_from(given), prior), sizes, plan, None, standard_errors, bootstrap
        )
    parents = start.parents if isinstance(start, Network) else {}
    roots = [node for node, above in parents.items() if not above]
    if len(roots) != 1 or len(start.states[roots[0]]) != sizes[0]:
        raise InputError(f"start must be an emaccel.Network with one root, of {sizes[0]} states")
    table = table_from(given, start)
    fitter = NetworkFitter(table, start, prior, True)
    fitter.as_classes = True
    return fit_model(fitter, sizes, plan, start, standard_errors, bootstrap)


def with_root(answers: np.ndarray) -> np.ndarray:
    return np.column_stack([np.full(len(answers), -1, np.int16), answers])


class ClassFitter(TablesFitter):
    table: Categories
    as_classes = resamples = True

    def __init__(self, table: Categories, prior: float) -> None:
        check_number("prior", prior)
        table = normalised(table)
        self.table, self.prior, self.levels = table, prior, tuple(map(len, table.states))
        self.rows = weighted_rows(with_root(table.codes), table.weights)
        self.sample_size, self.root = sample_size_of(table, self.rows.sample_size), "class"
        while self.root in table.columns:
            self.root += "_"

    def on(self, table: Table) -> "ClassFitter":
        assert isinstance(table, Categories)
        return ClassFitter(table, self.prior)

    def simulate(self, model: Network, like: Table, generator: np.random.Generator) -> np.ndarray:
        return model.draw(len(like.values), generator)[:, 1:]

    def largest(self, sizes: list[int]) -> int:
        if max(*self.levels, sizes[-1]) > MOST_STATES:
            raise InputError(
                f"classes, and a column's distinct values, must be at most {MOST_STATES:,}"
            )
        if (distinct := len(self.rows.codes)) < sizes[0]:
            raise InputError(
                f"{sizes[0]} classes need as many distinct rows, but there are {distinct}"
            )
        tree_of(class_structure(min(sizes[-1], distinct), self.levels))  # It may be too large.
        return distinct

    def landscape(self, largest: int, plan: Plan) -> ClassLandscape:
        naming = ClassNaming(self.root, self.table)
        return ClassLandscape(self.levels, self.rows, plan, self.prior, naming)

    def doubts(self, sizes: list[int]) -> list[str]:
        return doubts_about_rows(self.table)

    def parameters(self, size: int) -> int:
        return class_structure(size, self.levels).free_parameters

    def described(self, fit: Fit[Network]) -> Fit[Network]:
        return self.with_remarks(fit)
