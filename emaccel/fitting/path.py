"""The one path from data to a `Fit`, under the commands, the functions and the estimators."""

import copy
import functools
import math
import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from emaccel.errors import InputError, check_count, warn
from emaccel.fitting import uncertainty
from emaccel.fitting.advice import convergence_warnings, size_warnings, small_group_warnings
from emaccel.fitting.arrangement import arranged, is_small
from emaccel.fitting.assumptions import statements, warnings_of
from emaccel.fitting.bootstrap import (
    check_bootstrap,
    coarse_column_warnings,
    p_values,
    sparseness_warnings,
)
from emaccel.fitting.candidates import require_usable, search_kinds
from emaccel.fitting.choice import Candidate, choose
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.other_kinds import of_covariance
from emaccel.fitting.other_weights import of_weights
from emaccel.fitting.plan import MOST_SIZES, Plan, make_generator
from emaccel.fitting.result import Fit, M
from emaccel.fitting.rivals import rival_warnings, with_second_search
from emaccel.fitting.schema import Schema
from emaccel.fitting.search import UNSIZED, beats
from emaccel.kernel.first_run import compiling_aloud
from emaccel.kernel.threads import serial_blas
from emaccel.tabular.columns.doubts import doubts_about


def as_sizes(components: int | Iterable[int], start: object = None) -> list[int]:
    """A number, or several to choose among."""
    several = isinstance(components, range | list | tuple) or getattr(components, "ndim", 0) == 1
    given: Any = components if several else [components]
    if not 0 < len(given[: MOST_SIZES + 1]) <= MOST_SIZES:
        raise InputError(f"components must be a number, or a range of 1 to {MOST_SIZES} numbers")
    for size in given:
        check_count("components", size)
    if start is not None and len(given) > 1:
        raise InputError("a start has one size: give its number of components, or no start")
    return sorted(set(map(int, given)))


def fit_model(
    fitter: Fitter[M],
    sizes: list[int] | None,
    plan: Plan,
    start: M | None = None,
    standard_errors: bool = False,
    bootstrap: int = 0,
) -> Fit[M]:
    """The chosen fit, with all that its user should know. Each warning is also raised.

    `sizes` is None for a model that has none to choose, such as a network.
    """
    table, asked = fitter.table, sizes or [UNSIZED]
    check_bootstrap(bootstrap, fitter, sizes)
    compares_kinds = start is None and fitter.covariance == "best"
    with serial_blas(), compiling_aloud(functools.partial(_tell_of_compiling, plan), plan.threads):
        tried = asked
        if start is None:
            largest = fitter.largest(asked)
            tried = [size for size in asked if size <= largest]
        simplest = fitter.with_covariance(_kinds(fitter)[-1]) if compares_kinds else fitter
        early_warnings = [] if table.source else list(table.notes)  # A file's have been printed.
        early_warnings += doubts_about(table) + simplest.doubts(tried)
        if bootstrap:
            early_warnings += coarse_column_warnings(simplest)
        if standard_errors:
            most = fitter.on_all_rows().parameters(tried[-1])
            uncertainty.check_count(start.free_parameters if start else most)
        for warning in early_warnings:
            warn(warning)

        if start is None:
            candidates, late_warnings = _search_and_compare(fitter, tried, plan, bootstrap)
            late_warnings += sparseness_warnings(candidates)
            late_warnings += size_warnings(choose(candidates).size, tried, asked)
            late_warnings += small_group_warnings(candidates)
        else:
            fitter, late_warnings = fitter.on_all_rows(), []
            only = Candidate.of(fitter, asked[0], climb_from(fitter, start, plan))
            candidates = [only.measured(plan)]
        chosen = choose(candidates)
        best = _finish_on_all_rows(_in_users_order(chosen, fitter), plan, len(candidates) > 1)
        fit = best.fitter.described(best.fit)
        assumptions = [
            *best.fitter.assumptions(fit, plan),
            *of_weights(replace(chosen, fit=fit), tried, standard_errors, plan),
            *(of_covariance(chosen, candidates, plan) if start is None else ()),
        ]
        late_warnings = [*convergence_warnings(fit, plan), *fit.warnings, *late_warnings]
        late_warnings += warnings_of(assumptions)
        schema = replace(Schema.of(table), seen=best.fitter.seen(fit, plan))
        if standard_errors:
            fit = uncertainty.with_errors(fit, best.fitter.peak(fit, plan), plan)
    for warning in late_warnings:
        warn(warning)
    rows = [candidate.row(candidate is chosen, compares_kinds) for candidate in candidates]
    if len(candidates) == 1:  # Its row is then for all the data, and not for a sample.
        rows = [best.row(True, False)]
    facts = fit.model._reading_by(schema).schema.content() | fit.facts
    facts["bootstrap"] = bootstrap or None
    return replace(
        fit,
        total_iterations=best.search.passes if best.search else fit.total_iterations,
        tried=tuple(rows),
        remarks=(*table.remarks, *fit.remarks, *statements(assumptions)),
        warnings=(*early_warnings, *late_warnings),
        facts={key: value for key, value in facts.items() if value is not None},
    )


