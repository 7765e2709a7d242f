"""The one path from data to a `Fit`, under the commands, the functions and the estimators."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from emaccel.errors import InputError, check_count, warn
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import MOST_SIZES, Plan, make_generator
from emaccel.fitting.result import Fit, M
from emaccel.fitting.search import UNSIZED, beats, search
from emaccel.kernel.threads import serial_blas
from emaccel.tabular.wording import in_python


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
    fitter: Fitter[M], sizes: list[int] | None, plan: Plan, start: M | None = None
) -> Fit[M]:
    """The chosen fit, with all that its user should know. Each warning is also raised."""
    table, asked = fitter.table, sizes or [UNSIZED]
    doubts = [] if table.source else list(table.notes)  # A file's are printed as it is read.
    with serial_blas():
        if start is None:
            largest = fitter.largest(asked)
            tried = [size for size in asked if size <= largest]
            doubts += fitter.doubts(tried)
        for doubt in doubts:
            warn(doubt)
        if start is None:
            fits = search_sizes(fitter, tried, plan)
        else:
            fits = {asked[0]: climb_from(fitter, start, plan)}
        rows = {k: _row(fitter, k, found, plan, len(fits) > 1) for k, found in fits.items()}
        chosen = min(
            fits,
            key=lambda k: (
                fits[k].status == "collapsed",
                rows[k].get("tempered_bic", rows[k]["bic"]),
            ),
        )
        found = fitter.described(fits[chosen])
    late = [*_of_the_run(found, plan), *_of_the_choice(chosen, list(fits), asked), *found.warnings]
    for warning in late:
        warn(warning)
    found.model._named(table.columns if table.has_header or table.source else None)
    facts: dict[str, Any] = {"unnamed_columns": None if table.has_header else table.width}
    facts |= {"sequence": table.sequence} | found.facts
    return replace(
        found,
        sample_size=fitter.sample_size,
        tried=tuple(row | {"chosen": k == chosen} for k, row in rows.items()),
        remarks=(*found.remarks, *fitter.sample_size.remarks()),
        warnings=(*doubts, *late),
        facts={key: value for key, value in facts.items() if value is not None},
    )


def search_sizes(fitter: Fitter[M], sizes: list[int], plan: Plan) -> dict[int, Fit[M]]:
    """The best fit that a search finds of each size."""
    plan = replace(
        plan, method=plan.method.in_space(fitter.space), starts=plan.starts or fitter.default_starts
    )
    with serial_blas():
        fits = search(fitter.landscape(sizes[-1], plan), sizes, plan, fitter.sample_size.unit)
    return {size: fitter.in_order(_usable(fitter, found)) for size, found in fits.items()}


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


def _row(fitter: Fitter[M], size: int, found: Fit[M], plan: Plan, compared: bool) -> dict[str, Any]:
    """A size's line in the table of sizes."""
    found = replace(found, sample_size=fitter.sample_size)
    criterion = fitter.criterion(found, plan) if compared else None
    remarks = {
        "not converged": not found.converged,
        "has a spike": found.spikes,
        f"{len(found.removed)} removed": found.removed,
    }
    return {
        "k": size or None,
        "log_likelihood": found.log_likelihood,
        "parameters": found.parameters,
        "aic": found.aic,
        "bic": found.bic,
        **({} if criterion is None else {"tempered_bic": criterion}),
        "note": ", ".join(remark for remark, applies in remarks.items() if applies),
    }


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
