"""Tempered mixtures, which no spike can flatter. Fits are searched for and ranked as these.

Two things are done to a covariance. That of a component with few points is blended with a typical
one, and no feature's deviation is left under half the step in which its column is recorded.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma

from emaccel.methods.problem import Array
from emaccel.mixture.kernel.blocks import BITS
from emaccel.mixture.kinds import Kind
from emaccel.mixture.points import Points
from emaccel.mixture.problem import MixturePoint, MixtureProblem, Terms

FEW = 3  # Times the fewest points that give a covariance.
# Overfitting that is worth less log-likelihood than this to a component is left in the score.
SLIGHT = 5.0


def few_points(kind: Kind, features: int) -> int:
    return FEW * (2 if kind.independent else features + 1)


def least_variances(points: Points, kind: Kind) -> Array:
    """At this variance, the density at a recorded value is about the most that it can have."""
    least = np.maximum(points.steps**2 / 4, 1e4 * points.least_variance)
    return np.full(len(least), least.mean()) if kind.name == "spherical" else least


class TemperedProblem(MixtureProblem):
    """EM whose every update is tempered. `unit` is the weight that counts as one point."""

    def __init__(
        self, points: Points, components: int, terms: Terms, threads: int, least: Array, unit: float
    ) -> None:
        super().__init__(points, components, replace(terms, ridge=0.0), threads)
        self._lift = np.maximum(least, terms.ridge)
        self._unit = unit
        self._few = 0 if terms.kind.shared else few_points(terms.kind, points.features)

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
        kind, d = self.terms.kind, self.points.features
        if kind.independent or kind.shared:
            return np.zeros(self.components)
        # From the mean log determinant of a Wishart. A large one gains a half for each parameter.
        counts, worst = point.counts / self._unit, 1.5 * (d + 1)
        n = np.maximum(counts, worst)
        halves = (n[:, None] - np.arange(1, d + 1)) / 2
        gains = -n / 2 * (digamma(halves).sum(axis=1) + d * np.log(2 / n)) - d * (d + 3) / 4
        own = np.minimum(counts / worst, 1)  # Blending takes over from there.
        gains = np.maximum(own * gains - SLIGHT, 0)
        # Outliers alone have no matrix to gain by, and would lose to a needle of chosen
        # rows that reaches out to them.
        for j in np.flatnonzero(counts < d + 1).tolist():
            if self._outlying(point, j, counts > d + 1):
                gains[j] = -0.6 * d * (d + 1)
        return self._unit * gains

    def _outlying(self, point: MixturePoint, j: int, others: NDArray[np.bool_]) -> bool:
        """Whether a component lies far beyond any row that chance would give the others."""
        means = self.split(point.theta)[1]
        white = np.einsum("kab,kb->ka", point.whiteners[others], means[j] - means[others]) / BITS
        chance = self.points.features + 2 * np.log(max(self.observations / self._unit, 1))
        return bool(others.any() and (white**2).sum(axis=1).min() > 8 * chance)

    def _tempered(self, theta: Array, weights: Array) -> Array:
        if min(weights.tolist()) < self._few * self._unit:
            self._blend(self.split(theta)[2], weights / self._unit)
        if self.degenerate(theta) >= 0:
            return theta
        self._factorised = self._clean.tobytes()  # The next pass is at this very vector.
        return self._clean

    def _blend(self, covariances: Array, counts: Array) -> None:
        flat, small = covariances.reshape(len(counts), -1), counts < self._few
        usual = counts > 0 if small.all() else ~small
        typical = counts[usual].dot(flat[usual]) / counts[usual].sum()
        imaginary = (self._few - counts[small]) / (2 * FEW)
        flat[small] += (imaginary / (imaginary + counts[small]))[:, None] * (typical - flat[small])
