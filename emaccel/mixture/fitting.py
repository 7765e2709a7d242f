"""`emaccel.fit`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.fitting.blocks import is_dask
from emaccel.fitting.frames import Data, Given, numbers_table
from emaccel.fitting.path import as_sizes, fit_model
from emaccel.fitting.plan import Progress, Seed, make_plan
from emaccel.fitting.result import Fit
from emaccel.methods.registry import MethodLike
from emaccel.mixture.fitter import MixtureFitter
from emaccel.mixture.model import Mixture
from emaccel.tabular.columns.codes import Missing, as_codes
from emaccel.tabular.roles import Roles


def fit(
    X: Data,
    components: int | Iterable[int],
    method: MethodLike = "auto",
    start: Mixture | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 100_000,
    *,
    covariance: str | None = None,
    starts: int | None = None,
    seed: Seed = 0,
    sample_weight: ArrayLike | None = None,
    on_collapse: str = "floor",
    threads: int | None = None,
    init: str = "kmeans++",
    prior: str | None = None,
    rule: str = "absolute",
    progress: Progress | None = None,
    keep_missing: bool = False,
    missing: Missing | None = None,
    standard_errors: bool = False,
    columns: Sequence[str] | None = None,
    bootstrap: int = 0,
    weight_kind: str | None = None,
    categorical: Sequence[str] | None = None,
    counts: Sequence[str] | None = None,
    covariates: Sequence[str] | None = None,
    predictors: Sequence[str] | None = None,
) -> Fit[Any]:
    """Fit a mixture of Gaussians, or of mixed columns and regressions.

    X: points (n, d) or (n,), or a frame of pandas, polars or pyarrow, whose columns are chosen
        as a file's are. A Dask array or frame is never loaded whole.
    columns: names or patterns, to fit only those.
    categorical, counts: columns to fit as categories, and as Poisson counts. The rest are Gaussian.
    covariates: columns that set the chance of each component, by multinomial logit.
    predictors: columns on which each component's means, and the logs of its rates, are linear.
        With any of these four the model is a `PartsModel`. See `Fit.coefficients`.
    components: how many, or a range to choose from by BIC.
    method: any name from `emaccel methods`.
    start: where to begin. Without it the best fit is searched for, from `starts` (10) that `init`
        draws from `seed`: "kmeans++", "paper" or "autoclass". With it there is no search, `starts`
        is 1, and any further ones are drawn and run to the end.
    tolerance, rule, max_iterations: when a run stops. `rule` is "absolute" (on the gain in
        the total objective), "scaled" or "aitken". A tolerance of 0 runs to the cap.
    covariance: "full", "diag", "tied" or "spherical", or "best" to choose among them by BIC.
        "tied-diag" is one diagonal matrix for all. The default is the start's, or "full".
    sample_weight: (n,), or a column's name.
    weight_kind: "counts", for which m is the same as m copies of the point, or "sampling", for
        weights whose scale does not matter. By default, whole numbers are counts.
    on_collapse: "floor", "delete", "prior", "restart", or "record" to stop there.
    threads: the default is all cores. The result is the same for any number.
    prior: "paper", or "scaled" for the same prior in units of each column's spread.
    progress: called with a few words on each stage of a search.
    keep_missing: NaN marks a missing cell, and the likelihood is that of the observed ones.
    missing: codes that stand for a missing cell, such as [-999], or a dict of them by column.
        It implies `keep_missing`.
    standard_errors: fill in `Fit.standard_errors`, at two passes for each free parameter.
    bootstrap: replicates, such as 99, for a likelihood-ratio test of each size against the one
        before. `Fit.sizes.p_value` has the results. They do not change which size is chosen.

    >>> X = Mixture([0.3, 0.7], [[0, 0], [5, 5]], [1, 1]).sample(500, seed=1)
    >>> fit(X, range(1, 5)).model.weights.round(1)
    array([0.3, 0.7])
    """
    sizes = as_sizes(components, start)
    keep_missing = keep_missing or missing is not None
    stopping = (method, tolerance, max_iterations)
    plan = make_plan(*stopping, starts, seed, threads, rule, progress, on_collapse)
    given = Given(X, sample_weight, missing=missing, columns=columns, weight_kind=weight_kind)
    roles = Roles.of(
        categorical=categorical, counts=counts, covariates=covariates, predictors=predictors
    )
    if roles.named or getattr(start, "has_parts", False):
        from emaccel.parts.call import fit_rows

        if (init, prior, on_collapse) != ("kmeans++", None, "floor"):
            raise InputError(
                "init, prior and on_collapse are not offered with mixed columns, covariates or "
                "predictors: leave them out"
            )
        model = ("mixture", roles, covariance, 0.0)
        return fit_rows(given, keep_missing, *model, sizes, plan, start, standard_errors, bootstrap)
    if start is not None and not isinstance(start, Mixture):
        raise InputError(f"start must be an emaccel.Mixture, not {type(start).__name__}")
    covariance, schema = covariance or (start.kind.name if start else None), None
    if start is not None and start.columns and columns is None:
        schema = start.schema
        given = replace(given, missing=[*schema.missing, *as_codes(missing)])
        keep_missing = keep_missing or bool(given.missing)
    if is_dask(X):
        from emaccel.mixture.streaming import from_dask

        fitter = from_dask(given, keep_missing, schema, progress).fitter(covariance, init, prior)
    else:
        table = numbers_table(given, keep_missing, schema)
        fitter = MixtureFitter(table, covariance, keep_missing, init, prior)
    if start is not None:
        fitter.check_start(start := start.as_kind(str(covariance)), sizes[0])
    return fit_model(fitter, sizes, plan, start, standard_errors, bootstrap)
