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
from emaccel.fitting.arrangement import arranged, is_small
from emaccel.fitting.bootstrap import check_bootstrap, of_coarse_columns, p_values
from emaccel.fitting.candidates import searched, usable
from emaccel.fitting.choice import Candidate, choose
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import MOST_SIZES, Plan, make_generator
from emaccel.fitting.result import Fit, M
from emaccel.fitting.rivals import of_rivals, with_second_search
from emaccel.fitting.schema import Schema
from emaccel.fitting.search import UNSIZED, beats
from emaccel.fitting.weights import has_design, remarks_on_weights
from emaccel.kernel.compiling import when_compiling
from emaccel.kernel.threads import serial_blas
from emaccel.tabular.columns.doubts import doubts_about
from emaccel.tabular.table import Table
from emaccel.tabular.wording import in_python

COMPILING = "compiling for this processor, which is done once and takes about ten seconds"
QUICK_STARTS, QUICK_TOLERANCE = 2, 0.1
FAR_BETTER = 10  # A lead in BIC that Kass and Raftery call very strong evidence.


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
    """The chosen fit, with all that its user should know. Each warning is also raised."""
    table, asked = fitter.table, sizes or [UNSIZED]
    check_bootstrap(bootstrap, fitter, sizes)
    doubts = [] if table.source else list(table.notes)  # A file's are printed as it is read.
    best_of = start is None and fitter.covariance == "best"
    with serial_blas(), when_compiling(functools.partial(_tell_of_compiling, plan)):
        tried = asked
        if start is None:
            largest = fitter.largest(asked)
            tried = [size for size in asked if size <= largest]
        simplest = fitter.with_covariance(_kinds(table)[-1]) if best_of else fitter
        doubts += doubts_about(table) + simplest.doubts(tried)
        if bootstrap:
            doubts += of_coarse_columns(simplest)
        if standard_errors:
            most = fitter.on_all_rows().parameters(asked[0] if start else tried[-1])
            uncertainty.check_count(start.free_parameters if start else most)
        for doubt in doubts:
            warn(doubt)
        if start is None:
            candidates, late = _chosen_among(fitter, tried, asked, plan, bootstrap)
        else:
            fitter, late = fitter.on_all_rows(), []
            candidates = [
                Candidate.of(fitter, asked[0], climb_from(fitter, start, plan)).measured(plan)
            ]
        chosen = choose(candidates)
        best = _finished(_in_users_order(chosen, fitter), plan, len(candidates) > 1)
        found = best.fitter.described(best.fit)
        late = [*_of_the_run(found, plan), *found.warnings, *late]
        if standard_errors:
            peak = best.fitter.peak(found, plan)
            found = uncertainty.with_errors(found, peak, plan)
    for warning in late:
        warn(warning)
    facts = found.model._reading_by(Schema.of(table)).schema.content() | found.facts
    facts["bootstrap"] = bootstrap or None
    return replace(
        found,
        total_iterations=best.search.passes if best.search else found.total_iterations,
        tried=tuple(candidate.row(candidate is chosen, best_of) for candidate in candidates)
        if len(candidates) > 1
        else (best.row(True, False),),
        remarks=(*found.remarks, *remarks_on_weights(table, found.sample_size)),
        warnings=(*doubts, *late),
        facts={key: value for key, value in facts.items() if value is not None},
    )


