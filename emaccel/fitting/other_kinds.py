"""Whether the groups rest on the default kind of covariance, which is full."""

import math
from dataclasses import replace

from emaccel.fitting.assumptions import Assumption
from emaccel.fitting.candidates import quickly, search_and_measure
from emaccel.fitting.choice import Candidate, choose
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import Plan, make_generator
from emaccel.fitting.result import M
from emaccel.fitting.rivals import DIFFERENT, share_moved
from emaccel.tabular.wording import in_python

FAR_BETTER = 10  # A lead in BIC that Kass and Raftery call very strong evidence.
NEAR = 10  # A kind whose short runs trail by less is searched.
GLANCE_PASSES = 12  # Of a run that only has to show whether a kind is worth a search,
GLANCE_TOLERANCE = 1e-3  # and its tolerance for each row.


def of_covariance(chosen: Candidate[M], fits: list[Candidate[M]], plan: Plan) -> list[Assumption]:
    """`fits` has the full fit of each size. Simpler kinds are searched if they come near it."""
    fitter, sizes = chosen.fitter, [x.size for x in fits]
    if fitter.covariance is not None or len(fitter.gaussian_columns) == 1 or sizes == [1]:
        return []
    best = chosen.with_criterion(plan)
    kinds = {name: fitter.with_covariance(name) for name in ("diag", "spherical", "tied")}
    glanced = {name: _glanced_at(kinds[name], fits, best, plan) for name in ("diag", "tied")}
    # One variance for each group saves at most this much on those of "diag".
    saving = sizes[-1] * len(fitter.gaussian_columns) * math.log(fitter.sample_size.observations)
    if any(_lead(x, best) + saving > FAR_BETTER for x in glanced["diag"]):
        glanced["spherical"] = _glanced_at(kinds["spherical"], fits, best, plan)
    others = [x for each in glanced.values() for x in each]
    lead, name = max(((_lead(x, best), str(x.fitter.covariance)) for x in others), default=(0, ""))
    if others and lead > -NEAR:
        others += search_and_measure(kinds[name], sizes, quickly(plan), True)
    elif best.size == 1 or best.singular or best.fit.floored:
        # Full fits with no groups, or with collapsed ones, are no guide to where the others lie.
        others += search_and_measure(kinds["diag"], sizes, quickly(plan), True)
    if not others:
        return []
    other = choose([replace(x, design_bic=None) for x in others])
    lead = _lead(other, best)
    if other.size == 1 or lead < FAR_BETTER or other.fitter.is_singular(other.fit):
        return []
    share = share_moved(fitter.grouping(best.fit, plan), other.fitter.grouping(other.fit, plan))
    if share <= DIFFERENT:
        return []
    consequence = (
        f"--covariance {other.fitter.covariance} finds {other.size} groups, with a tempered BIC "
        f"that is at least {lead:,.0f} lower, and puts {share:.0%} of the rows in other groups"
    )
    option = in_python("--covariance best", "covariance='best'")
    return [Assumption("", consequence, f"To compare all the kinds, use {option}")]


def _lead(other: Candidate[M], best: Candidate[M]) -> float:
    assert best.tempered_bic is not None and other.tempered_bic is not None
    return best.tempered_bic - other.tempered_bic


def _glanced_at(
    simpler: Fitter[M], fits: list[Candidate[M]], best: Candidate[M], plan: Plan
) -> list[Candidate[M]]:
    """Short runs from the full fits, for rising sizes while those might still come to lead."""
    tolerance = GLANCE_TOLERANCE * simpler.sample_size.total_weight
    stop = replace(plan.stop, tolerance=tolerance, max_iterations=GLANCE_PASSES)
    short = replace(plan, stop=stop, on_collapse="floor").in_space(simpler.space)
    glanced: list[Candidate[M]] = []
    for full in (x for x in fits if x.size >= max(2, best.size) and not x.fit.removed):
        fit = simpler.climb(simpler.in_own_kind(full.fit.model), short, make_generator(0))
        if not math.isfinite(fit.objective):
            break
        ranked = simpler.ranked(fit, plan)
        glanced.append(Candidate.of(simpler, full.size, ranked).with_criterion(plan))
        leads = [_lead(x, best) for x in glanced[-2:]]
        hope = leads[-1] + (leads[-1] - leads[0]) * (fits[-1].size - full.size)
        if len(leads) == 2 and (leads[1] < leads[0] or hope < -FAR_BETTER):
            break
    return glanced
