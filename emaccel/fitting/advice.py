"""Warnings about the chosen fit, each with what the user might try."""

from emaccel.fitting.choice import Candidate, choose
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit, M
from emaccel.fitting.search import CLEARLY_LOWER
from emaccel.tabular.wording import in_python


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


def small_group_warnings(candidates: list[Candidate[M]]) -> list[str]:
    """A size with too few rows in a group is never chosen, even if that group is plainly there."""
    chosen = choose(candidates)
    lowest = min((x for x in candidates if x.singular), key=lambda x: x.criterion, default=chosen)
    lead = chosen.criterion - lowest.criterion
    if not lead > CLEARLY_LOWER or len({x.fitter.covariance for x in candidates}) > 1:
        return []
    remedy = in_python("--covariance best", "covariance='best'")
    return [
        f"k = {lowest.size} has a {lowest.criterion_name} that is {lead:,.0f} lower, but was "
        "passed over, since a group has too few rows for its own covariance. A small group may "
        f"have been missed: try {remedy}"
    ]
