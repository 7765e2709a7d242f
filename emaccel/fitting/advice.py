"""Warnings about the chosen fit, each with what the user might try."""

from dataclasses import replace

from emaccel.fitting.abilities import is_singular, with_covariance
from emaccel.fitting.candidates import search_kinds
from emaccel.fitting.choice import Candidate, choose
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit, M
from emaccel.fitting.weights import has_design
from emaccel.tabular.wording import in_python

QUICK_STARTS, QUICK_TOLERANCE = 2, 0.1  # Of a search that only has to show a large lead.
FAR_BETTER = 10  # A lead in BIC that Kass and Raftery call very strong evidence.


def convergence_warnings(fit: Fit[M], plan: Plan) -> list[str]:
    if fit.status == "collapsed":
        remedy = in_python("--on-collapse floor", "on_collapse='floor'")
    elif not fit.converged and plan.stop.tolerance:  # With none, the cap is what was asked for.
        remedy = in_python("a higher --max-iterations", "max_iterations")
    else:
        return []
    return [f"the fit did not converge ({fit.status}): use {remedy}"]


def size_warnings(chosen: int, tried: list[int], asked: list[int]) -> list[str]:
    if len(tried) < len(asked):
        return [f"k above {tried[-1]} was skipped: there are no more distinct rows"]
    if len(tried) > 1 and chosen == tried[-1]:
        return [f"BIC chose the largest k tried, so more than {chosen} may fit better"]
    return []


def covariance_warnings(best: Candidate[M], sizes: list[int], plan: Plan) -> list[str]:
    """Try simpler covariances where full ones find no groups or are singular, and advise."""
    fitter = best.fitter
    found_no_groups = best.size == 1 and len(sizes) > 1
    if fitter.covariance is not None or len(fitter.table.columns) == 1:
        return []
    if has_design(fitter.table) or not (found_no_groups or is_singular(fitter, best.fit)):
        return []
    quick = replace(plan, starts=QUICK_STARTS, stop=replace(plan.stop, tolerance=QUICK_TOLERANCE))
    # Full ones are also compared as if tied.
    kinds = ["diag"] if found_no_groups else ["diag", "tied"]
    other = choose(search_kinds([with_covariance(fitter, x) for x in kinds], sizes, quick))
    lead = best.with_criterion(plan).criterion - other.criterion
    if other.size == 1 or lead < FAR_BETTER or is_singular(other.fitter, other.fit):
        return []
    return [
        f"--covariance {other.fitter.covariance} finds {other.size} groups, with a tempered BIC "
        f"that is {lead:,.0f} lower. To compare all the kinds, use "
        + in_python("--covariance best", "covariance='best'")
    ]
