"""The one path from data to a `Fit`, under the commands, the functions and the estimators."""

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from typing import Any

from emaccel.errors import InputError, check_count, warn
from emaccel.fitting import uncertainty
from emaccel.fitting.choice import Candidate, choose
from emaccel.fitting.design import with_design_bic
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import MOST_SIZES, Plan, make_generator
from emaccel.fitting.result import Fit, M
from emaccel.fitting.schema import Schema
from emaccel.fitting.search import UNSIZED, beats, search
from emaccel.fitting.weights import has_design, remarks_on_weights
from emaccel.kernel.threads import serial_blas
from emaccel.tabular.columns.doubts import doubts_about
from emaccel.tabular.table import Table
from emaccel.tabular.wording import in_python

QUICK_STARTS, QUICK_TOLERANCE = 2, 0.1
ROUGH = 0.01  # The tolerance of fits that only give a BIC.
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
) -> Fit[M]:
    """The chosen fit, with all that its user should know. Each warning is also raised."""
    table, asked = fitter.table, sizes or [UNSIZED]
    doubts = [] if table.source else list(table.notes)  # A file's are printed as it is read.
    best_of = start is None and fitter.covariance == "best"
    fitters = [fitter.with_covariance(name) for name in _kinds(table)] if best_of else [fitter]
    with serial_blas():
        tried = asked
        if start is None:
            largest = fitters[0].largest(asked)
            tried = [size for size in asked if size <= largest]
        doubts += doubts_about(table) + fitters[-1].doubts(tried)
        if standard_errors:
            most = fitters[0].on_all_rows().parameters(asked[0] if start else tried[-1])
            uncertainty.check_count(start.free_parameters if start else most)
        for doubt in doubts:
            warn(doubt)
        if start is None:
            candidates = _searched(fitters, tried, plan)
        else:
            fitter = fitter.on_all_rows()
            candidates = [
                Candidate.of(fitter, asked[0], climb_from(fitter, start, plan)).measured(plan)
            ]
        chosen = choose(candidates)
        late = chosen.search.rival() if chosen.search else []
        if start is None:
            late += _of_the_choice(chosen.size, tried, asked) + _of_other_kinds(chosen, tried, plan)
        best = _finished(chosen, plan, len(candidates) > 1)
        found = best.fitter.described(best.fit)
        late = [*_of_the_run(found, plan), *found.warnings, *late]
        if standard_errors:
            peak = best.fitter.peak(found, plan)
            found = uncertainty.with_errors(found, peak, plan)
    for warning in late:
        warn(warning)
    facts = found.model._reading_by(Schema.of(table)).schema.content() | found.facts
    return replace(
        found,
        total_iterations=best.search.passes if best.search else found.total_iterations,
        tried=tuple(own.row(own is chosen, best_of) for own in candidates)
        if len(candidates) > 1
        else (best.row(True, False),),
        remarks=(*found.remarks, *remarks_on_weights(table, found.sample_size)),
        warnings=(*doubts, *late),
        facts={key: value for key, value in facts.items() if value is not None},
    )


def search_sizes(fitter: Fitter[M], sizes: list[int], plan: Plan) -> list[Candidate[M]]:
    """The best fit that a search finds of each size."""
    method, starts = plan.method.in_space(fitter.space), plan.starts or fitter.default_starts
    plan = replace(plan, method=method, starts=starts)
    with serial_blas():
        found = search(fitter.landscape(sizes[-1], plan), sizes, plan)
    return [
        Candidate.of(fitter, size, fitter.in_order(_usable(fitter, own.result())), own)
        for size, own in found.items()
    ]


def _searched(fitters: list[Fitter[M]], sizes: list[int], plan: Plan) -> list[Candidate[M]]:
    """Each kind of covariance gets the same random numbers, and so the fit that it would alone."""
    generator, found = make_generator(plan.seed), []
    for fitter in fitters:
        seed = generator if fitter is fitters[-1] else copy.deepcopy(generator)
        found += _compared(fitter, sizes, replace(plan, seed=seed), len(fitters) * len(sizes) > 1)
    return found


def _compared(
    fitter: Fitter[M], sizes: list[int], plan: Plan, has_rivals: bool
) -> list[Candidate[M]]:
    """The best fit of each size, with what it takes to choose among them."""
    candidates, unweighted = search_sizes(fitter, sizes, plan), []
    are_heavy = [fitter.rests_on_heavy_rows(candidate.fit) for candidate in candidates]
    if has_design(fitter.table) and (has_rivals or any(are_heavy)):
        stop = replace(plan.stop, tolerance=max(plan.stop.tolerance, ROUGH))
        unweighted = _compared(fitter.unweighted(), sizes, replace(plan, stop=stop), has_rivals)
        for i in compress(range(len(candidates)), are_heavy):
            candidates[i] = _off_heavy_rows(candidates[i], unweighted[i], plan)
    candidates = [candidate.measured(plan) for candidate in candidates]
    if not has_rivals:
        return candidates
    candidates = [candidate.compared(plan) for candidate in candidates]
    return with_design_bic(candidates, unweighted, plan) if unweighted else candidates


def _off_heavy_rows(heavy: Candidate[M], unweighted: Candidate[M], plan: Plan) -> Candidate[M]:
    """The weighted fit that the unweighted one leads to, unless it too rests on a few rows."""
    fitter = heavy.fitter
    own = replace(plan, method=plan.method.in_space(fitter.space))
    found = fitter.polish(unweighted.fit.model, own, make_generator(plan.seed))
    if not math.isfinite(found.objective) or fitter.rests_on_heavy_rows(found):
        return heavy
    passes = sum(x.search.passes for x in (heavy, unweighted) if x.search)
    found = replace(found, total_iterations=passes + found.iterations)
    return Candidate.of(fitter, heavy.size, fitter.in_order(found))


def _finished(chosen: Candidate[M], plan: Plan, compared: bool) -> Candidate[M]:
    """On all the rows, if it was found on a sample of a table in blocks."""
    if (whole := chosen.fitter.on_all_rows()) is chosen.fitter:
        return chosen
    own = replace(plan, method=plan.method.in_space(whole.space))
    found = _usable(whole, whole.polish(chosen.fit.model, own, make_generator(plan.seed)))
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
    return replace(_usable(fitter, best), total_iterations=passes)


def _usable(fitter: Fitter[M], found: Fit[M]) -> Fit[M]:
    if not math.isfinite(found.objective):
        raise InputError(fitter.why_unusable(found.model))
    return found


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
    other = choose(_searched([fitter.with_covariance(x) for x in kinds], sizes, quick))
    lead = best.compared(plan).criterion - other.criterion
    if other.size == 1 or lead < FAR_BETTER or other.fitter.is_singular(other.fit):
        return []
    return [
        f"--covariance {other.fitter.covariance} finds {other.size} groups, with a tempered BIC "
        f"that is {lead:,.0f} lower. To compare all the kinds, use "
        + in_python("--covariance best", "covariance='best'")
    ]