def _tell_of_compiling(plan: Plan, message: str) -> None:
    if plan.progress:
        plan.progress(message)
    elif (sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules:
        _print_once(f"emaccel: {message}")


@functools.cache
def _print_once(message: str) -> None:
    print(message, file=sys.stderr)


def _search_and_compare(
    fitter: Fitter[M], tried: list[int], plan: Plan, replicates: int
) -> tuple[list[Candidate[M]], list[str]]:
    """The best fit of each size and kind, and any warning that another would do as well."""
    table = fitter.table
    if fitter.resamples and not fitter.is_sample and is_small(table):
        fitter = fitter.on(arranged(table, fitter.has_sequences))
    fitters = [fitter]
    if fitter.covariance == "best":
        fitters = [fitter.with_covariance(name) for name in _kinds(fitter)]
    candidates = search_kinds(fitters, tried, plan)
    candidates, search_warnings = with_second_search(candidates, plan)
    if replicates:  # With a copy of the random numbers, so that asking for it changes no fit.
        candidates = _with_p_values(
            candidates, replicates, replace(plan, seed=copy.deepcopy(plan.seed))
        )
    return candidates, search_warnings or rival_warnings(choose(candidates), candidates)


def _in_users_order(chosen: Candidate[M], users: Fitter[M]) -> Candidate[M]:
    """The chosen fit with its columns in the user's order, and the fitter of the user's table."""
    places = chosen.fitter.table.users_columns
    if isinstance(places, slice):
        return chosen
    if users.covariance == "best":
        users = users.with_covariance(str(chosen.fitter.covariance))
    model = chosen.fit.model._with_columns(places)
    return replace(chosen, fitter=users, fit=replace(chosen.fit, model=model))


def _with_p_values(
    candidates: list[Candidate[M]], replicates: int, plan: Plan
) -> list[Candidate[M]]:
    """The candidates, with a bootstrap p-value for each size of the chosen kind of covariance."""
    fitter = choose(candidates).fitter
    tested = [candidate for candidate in candidates if candidate.fitter is fitter]
    values = iter(p_values(tested, replicates, plan))
    return [
        replace(candidate, p_value=next(values) if candidate.fitter is fitter else math.nan)
        for candidate in candidates
    ]


def _finish_on_all_rows(chosen: Candidate[M], plan: Plan, had_rivals: bool) -> Candidate[M]:
    """Run a fit that was found on a sample to convergence on the whole table."""
    if not chosen.fitter.is_sample:
        return chosen
    whole = chosen.fitter.on_all_rows()
    fit = whole.polish(chosen.fit.model, plan.in_space(whole.space), make_generator(plan.seed))
    fit = replace(require_usable(whole, fit), facts=chosen.fit.facts | fit.facts)
    if had_rivals:
        remark = (
            f"The table of sizes is for a sample of {len(chosen.fitter.table.values):,} rows, on "
            "which the choice was made. Only the chosen fit was finished on all the rows."
        )
        fit = replace(fit, remarks=(*fit.remarks, remark))
    if chosen.search:
        chosen.search.passes += fit.total_iterations
    return Candidate.of(whole, chosen.size, whole.in_order(fit), chosen.search).measured(plan)


def _kinds(fitter: Fitter[M]) -> tuple[str, ...]:
    """The kinds of covariance worth trying. In one column, diag and spherical equal full."""
    is_one_column = len(fitter.gaussian_columns) == 1
    return ("full", "tied") if is_one_column else ("full", "tied", "diag", "spherical")


def climb_from(fitter: Fitter[M], start: M, plan: Plan) -> Fit[M]:
    """The best of the runs from `start` and from any further starts, each run to its end."""
    plan, count = plan.in_space(fitter.space), plan.starts or 1
    generator, best, passes = make_generator(plan.seed), None, 0
    with serial_blas():
        for index in range(count):
            if plan.progress:
                plan.progress(f"start {index + 1} of {count}")
            this_start = fitter.another_start(start, generator) if index else start
            fit = fitter.climb(this_start, plan, generator)
            passes += fit.iterations
            fit = fitter.ranked(fit, plan) if count > 1 else fit
            best = fit if beats(fit, best) else best
    assert best
    return replace(require_usable(fitter, best), total_iterations=passes)
