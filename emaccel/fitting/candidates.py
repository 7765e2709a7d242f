"""The best fit of each size, with what it takes to choose among them."""

import copy
import math
from dataclasses import replace

from emaccel.errors import InputError
from emaccel.fitting.choice import Candidate
from emaccel.fitting.design import has_sampled_rows, with_design_bic
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import Plan, make_generator
from emaccel.fitting.result import Fit, M
from emaccel.fitting.search import search
from emaccel.fitting.weights import used_rows
from emaccel.kernel.threads import serial_blas

ROUGH = 0.01  # The tolerance of fits that only give a BIC.
QUICK_STARTS, QUICK_TOLERANCE = 2, 0.1  # Of a search that only has to show a large lead.


def quickly(plan: Plan) -> Plan:
    return replace(plan, starts=QUICK_STARTS, stop=replace(plan.stop, tolerance=QUICK_TOLERANCE))


def search_sizes(fitter: Fitter[M], sizes: list[int], plan: Plan) -> list[Candidate[M]]:
    """The best fit that a search finds of each size."""
    plan = replace(plan.in_space(fitter.space), starts=plan.starts or fitter.default_starts)
    with serial_blas():
        searches = search(fitter.landscape(sizes[-1], plan), sizes, plan)
    candidates = []
    for size, size_search in searches.items():
        fit = fitter.in_order(require_usable(fitter, size_search.result()))
        candidates.append(Candidate.of(fitter, size, fit, size_search))
    return candidates


def search_kinds(fitters: list[Fitter[M]], sizes: list[int], plan: Plan) -> list[Candidate[M]]:
    """The candidates of several fitters, which differ in their kind of covariance.

    Each gets the same random numbers, and so the fits that it would get alone.
    """
    generator, has_rivals = make_generator(plan.seed), len(fitters) * len(sizes) > 1
    candidates = []
    for fitter in fitters:
        seed = generator if fitter is fitters[-1] else copy.deepcopy(generator)
        candidates += search_and_measure(fitter, sizes, replace(plan, seed=seed), has_rivals)
    return candidates


def search_and_measure(
    fitter: Fitter[M], sizes: list[int], plan: Plan, has_rivals: bool
) -> list[Candidate[M]]:
    """The best fit of each size with its statistics, and if it `has_rivals`, with its criterion."""
    candidates = search_sizes(fitter, sizes, plan)
    heavy = [place for place, x in enumerate(candidates) if fitter.rests_on_heavy_rows(x.fit)]
    unweighted: list[Candidate[M]] = []
    if fitter.resamples and (has_rivals or heavy) and has_sampled_rows(fitter.table):
        rough = replace(plan, stop=replace(plan.stop, tolerance=max(plan.stop.tolerance, ROUGH)))
        rows = fitter.table.values[used_rows(fitter.table)]
        table = replace(
            fitter.table, values=rows, weights=None, sampling_weights=None, weight_kind=None
        )
        unweighted = search_and_measure(fitter.on(table), sizes, rough, has_rivals)
        for place in heavy:
            candidates[place] = _off_heavy_rows(candidates[place], unweighted[place], plan)
    candidates = [candidate.measured(plan) for candidate in candidates]
    if not has_rivals:
        return candidates
    candidates = [candidate.with_criterion(plan) for candidate in candidates]
    return with_design_bic(candidates, unweighted, plan) if unweighted else candidates


def _off_heavy_rows(heavy: Candidate[M], unweighted: Candidate[M], plan: Plan) -> Candidate[M]:
    """Replace a fit in which a few rows' weights make up a group.

    The replacement is the weighted run from the unweighted fit, unless that has the same fault.
    """
    fitter = heavy.fitter
    fit = fitter.polish(
        unweighted.fit.model, plan.in_space(fitter.space), make_generator(plan.seed)
    )
    if not math.isfinite(fit.objective) or fitter.rests_on_heavy_rows(fit):
        return heavy
    passes = sum(x.search.passes for x in (heavy, unweighted) if x.search)
    fit = replace(fit, total_iterations=passes + fit.iterations)
    return Candidate.of(fitter, heavy.size, fitter.in_order(fit))


def require_usable(fitter: Fitter[M], fit: Fit[M]) -> Fit[M]:
    if math.isfinite(fit.objective):
        return fit
    raise InputError(fitter.why_unusable(fit.model))
