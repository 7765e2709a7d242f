"""The mixture's likelihood, or posterior, as a problem for the methods."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from emaccel.gaussian.kernel.blocks import BITS, BLOCK
from emaccel.gaussian.kinds import Kind, free_parameters, rescaler, stacked
from emaccel.gaussian.points import Points
from emaccel.kernel.algebra import log, times
from emaccel.kernel.threads import chunks_for
from emaccel.methods.problem import NO_ROOTS, Array, Evaluation, GaussianScales, Scales
from emaccel.mixture.model import Mixture
from emaccel.mixture.priors import Prior, no_prior


@dataclass(frozen=True, eq=False)
class Floor:
    variances: Array  # (d,)
    components: Array  # (k,) of bool: those that the floor holds up.


@dataclass(frozen=True, eq=False)
class Terms:
    """What is fitted, apart from the data and the number of components."""

    kind: Kind
    prior: Prior | None = None
    ridge: float = 0.0  # Added to every variance in the M-step: scikit-learn's reg_covar.
    least_weight: float = 1e-100
    floor: Floor | None = None


@dataclass(eq=False, kw_only=True)
class MixturePoint(Evaluation):
    problem: "MixtureProblem"
    log_likelihood: float
    counts: Array  # (k,) expected points in each component.
    whiteners: Array

    def derive_gradient(self) -> Array:
        return self.problem.gradient(self)

    def standardise(self, change: Array, back: bool = False) -> tuple[Array, float]:
        """The size is a share of a weight or a covariance, or standard deviations of a mean."""
        problem, out = self.problem, np.empty(len(self.theta))
        return out, problem.kernel.rescale(
            self.theta, self.whiteners, problem.observations, problem.checked(change), back, out
        )

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        return self.standardise(step, back=True)

    def root_units(self) -> float:
        return 2 * math.sqrt(self.problem.observations)

    def scales(self) -> Scales:
        return NO_ROOTS + self.unbounded_scales()

    def unbounded_scales(self) -> GaussianScales:
        address = rescaler(self.problem.kernel, self.whiteners.ndim)
        return address, self.theta, stacked(self.whiteners), float(self.problem.observations)

    @cached_property
    def precisions(self) -> Array:
        """The diagonal (k, d) of each inverse covariance."""
        k, d = len(self.whiteners), self.whiteners.shape[-1]
        return (self.whiteners**2).reshape(k, -1, d).sum(axis=1) / BITS**2

    def gain_over(self, earlier: Evaluation) -> float:
        gain = self.objective - earlier.objective
        ridge = self.problem.terms.ridge
        if ridge:
            # With a ridge, EM's fixed point is not a maximum of the likelihood or of anything
            # else. It is a zero of the gradient that `problem.gradient` gives, and this is that
            # gradient's integral between the two points, by the trapezoid rule.
            other = cast(MixturePoint, earlier)
            traces = (self.precisions - other.precisions).sum(axis=1)
            gain -= ridge / 4 * float((self.counts + other.counts) @ traces)
        return gain


class MixtureProblem:
    """A vector is the weights, the means (from the points' origin), then the covariances."""

    def __init__(self, points: Points, components: int, terms: Terms, threads: int = 1) -> None:
        self.points, self.components, self.terms = points, components, terms
        k, d = components, points.features
        self.free_parameters = free_parameters(terms.kind, k, d)
        self.observations = points.total_weight
        self.simplexes = (slice(0, k),)
        self._prior = terms.prior or no_prior(d)
        self.kernel = terms.kind.kernel
        self._whitener_shape = terms.kind.expanded_shape(k, d)
        width = 1 + k + k * d + math.prod(self._whitener_shape)
        self.totals = np.empty((_chunks(points, k, width), width))
        self._threads = threads
        self.lift = np.zeros(d)  # Variances that `factorise` raises each feature's to.
        self._shape = (k + k * d + math.prod(terms.kind.shape(k, d)),)
        self._factorised: bytes | None = None
        self._raised: bytes | None = None  # The last vector that was raised to the floor.
        self._degenerate = -1

    def pack(self, mixture: Mixture) -> Array:
        means = mixture.means - self.points.origin
        return np.concatenate([mixture.weights, means.ravel(), mixture.covariances.ravel()])

    def split(self, theta: Array) -> tuple[Array, Array, Array]:
        """Views of the weights, means and covariances."""
        k, d = self.components, self.points.features
        covariances = theta[k + k * d :].reshape(self.terms.kind.shape(k, d))
        return theta[:k], theta[k : k + k * d].reshape(k, d), covariances

    def unpack(self, theta: Array) -> Mixture:
        weights, means, covariances = self.split(theta)
        return Mixture(weights, means + self.points.origin, covariances, self.terms.kind.name)

    def checked(self, values: Array) -> Array:
        """Compiled code would run past the end of a vector that a user's method got wrong."""
        vector = np.ascontiguousarray(values, dtype=float)
        if vector.shape != self._shape:
            raise ValueError(f"expected a vector of shape {self._shape}, not {vector.shape}")
        return vector

    def degenerate(self, theta: Array) -> int:
        """A component whose weight or covariance is out of bounds, or -1 if there is none."""
        # A point is usually tested once or twice and then evaluated, so keep its factors.
        key = np.asarray(theta).tobytes()
        if key != self._factorised:
            theta, self._factorised = self.checked(theta), key
            self._clean = np.empty(len(theta))
            self._whiteners = np.empty(self._whitener_shape)
            self._log_scales = np.empty(self.components)
            self._degenerate = self.kernel.factorise(
                self._floored(theta.copy()) if self.terms.floor and key != self._raised else theta,
                self.terms.least_weight,
                self.points.least_variance,
                self.lift,
                self._clean,
                self._whiteners,
                self._log_scales,
            )
        return self._degenerate

    def feasible(self, theta: Array) -> bool:
        return self.degenerate(theta) < 0

    def evaluate(self, theta: Array) -> MixturePoint | None:
        if self.degenerate(theta) >= 0:
            return None
        theta, prior = self._clean, self._prior
        parameters = (theta, self._whiteners, self._log_scales)
        self.points.sweep(self.terms.kind, parameters, self.totals, self._threads)
        counts, update = np.empty(self.components), np.empty(len(theta))
        log_likelihood = self.kernel.maximise(
            self.totals,
            theta,
            prior.extra_count,
            prior.extra_points,
            prior.extra_scatter,
            self.terms.ridge,
            counts,
            update,
        )
        point = MixturePoint(
            theta,
            log_likelihood,
            self._floored(update) if self.terms.floor else update,
            problem=self,
            log_likelihood=log_likelihood,
            counts=counts,
            whiteners=self._whiteners,
        )
        if self.terms.prior:
            point.objective += self._log_prior(point)
        self._last = (theta, counts)
        return point if math.isfinite(point.objective) else None

    def gradient(self, point: MixturePoint) -> Array:
        """Under a floor or a ridge, the direction that vanishes where EM stands still."""
        prior = self._prior
        return self.kernel.gradient(
            point.theta,
            point.update,
            point.counts,
            point.whiteners,
            prior.extra_count,
            prior.extra_points,
        )

    def precondition(self, vector: Array) -> Array:
        prior, d = self._prior, self.points.features
        return self.kernel.precondition(
            *self._last, d, prior.extra_count, prior.extra_points, self.checked(vector)
        )

    def _floored(self, theta: Array) -> Array:
        floor = cast(Floor, self.terms.floor)
        self.terms.kind.raise_to_floor(self.split(theta)[2], floor.variances, floor.components)
        self._raised = theta.tobytes()
        return theta

    def _log_prior(self, point: MixturePoint) -> float:
        prior, d = self._prior, self.points.features
        log_weights = log(point.theta[: self.components])
        log_peaks = self._log_scales * math.log(2) - log_weights
        log_determinants = -2 * log_peaks - d * math.log(2 * math.pi)
        each = prior.extra_points * log_determinants + times(point.precisions, prior.extra_scatter)
        spread = each[0] if self.terms.kind.shared else each.sum()
        return float(prior.extra_count * log_weights.sum() - spread / 2)


def _chunks(points: Points, components: int, width: int) -> int:
    """How many partial sums a pass has."""
    work = len(points.blocks) * BLOCK * (width + 30 * components) * (4 if points.holes else 1)
    affordable = max(points.blocks.size // 16, 2**19) // width
    return chunks_for(work, min(len(points.blocks), max(2, affordable)))
