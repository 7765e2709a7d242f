"""Mixtures whose covariances cannot collapse. Fits are searched for and ranked as these.

Two things are done to a covariance. That of a component with few points is blended with a typical
one, and no feature's deviation is left under half the step in which its column is recorded.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emaccel.gaussian.kernel.blocks import BITS
from emaccel.gaussian.kinds import FEW
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.mixture.kernel import special
from emaccel.mixture.problem import MixturePoint, MixtureProblem, Terms

# Overfitting that is worth less log-likelihood than this to a component is left in the score.
SLIGHT = 5.0
FAR = 8  # An outlier's squared distance, over the largest that chance would give.
OUTLIER_CREDIT = 0.6  # Log-likelihood, for each of d (d + 1).


class TemperedProblem(MixtureProblem):
    """EM whose every update is tempered."""

    def __init__(
        self, points: Points, components: int, terms: Terms, threads: int, least: Array
    ) -> None:
        super().__init__(points, components, replace(terms, ridge=0.0), threads)
        self._lift = np.maximum(least, terms.ridge)
        self._few = 0 if terms.kind.shared else terms.kind.few_points(points.features)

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
        counts, worst = point.counts, FEW / 2 * (d + 1)
        gains = special.overfitting(np.maximum(counts, worst), d)
        own = np.minimum(counts / worst, 1)  # Blending takes over from there.
        gains = np.maximum(own * gains - SLIGHT, 0)
        # Outliers alone have no matrix to overfit. Without a credit they would lose to a long,
        # thin component that joins them to a few ordinary rows.
        for j in np.flatnonzero(counts < d + 1).tolist():
            if self._outlying(point, j, counts > d + 1):
                gains[j] = -OUTLIER_CREDIT * d * (d + 1)
        return gains

    def _outlying(self, point: MixturePoint, j: int, others: NDArray[np.bool_]) -> bool:
        """Whether a component lies far beyond any row that chance would give the others."""
        means = self.split(point.theta)[1]
        white = np.einsum("kab,kb->ka", point.whiteners[others], means[j] - means[others]) / BITS
        chance = self.points.features + 2 * np.log(max(self.observations, 1))
        return bool(others.any() and (white**2).sum(axis=1).min() > FAR * chance)

    def _tempered(self, theta: Array, weights: Array) -> Array:
        if min(weights.tolist()) < self._few:
            self._blend(self.split(theta)[2], weights)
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
