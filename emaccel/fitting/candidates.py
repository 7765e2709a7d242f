"""The best fit of each size, with what it takes to choose among them."""

import copy
import math
from dataclasses import replace
from itertools import compress

from emaccel.errors import InputError
from emaccel.fitting.choice import Candidate
from emaccel.fitting.design import with_design_bic
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import Plan, make_generator
from emaccel.fitting.result import Fit, M
from emaccel.fitting.search import search
from emaccel.fitting.weights import has_design, used_rows
from emaccel.kernel.threads import serial_blas

ROUGH = 0.01  # The tolerance of fits that only give a BIC.


def search_sizes(fitter: Fitter[M], sizes: list[int], plan: Plan) -> list[Candidate[M]]:
    """The best fit that a search finds of each size."""
    method, starts = plan.method.in_space(fitter.space), plan.starts or fitter.default_starts
    plan = replace(plan, method=method, starts=starts)
    with serial_blas():
        found = search(fitter.landscape(sizes[-1], plan), sizes, plan)
    return [
        Candidate.of(fitter, size, fitter.in_order(usable(fitter, own.result())), own)
        for size, own in found.items()
    ]


def searched(fitters: list[Fitter[M]], sizes: list[int], plan: Plan) -> list[Candidate[M]]:
    """Each kind of covariance gets the same random numbers, and so the fit that it would alone."""
    generator, found = make_generator(plan.seed), []
    for fitter in fitters:
        seed = generator if fitter is fitters[-1] else copy.deepcopy(generator)
        found += compared(fitter, sizes, replace(plan, seed=seed), len(fitters) * len(sizes) > 1)
    return found


def compared(
    fitter: Fitter[M], sizes: list[int], plan: Plan, has_rivals: bool
) -> list[Candidate[M]]:
    """The best fit of each size, with what it takes to choose among them."""
    candidates, unweighted = search_sizes(fitter, sizes, plan), []
    are_heavy = [fitter.rests_on_heavy_rows(candidate.fit) for candidate in candidates]
    if has_design(fitter.table) and (has_rivals or any(are_heavy)):
        stop = replace(plan.stop, tolerance=max(plan.stop.tolerance, ROUGH))
        rows = fitter.table.values[used_rows(fitter.table)]
        table = replace(fitter.table, values=rows, weights=None, sampling_weights=None)
        unweighted = compared(fitter.on(table), sizes, replace(plan, stop=stop), has_rivals)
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


def usable(fitter: Fitter[M], found: Fit[M]) -> Fit[M]:
    if not math.isfinite(found.objective):
        raise InputError(fitter.why_unusable(found.model))
    return found
