"""Screening of mixtures of one size: compiled where a pass is small, and else from Python."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from emaccel.fitting import screening
from emaccel.fitting.kernel.screening import SLOTS
from emaccel.fitting.search import Trial
from emaccel.gaussian.kinds import rescaler, stacked
from emaccel.kernel.addresses import Address, address_of, can_call_by_address
from emaccel.methods.auto.kernel import control, symmetric
from emaccel.methods.problem import NO_ROOTS, Array
from emaccel.mixture.kernel import tempering
from emaccel.mixture.kernel.screening import screen_in_turn
from emaccel.mixture.problem import MixturePoint
from emaccel.mixture.search.tempering import TemperedProblem

PASSES_AT_ONCE = 500  # In one compiled call, which Ctrl-C has to wait for.


class Workspace(NamedTuple):
    """All that the compiled screening needs, for k components of d features in n numbers."""

    factorise: Address
    sweep: Address
    maximise: Address
    rescale: Address
    blend: Address
    overfitting: Address
    decide: Address

    data: tuple[Any, ...]  # The sweep's leading arguments.
    no_roots: tuple[Array, Array]
    observations: float
    least_weight: float
    least_variance: Array  # (d,)
    lift: Array  # (d,)
    no_scatter: Array  # (d,) zeros, for the absent prior.
    few: int
    overfits: bool

    tolerance: float
    steps_ahead: int
    most_passes: int
    passes_at_once: int

    thetas: Array  # (SLOTS, n)
    whiteners: Array  # (SLOTS, 1, k, d) or (SLOTS, k, d, d)
    log_scales: Array  # (SLOTS, k)
    counts: Array  # (SLOTS, k)
    totals: Array
    raw: Array  # (n,): a vector that has not yet been factorised.
    work: Array  # (n,)
    memory: tuple[Array, Array, Array]  # `auto`'s.


class Screener:
    """Its models are vectors of `Groups`, whatever their kind of covariance shares."""

    def __init__(self, problem: TemperedProblem) -> None:
        self.problem, self._state = problem, control.new_state()
        # A pass in several chunks is long enough to hide the interpreter, and worth sharing out.
        is_small = len(problem.totals) == 1 and not problem.terms.prior
        is_compiled = is_small and can_call_by_address()
        self._workspace = _workspace_for(problem, self._state) if is_compiled else None

    def screen(self, models: Sequence[Array], bar: float) -> list[Trial[Array]]:
        """Screen the models in turn, up to the first that scores above `bar`."""
        # NumPy would let go of the GIL for each copy, and getting it back takes far longer.
        joined = np.frombuffer(bytearray().join(model.data for model in models)).reshape(
            len(models), -1
        )
        thetas, results = self._pooled(joined), np.empty((len(models), 2))
        done = 0
        while done < len(models) and not (done and results[done - 1, 0] > bar):
            if self._workspace:
                done += screen_in_turn(
                    self._workspace, self._state, thetas[done:], bar, results[done:]
                )
            else:
                results[done] = self._screen_one(thetas[done], bar)
                done += 1
        return [
            Trial(model, score, int(passes))
            for model, (score, passes) in zip(
                self._expanded(thetas[:done]), results.tolist(), strict=False
            )
        ]

    def _screen_one(self, theta: Array, bar: float) -> tuple[float, int]:
        """Move `theta` to the run's end, and give its score and passes."""
        problem = self.problem
        start = problem.temper(theta)
        outcome = screening.screen(problem, start, bar)
        point = cast(MixturePoint | None, outcome.point)
        theta[:] = point.theta if point else start
        return problem.score(point) if point else -math.inf, len(outcome.trace)

    def _pooled(self, models: Array) -> Array:
        """The problem's vectors: weights for sizes, and one spread for all that share it."""
        problem = self.problem
        k, d, kind = problem.components, problem.points.features, problem.terms.kind
        weights, leading = models[:, :k], models[:, : k + k * d]
        weights /= weights.sum(axis=1, keepdims=True)
        spreads = models[:, k + k * d :].reshape(len(models), k, -1)
        if kind.shared:
            return np.hstack([leading, np.einsum("mk,mks->ms", weights, spreads)])
        if kind.name == "spherical":
            return np.hstack([leading, spreads.sum(axis=2) / d])
        return models

    def _expanded(self, thetas: Array) -> Array:
        problem = self.problem
        k, d, kind = problem.components, problem.points.features, problem.terms.kind
        thetas[:, :k] *= self.problem.observations
        leading, covariances = thetas[:, : k + k * d], thetas[:, k + k * d :]
        if kind.shared:
            return np.hstack([leading, *[covariances] * k])
        if kind.name == "spherical":
            return np.hstack([leading, covariances.repeat(d, axis=1)])
        return thetas


def _workspace_for(problem: TemperedProblem, state: Any) -> Workspace:
    points, kind, k = problem.points, problem.terms.kind, problem.components
    d, kernel = points.features, kind.kernel
    size = k + k * d + math.prod(kind.shape(k, d))
    memory = symmetric.new_memory(size)
    sweep, data = points.sweeper(kind)
    # Only the types of these arguments matter. `v` stands for any vector.
    v, w, totals = np.empty(size), np.empty(kind.expanded_shape(k, d)), problem.totals
    rescale = rescaler(kernel, w.ndim)
    scales = (*NO_ROOTS, rescale, v, stacked(w), 0.0)
    return Workspace(
        factorise=address_of(kernel.factorise, v, 0.0, v, v, v, w, v),
        sweep=address_of(sweep, *data, v, w, v, totals, 0, 0),
        maximise=address_of(kernel.maximise, totals, v, 0.0, 0.0, v, 0.0, v, v),
        rescale=rescale,
        blend=address_of(tempering.blend, v, v, 0, 0, v),
        overfitting=address_of(tempering.overfitting, v, w, v, 0, 0.0, v, v)
        if problem.overfits
        else (0, 0),
        decide=address_of(symmetric.decide, state, memory, v, v, 0.0, scales, v),
        no_roots=NO_ROOTS,
        data=data,
        observations=problem.observations,
        least_weight=problem.terms.least_weight,
        least_variance=points.least_variance,
        lift=problem.lift,
        no_scatter=np.zeros(d),
        few=problem.few,
        overfits=problem.overfits,
        tolerance=screening.TOLERANCE,
        steps_ahead=screening.STEPS_AHEAD["plain"],
        most_passes=screening.MOST_PASSES,
        passes_at_once=PASSES_AT_ONCE,
        thetas=np.empty((SLOTS, size)),
        whiteners=np.empty((SLOTS, *stacked(w).shape)),
        log_scales=np.empty((SLOTS, k)),
        counts=np.empty((SLOTS, k)),
        totals=totals,
        raw=np.empty(size),
        work=np.empty(size),
        memory=memory,
    )
