"""The choice among fits of several sizes, or with several kinds of covariance."""

from dataclasses import dataclass, replace
from typing import Any, Generic

from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit, M
from emaccel.fitting.search import SizeSearch

TIE = 0.01  # Criteria this close differ only by rounding, or by where their runs stopped.


@dataclass(frozen=True)
class Candidate(Generic[M]):
    """The best fit of one size and one kind of covariance, and the search that found it."""

    fitter: Fitter[M]
    size: int
    fit: Fit[M]
    search: SizeSearch[Any, M] | None
    tempered_bic: float | None = None
    singular: bool = False
    design_bic: float | None = None  # Under sampling weights.
    p_value: float | None = None  # Of the bootstrap test, if that was asked for.

    @classmethod
    def of(
        cls, fitter: Fitter[M], size: int, fit: Fit[M], search: SizeSearch[Any, M] | None = None
    ) -> "Candidate[M]":
        return cls(fitter, size, replace(fit, sample_size=fitter.sample_size), search)

    def with_criterion(self, plan: Plan) -> "Candidate[M]":
        """This candidate with its tempered BIC, if it has Gaussians. That costs a further pass."""
        fitter = self.fitter
        if self.tempered_bic is not None or not fitter.gaussian_columns:
            return self
        bic = fitter.bic(self.fit, plan, fitter.sample_size)
        return replace(self, tempered_bic=bic, singular=fitter.is_singular(self.fit))

    def measured(self, plan: Plan) -> "Candidate[M]":
        return replace(self, fit=self.fitter.measured(self.fit, plan))

    @property
    def criterion(self) -> float:
        if self.design_bic is not None:
            return self.design_bic
        return self.fit.bic if self.tempered_bic is None else self.tempered_bic

    @property
    def criterion_name(self) -> str:
        if self.design_bic is not None:
            return "design BIC"
        return "BIC" if self.tempered_bic is None else "tempered BIC"

    def row(self, chosen: bool, with_kind: bool) -> dict[str, Any]:
        """This candidate's line in the table of sizes."""
        fit = self.fit
        remarks = {
            "collapsed": fit.status == "collapsed",
            "not converged": not fit.converged and fit.status != "collapsed",
            "not identified": fit.undetermined,
            "too few rows": self.singular,
            "has a spike": fit.spikes and not self.singular,
            "floored": fit.floored and not (fit.spikes or self.singular),
            f"{len(fit.removed)} removed": fit.removed,
            "brief search": self.search and not self.search.is_contender,
        }
        return {
            **({"covariance": self.fitter.covariance} if with_kind else {}),
            "k": self.size or None,
            "log_likelihood": fit.log_likelihood,
            **fit.statistics,
            **({} if self.tempered_bic is None else {"tempered_bic": self.tempered_bic}),
            **({} if self.design_bic is None else {"design_bic": self.design_bic}),
            **({} if self.p_value is None else {"p_value": self.p_value}),
            "note": ", ".join(remark for remark, applies in remarks.items() if applies),
            "chosen": chosen,
        }


def choose(candidates: list[Candidate[M]]) -> Candidate[M]:
    """The lowest BIC, among those that the data can support.

    A tie goes to the fewest parameters, and then to the first. Ties are common, since a full fit
    may be charged for one shared matrix, and then has the criterion of the tied fit.
    """

    def faults(candidate: Candidate[M]) -> tuple[bool, bool]:
        return candidate.fit.status == "collapsed", candidate.singular

    best = min(candidates, key=lambda x: (faults(x), x.criterion))
    level = [
        x for x in candidates if faults(x) == faults(best) and x.criterion < best.criterion + TIE
    ]
    return min(level, key=lambda x: x.fit.model.free_parameters, default=best)
