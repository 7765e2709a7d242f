"""`emaccel.fit_hmm`."""

from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.fitting.blocks import is_dask
from emaccel.fitting.frames import Data, Given
from emaccel.fitting.path import as_sizes, fit_model
from emaccel.fitting.plan import Progress, Seed, make_plan
from emaccel.fitting.result import Fit
from emaccel.fitting.schema import Schema
from emaccel.gaussian.kinds import first_kind
from emaccel.hmm.fitter import ChainFitter
from emaccel.hmm.gaussian import Gaussian
from emaccel.hmm.model import HMM, find_emissions
from emaccel.hmm.reading import from_python, from_python_for_model, require_transitions, roles_for
from emaccel.methods.registry import MethodLike
from emaccel.tabular.columns.codes import Missing


def fit_hmm(
    X: Data,
    components: int | Iterable[int],
    method: MethodLike = "auto",
    start: HMM | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 100_000,
    *,
    emissions: str | None = None,
    lengths: ArrayLike | None = None,
    sequence: str | None = None,
    covariance: str | None = None,
    starts: int | None = None,
    seed: Seed = 0,
    threads: int | None = None,
    rule: str = "absolute",
    progress: Progress | None = None,
    missing: Missing | None = None,
    standard_errors: bool = False,
    time: ArrayLike | None = None,
    columns: Sequence[str] | None = None,
    bootstrap: int = 0,
    first_step: str | None = None,
    categorical: Sequence[str] | None = None,
    counts: Sequence[str] | None = None,
    covariates: Sequence[str] | None = None,
    predictors: Sequence[str] | None = None,
) -> Fit[Any]:
    """Fit a hidden Markov model.

    X: observations (steps, columns) or (steps,), or a frame. NaN marks a missing one.
    components: the number of states, or a range to choose from by BIC.
    emissions: "gaussian", "poisson" or "categorical". The default is the start's, or "gaussian".
    lengths: of the sequences, which are end to end in X.
    sequence: in place of `lengths`, the name of a frame's column of sequence IDs.
    time: a column's name, or (steps,) numbers or dates. It orders each sequence's rows, and a
        step that they skip is missing.
    first_step: with a time, each sequence begins at its "own" first row, the default, or they
        have a "shared" one, the earliest of all, as the people in a panel do.
    covariates: columns that set the transitions. A row's set the move from that row to the next.
    start: where to begin. Its zeros stay zeros. Without it the best fit is searched for.

    The other arguments are those of `emaccel.fit`.

    >>> counts = HMM.poisson([1, 0], [[0.9, 0.1], [0.1, 0.9]], [2, 12]).sample(1000, seed=1)
    >>> fit_hmm(counts, range(1, 4), emissions="poisson").model.emissions.rates.round().ravel()
    array([ 2., 12.])
    """
    sizes = as_sizes(components, start)
    plan = make_plan(method, tolerance, max_iterations, starts, seed, threads, rule, progress)
    given = Given(X, None, lengths, sequence, missing, time, columns)
    roles = roles_for(emissions, columns, categorical, counts, covariates, predictors)
    if roles.named or getattr(start, "has_parts", False):
        from emaccel.hmm.of_parts import fit_chain

        model = (roles, covariance, first_step)
        return fit_chain(given, *model, sizes, plan, start, standard_errors, bootstrap)
    if is_dask(X):
        raise InputError("hidden Markov models are not offered on Dask: pass X.compute()")
    if start is not None and not isinstance(start, HMM):
        raise InputError(f"start must be an emaccel.HMM, not {type(start).__name__}")
    kind = find_emissions(emissions or (start.emissions.name if start else "gaussian"))
    if covariance and kind is not Gaussian:
        raise InputError(f"covariance has no meaning for {kind.name} emissions")
    if start and (not isinstance(start.emissions, kind) or len(start.initial) != sizes[0]):
        raise InputError(
            f"start has {len(start.initial)} {start.emissions.name} states, but {sizes[0]} "
            f"{kind.name} ones were asked for"
        )
    if start is None:
        table, blank = from_python(given, kind, first_kind(covariance).name)
    else:
        schema = start.schema if columns is None else Schema(tuple(columns))
        blank = start.emissions
        table = from_python_for_model(given.under(schema), blank, schema)
    fitter = ChainFitter(require_transitions(table), blank, covariance, first_step)
    if start and covariance:
        start = HMM(start.initial, start.transitions, start.emissions.as_kind(covariance))
    return fit_model(fitter, sizes, plan, start, standard_errors, bootstrap)
