"""Mixtures whose covariances cannot collapse. Fits are searched for and ranked as these.

Two things are done to a covariance. That of a component with few points is blended with a typical
one, and no feature's deviation is left under half the step in which its column is recorded.
"""

from dataclasses import replace

import numpy as np

from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.mixture.kernel import tempering
from emaccel.mixture.problem import MixturePoint, MixtureProblem, Terms


class TemperedProblem(MixtureProblem):
    """EM whose every update is tempered."""

    def __init__(
        self, points: Points, components: int, terms: Terms, threads: int, least: Array
    ) -> None:
        super().__init__(points, components, replace(terms, ridge=0.0), threads)
        kind = terms.kind
        self.lift = np.maximum(least, terms.ridge)
        self.few = 0 if kind.shared else kind.few_points(points.features)
        self.overfits = not (kind.independent or kind.shared)
        self._work = np.empty(points.features**2 if self.overfits else points.features)

    def temper(self, theta: Array) -> Array:
        """A tempered copy of any vector, even one with singular covariances."""
        return self._tempered(theta.copy(), theta[: self.components] * self.observations)

    def evaluate(self, theta: Array) -> MixturePoint | None:
        point = super().evaluate(theta)
        if point is not None:
            point.update = self._tempered(point.update, point.counts)
        return point

    def score(self, point: MixturePoint) -> float:
        """The objective, as if each component had gained the same by overfitting."""
        return point.objective - float(self.overfitting(point).sum())

    def overfitting(self, point: MixturePoint) -> Array:
        """What each component is expected to gain by its matrix, beyond what a large one gains."""
        gains = np.zeros(self.components)
        if self.overfits:
            component = (point.theta, point.whiteners, point.counts)
            tempering.overfitting(*component, self.few, self.observations, self._work, gains)
        return gains

    def _tempered(self, theta: Array, counts: Array) -> Array:
        tempering.blend(theta, counts, self.points.features, self.few, self._work)
        if self.degenerate(theta) >= 0:
            return theta
        self._factorised = self._clean.tobytes()  # The next pass is at this very vector.
        return self._clean
