"""Runs of a mixture from a given model, which both its search and its fitter make."""

from dataclasses import dataclass, replace

import numpy as np

from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.gaussian.points import Points
from emaccel.mixture.climb import climb
from emaccel.mixture.model import Mixture
from emaccel.mixture.priors import named_prior
from emaccel.mixture.problem import Floor, Terms
from emaccel.mixture.search.ranking import scored
from emaccel.mixture.spikes import find_spikes
from emaccel.mixture.starts import STARTERS

CLEARLY_LOWER = 5  # A loss of tempered log-likelihood that means a polish has left the groups.


@dataclass(frozen=True)
class MixtureRuns:
    points: Points
    terms: Terms
    prior: str | None
    init: str

    def terms_for(self, k: int) -> Terms:
        return replace(self.terms, prior=named_prior(self.prior, self.points, self.terms.kind, k))

    def draw(self, k: int, generator: np.random.Generator) -> Mixture:
        return STARTERS[self.init](self.points, k, self.terms.kind, generator)

    def climb(
        self,
        start: Mixture,
        plan: Plan,
        generator: np.random.Generator,
        at_resolution: bool = False,
    ) -> Fit[Mixture]:
        """Run from one start. `at_resolution` keeps deviations above half their recording steps."""
        terms = self.terms_for(k := len(start.weights))
        if at_resolution:
            terms = replace(
                terms, floor=Floor(self.points.resolution(terms.kind), np.ones(k, bool))
            )
        fit, _ = climb(self.points, start, terms, plan, lambda: self.draw(k, generator))
        return replace(fit, spikes=find_spikes(self.points, fit, self.terms.ridge))

    def polish(self, start: Mixture, plan: Plan, generator: np.random.Generator) -> Fit[Mixture]:
        """From what a search found. A collapse, as on a rare flag, must not cost it its groups."""
        fit = self.ranked(self.climb(start, plan, generator), plan)
        if not fit.floored:
            return fit
        held = self.ranked(replace(fit, model=start), plan)
        if fit.score > held.score - CLEARLY_LOWER:
            return fit
        again = self.ranked(self.climb(start, plan, generator, at_resolution=True), plan)
        best = max(fit, again, key=lambda x: x.score)
        return replace(best, total_iterations=fit.iterations + again.iterations)

    def ranked(self, fit: Fit[Mixture], plan: Plan) -> Fit[Mixture]:
        terms = self.terms_for(len(fit.model.weights) + len(fit.removed))
        return scored(self.points, fit, terms, plan.threads)
