"""The remedies for a collapsing component. Each gives a new problem and a point to go on from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from emaccel.methods.problem import Array
from emaccel.mixture.model import Mixture
from emaccel.mixture.priors import conjugate_prior
from emaccel.mixture.problem import Floor, MixtureProblem, Terms

FLOOR = 1e-6  # As a share of each column's robust variance.
MOST_RESTARTS = 20


@dataclass
class Repairer:
    """Holds one run's current problem and point, and mends them when a component collapses."""

    problem: MixtureProblem
    theta: Array
    new_start: Callable[[], Mixture]
    threads: int
    restarts: int = 0

    def __post_init__(self) -> None:
        self.survivors = np.arange(self.problem.components)  # Places in the start.

    def repair(self, remedy: str, last_good: Array, collapsed: Array) -> bool:
        """Apply a remedy. False if it cannot help, and the collapse stands."""
        if remedy == "restart":
            self.restarts += 1
            self.theta = self.problem.pack(self.new_start())
            return self.restarts <= MOST_RESTARTS
        if remedy == "prior":
            self.theta = last_good
            return self._add_prior()
        self.theta = collapsed
        if remedy == "record" or self.problem.feasible(collapsed):
            return False
        while (j := self.problem.degenerate(self.theta)) >= 0:
            empty = not self.theta[j] > self.problem.terms.least_weight
            if not (self._delete(j) if remedy == "delete" or empty else self._floor(j)):
                return False
        return True

    def _rebuild(self, terms: Terms) -> None:
        points = self.problem.points
        self.problem = MixtureProblem(points, len(self.survivors), terms, self.threads)

    def _add_prior(self) -> bool:
        problem, terms = self.problem, self.problem.terms
        if terms.prior:
            return False
        prior = conjugate_prior(terms.kind, problem.components, problem.points.scale)
        self._rebuild(replace(terms, prior=prior))
        return True

    def _delete(self, j: int) -> bool:
        terms = self.problem.terms
        weights, means, covariances = self.problem.split(self.theta)
        if len(weights) == 1 or (terms.kind.shared and weights[j] > terms.least_weight):
            return False
        keep = np.arange(len(weights)) != j
        covariances = covariances if terms.kind.shared else covariances[keep]
        self.theta = np.concatenate([weights[keep], means[keep].ravel(), covariances.ravel()])
        self.survivors = self.survivors[keep]
        floor = terms.floor and Floor(terms.floor.variances, terms.floor.components[keep])
        self._rebuild(replace(terms, floor=floor))
        return True

    def _floor(self, j: int) -> bool:
        """Floor only what has collapsed, so that a real but tight cluster keeps its width."""
        terms, k = self.problem.terms, self.problem.components
        floor = terms.floor or Floor(FLOOR * self.problem.points.scale**2, np.zeros(k, dtype=bool))
        # Beside an enormous variance, as from a far outlier, the floor is lost in rounding.
        variances = floor.variances * 100 if floor.components[j] else floor.variances
        components = floor.components | (np.arange(k) == j) | terms.kind.shared
        self._rebuild(replace(terms, floor=Floor(variances, components)))
        return bool(variances.max() < 1e150)
