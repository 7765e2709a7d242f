"""Emissions under hmmlearn's priors, with any of their parameters held fixed."""

from typing import NamedTuple

import numpy as np

from emaccel.gaussian.kernel.blocks import BITS
from emaccel.hmm.gaussian import Gaussian
from emaccel.hmm.normal_emitter import NormalEmitter, NormalPoint
from emaccel.hmm.poisson import CountEmitter, Poisson, RatePoint
from emaccel.kernel.distributions import LEAST, UNSEEN
from emaccel.methods.problem import Array


class NormalPrior(NamedTuple):
    means: Array
    means_weight: Array
    scatter: Array  # Added to each state's scatter.
    points: float  # Added to its count.
    moves_means: bool
    moves_covariances: bool


class PriorNormalEmitter(NormalEmitter):
    def __init__(self, start: Gaussian, values: Array, threads: int, prior: NormalPrior) -> None:
        super().__init__(start, values, threads, "slight")
        self._prior = prior

    def maximise(self, theta: Array) -> NormalPoint:
        self.add_moments(theta)
        (k, d), kind, prior = self.start.means.shape, self.kind, self._prior
        sums = self.totals.sum(axis=0)[1:].reshape(k, -1)
        counts, firsts = sums[:, 0], sums[:, 1 : 1 + d]
        seconds = sums[:, 1 + d :].reshape(kind.expanded_shape(k, d))
        if not kind.independent:
            seconds = np.tril(seconds) + np.tril(seconds, -1).transpose(0, 2, 1)

        def outer(left: Array, right: Array) -> Array:
            return left * right if kind.independent else left[:, :, None] * right[:, None, :]

        means, covariances = self.split(theta)
        away, weight = prior.means - self.origin - means, prior.means_weight
        shift = (firsts + weight * away) / (counts[:, None] + weight + UNSEEN) * prior.moves_means
        if prior.moves_covariances:
            scatter = (
                seconds - outer(firsts, shift) - outer(shift, firsts - counts[:, None] * shift)
            )
            scatter = scatter + outer(weight * (away - shift), away - shift)
            if kind.shared:
                covariances = (scatter.sum(axis=0) + prior.scatter) / (counts.sum() + prior.points)
            else:
                each = ((scatter + prior.scatter).T / np.maximum(counts + prior.points, 1e-5)).T
                covariances = kind.from_expanded(each, counts)
        raw, whiteners = (
            np.concatenate([(means + shift).ravel(), covariances.ravel()]),
            self._whiteners,
        )
        value = self._log_prior(whiteners / BITS, outer(weight * away, away))
        return NormalPoint(
            theta,
            value,
            self.floored(raw),
            emitter=self,
            counts=counts,
            whiteners=whiteners,
            raw=raw,
        )

    def _log_prior(self, whiteners: Array, pulls: Array) -> float:
        """The one whose maximum that M-step is."""
        independent, prior = self.kind.independent, self._prior
        precisions = whiteners**2 if independent else whiteners.transpose(0, 2, 1) @ whiteners
        distinct = slice(1 if self.kind.shared else None)
        diagonals = whiteners if independent else whiteners.diagonal(0, 1, 2)
        sharpness = np.log(diagonals)[distinct].sum()
        spread = (precisions * pulls).sum() + (precisions[distinct] * prior.scatter).sum()
        return float(prior.points * sharpness - spread / 2)


class PriorCountEmitter(CountEmitter):
    """hmmlearn weighs its prior against all the steps, which no objective does."""

    def __init__(
        self, start: Poisson, values: Array, total: Array, weight: Array, moves: bool
    ) -> None:
        super().__init__(start, values)
        self._total, self._weight, self._moves, self._steps = total, weight, moves, len(values)

    def maximise(self, theta: Array) -> RatePoint:
        point = super().maximise(theta)
        rates = (point.update * self.units).reshape(self._shape)
        rates = (self._total + self._steps * rates) / (self._weight + self._steps)
        point.update = np.maximum(rates.ravel() / self.units, LEAST) if self._moves else theta
        return point