def _tell_of_compiling(plan: Plan) -> None:
    if plan.progress:
        plan.progress(COMPILING)
    elif (sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules:
        _print_once(f"emaccel: {COMPILING}")


@functools.cache
def _print_once(message: str) -> None:
    print(message, file=sys.stderr)


def _chosen_among(
    fitter: Fitter[M], tried: list[int], asked: list[int], plan: Plan, replicates: int
) -> tuple[list[Candidate[M]], list[str]]:
    """The best fit of each size and kind, and the warnings about the choice among them."""
    table = fitter.table
    if asked != [UNSIZED] and is_small(table) and fitter.on_all_rows() is fitter:
        fitter = fitter.on(arranged(table, fitter.has_sequences))
    fitters = [fitter]
    if fitter.covariance == "best":
        fitters = [fitter.with_covariance(name) for name in _kinds(table)]
    candidates = searched(fitters, tried, plan)
    if replicates:  # With a copy of the random numbers, so that asking for it changes no fit.
        candidates = _tested(candidates, replicates, replace(plan, seed=copy.deepcopy(plan.seed)))
    candidates, of_second_search = with_second_search(candidates, plan)
    chosen = choose(candidates)
    return candidates, [
        *(of_second_search or of_rivals(chosen, candidates)),
        *_of_the_choice(chosen.size, tried, asked),
        *_of_other_kinds(chosen, tried, plan),
    ]


def _in_users_order(chosen: Candidate[M], users: Fitter[M]) -> Candidate[M]:
    """With the model's columns as the user has them, and with the fitter of the user's table."""
    places = chosen.fitter.table.users_columns
    if isinstance(places, slice):
        return chosen
    if users.covariance == "best":
        users = users.with_covariance(str(chosen.fitter.covariance))
    model = chosen.fit.model._with_columns(places)
    return replace(chosen, fitter=users, fit=replace(chosen.fit, model=model))


def _tested(candidates: list[Candidate[M]], replicates: int, plan: Plan) -> list[Candidate[M]]:
    """With p-values for the sizes of the chosen kind of covariance."""
    fitter = choose(candidates).fitter
    tested = [candidate for candidate in candidates if candidate.fitter is fitter]
    values = iter(p_values(tested, replicates, plan))
    return [
        replace(candidate, p_value=next(values) if candidate.fitter is fitter else math.nan)
        for candidate in candidates
    ]


def _finished(chosen: Candidate[M], plan: Plan, compared: bool) -> Candidate[M]:
    """On all the rows, if it was found on a sample of a table in blocks."""
    if (whole := chosen.fitter.on_all_rows()) is chosen.fitter:
        return chosen
    own = replace(plan, method=plan.method.in_space(whole.space))
    found = usable(whole, whole.polish(chosen.fit.model, own, make_generator(plan.seed)))
    remark = (
        f"The table of sizes is for a sample of {len(whole.table.values):,} rows, on which the "
        "choice was made. Only the chosen fit was finished on all the rows."
    )
    found = replace(found, facts=chosen.fit.facts | found.facts, remarks=(remark,) * compared)
    if chosen.search:
        chosen.search.passes += found.total_iterations
    return Candidate.of(whole, chosen.size, whole.in_order(found), chosen.search).measured(plan)


def _kinds(table: Table) -> tuple[str, ...]:
    """In one column, diag and spherical are the same as full."""
    return ("full", "tied") if len(table.columns) == 1 else ("full", "tied", "diag", "spherical")


def climb_from(fitter: Fitter[M], start: M, plan: Plan) -> Fit[M]:
    """The best of the runs from `start` and from any further starts, each run to its end."""
    plan, count = replace(plan, method=plan.method.in_space(fitter.space)), plan.starts or 1
    generator, best, passes = make_generator(plan.seed), None, 0
    with serial_blas():
        for index in range(count):
            if plan.progress:
                plan.progress(f"start {index + 1} of {count}")
            own = fitter.another_start(start, generator) if index else start
            found = fitter.climb(own, plan, generator)
            passes += found.iterations
            found = fitter.ranked(found, plan) if count > 1 else found
            best = found if beats(found, best) else best
    assert best
    return replace(usable(fitter, best), total_iterations=passes)


def _of_the_run(found: Fit[M], plan: Plan) -> list[str]:
    if found.status == "collapsed":
        remedy = in_python("--on-collapse floor", "on_collapse='floor'")
    elif not found.converged and plan.stop.tolerance:  # With none, the cap is what was asked for.
        remedy = in_python("a higher --max-iterations", "max_iterations")
    else:
        return []
    return [f"the fit did not converge ({found.status}): use {remedy}"]


def _of_the_choice(chosen: int, tried: list[int], asked: list[int]) -> list[str]:
    if len(tried) < len(asked):
        return [f"k above {tried[-1]} was skipped: there are no more distinct rows"]
    if len(tried) > 1 and chosen == tried[-1]:
        return [f"BIC chose the largest k tried, so more than {chosen} may fit better"]
    return []


def _of_other_kinds(best: Candidate[M], sizes: list[int], plan: Plan) -> list[str]:
    """Where full covariances find no groups or are singular, a quick look at simpler ones."""
    fitter = best.fitter
    alone = best.size == 1 and len(sizes) > 1
    if fitter.covariance is not None or len(fitter.table.columns) == 1:
        return []
    if has_design(fitter.table) or not (alone or fitter.is_singular(best.fit)):
        return []
    quick = replace(plan, starts=QUICK_STARTS, stop=replace(plan.stop, tolerance=QUICK_TOLERANCE))
    kinds = ["diag"] if alone else ["diag", "tied"]  # Full ones are also compared as if tied.
    other = choose(searched([fitter.with_covariance(x) for x in kinds], sizes, quick))
    lead = best.compared(plan).criterion - other.criterion
    if other.size == 1 or lead < FAR_BETTER or other.fitter.is_singular(other.fit):
        return []
    return [
        f"--covariance {other.fitter.covariance} finds {other.size} groups, with a tempered BIC "
        f"that is {lead:,.0f} lower. To compare all the kinds, use "
        + in_python("--covariance best", "covariance='best'")
    ]
