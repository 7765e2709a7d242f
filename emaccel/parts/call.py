"""What `fit`, `fit_classes` and `fit_hmm` share when columns are given roles."""

from dataclasses import replace
from typing import Any

from emaccel.errors import InputError
from emaccel.fitting.blocks import is_dask
from emaccel.fitting.frames import Given, mixed_table
from emaccel.fitting.path import fit_model
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.parts.fitter import PartsFitter
from emaccel.parts.form import ROLES
from emaccel.parts.model import PartsModel
from emaccel.tabular.roles import Roles
from emaccel.tabular.table import Mixed


def table_for(given: Given, roles: Roles, keep_missing: bool, start: Any, family: str) -> Mixed:
    """A start, which is an earlier fit's model, says how the data is read."""
    if is_dask(given.data):
        raise InputError(
            "mixed columns, covariates and predictors are not offered on Dask: pass X.compute(), "
            "or a sample such as X.sample(frac=0.1).compute()"
        )
    if start is None:
        return mixed_table(given, roles, keep_missing)
    if not isinstance(start, PartsModel) or start.family != family:
        raise InputError(
            "with mixed columns, covariates or predictors, start must be the model of such a fit"
        )
    for role in ROLES:
        if (named := set(getattr(roles, role))) and named != set(getattr(start.form.roles, role)):
            raise InputError(
                f"the start was not fitted with these {role}: leave that keyword out, or the start"
            )
    table = start._read(given.under(start.schema, weighted=True), start.schema)
    return replace(table, roles=start.form.roles)


def covariance_for(covariance: str | None, start: Any) -> str | None:
    return covariance or (start.form.covariance if start and start.form.roles.gaussian else None)


def fit_parts(
    fitter: PartsFitter, sizes: list[int], plan: Plan, start: Any, errors: bool, bootstrap: int
) -> Fit[Any]:
    if start is not None:
        if start.size != sizes[0]:
            raise InputError(f"start has {start.size} groups, but {sizes[0]} were asked for")
        if fitter.covariance == "best":
            raise InputError("covariance 'best' is for a search: with a start, name one kind")
        start = fitter.in_own_kind(start)
    return fit_model(fitter, sizes, plan, start, errors, bootstrap)


def fit_rows(
    given: Given,
    keep_missing: bool,
    family: str,
    roles: Roles,
    covariance: str | None,
    prior: float,
    sizes: list[int],
    plan: Plan,
    start: Any,
    errors: bool,
    bootstrap: int,
) -> Fit[Any]:
    """Fit a mixture or classes."""
    table = table_for(given, roles, keep_missing, start, family)
    fitter = PartsFitter(family, table, covariance_for(covariance, start), prior)
    return fit_parts(fitter, sizes, plan, start, errors, bootstrap)
