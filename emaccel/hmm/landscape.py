"""Hidden Markov models as the search sees them.

Starts and moves are all made the same way: share the steps among states, and estimate from that.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.screening import screen
from emaccel.fitting.search import Landscape, Trial
from emaccel.gaussian.kmeans import KMeans
from emaccel.hmm.emissions import Emissions, standardised
from emaccel.hmm.model import HMM
from emaccel.hmm.problem import ChainPoint, ChainProblem
from emaccel.hmm.windows import windows
from emaccel.methods.problem import Array

SAMPLE_STEPS = 50_000  # Longer data is searched on windows that add up to this,
STEPS_PER_TRANSITION = 20  # or to more for a large model.
MARGIN = 0.05


def climb(problem: ChainProblem, start: HMM, plan: Plan) -> Fit[HMM]:
    outcome = plan.run(problem, problem.first(start))
    point = cast(ChainPoint | None, outcome.point)
    if point is None:
        return Fit.of(outcome, start)
    gain, floored = problem.emitter.collapse_gain(point.emitted, point.entries)
    return replace(
        Fit.of(outcome, problem.unpack(point.theta)),
        floored=floored,
        spikes=tuple(np.flatnonzero(point.visits < 0.5).tolist()),
        score=point.objective - gain,
        facts={"shares": (point.visits / point.visits.sum()).tolist()},
    )


def random_start(blank: Emissions, values: Array, k: int, generator: np.random.Generator) -> HMM:
    """Each state is stayed in with a chance of at least a half."""
    transitions = (np.eye(k) + generator.dirichlet(np.ones(k), k)) / 2
    return HMM(np.full(k, 1 / k), transitions, blank.scatter(values, k, generator))


def _smoothed(points: Array, width: int) -> Array:
    sums = np.vstack([np.zeros(points.shape[1]), points.cumsum(axis=0)])
    steps = np.arange(len(points))
    first, end = np.maximum(steps - width // 2, 0), np.minimum(steps + width // 2 + 1, len(points))
    return (sums[end] - sums[first]) / (end - first)[:, None]


class ChainLandscape(Landscape[HMM, HMM]):
    def __init__(
        self, blank: Emissions, values: Array, offsets: np.ndarray, largest: int, threads: int
    ) -> None:
        self._blank, self._threads, self._whole = blank, threads, (values, offsets)
        size = max(SAMPLE_STEPS, STEPS_PER_TRANSITION * largest**2)
        self._thinned = len(values) > size
        self._values, self._offsets = (
            windows(values, offsets, size) if self._thinned else self._whole
        )
        self._points = blank.features(self._values)
        self._problems: dict[int, ChainProblem] = {}

    def _problem(self, model: HMM) -> ChainProblem:
        k = len(model.initial)
        if k not in self._problems:
            self._problems = {k: model.problem(self._values, self._offsets, self._threads, "step")}
        return self._problems[k]

    def _view(self, kind: int, generator: np.random.Generator) -> Array:
        """The steps as points: as they are, by their surroundings, or by their spread there."""
        if kind == 0:
            return self._points
        longest = max(4, min(len(self._points) / 20, 1000))
        width = round(math.exp(generator.uniform(math.log(3), math.log(longest))))
        if kind == 1:
            return _smoothed(self._points, width)
        spread = abs(self._points - np.median(self._points, axis=0))
        return standardised(_smoothed(np.hstack([self._points, spread]), width))

    def _groups(
        self, points: Array, weights: Array, k: int, generator: np.random.Generator
    ) -> Array:
        kmeans = KMeans(points, weights + 1e-12, self._threads)
        return np.eye(k)[kmeans.labels(kmeans.seed(k, generator), 10)]

    def _estimate(self, shares: Array) -> HMM:
        k, pairs = shares.shape[1], shares[:-1].T @ shares[1:]
        pairs += (0.05 * pairs.sum(axis=1, keepdims=True) + 1) / k
        transitions = pairs / pairs.sum(axis=1, keepdims=True)
        return HMM(np.full(k, 1 / k), transitions, self._blank.estimate(self._values, shares))

    def start(
        self, size: int, index: int, leader: HMM | None, generator: np.random.Generator
    ) -> HMM:
        if index % 2:  # Most of these do not favour staying, since a chain may alternate.
            start = random_start(self._blank, self._values, size, generator)
            restless = 0.9 * generator.dirichlet(np.full(size, 0.5), size) + 0.1 / size
            return start if index % 6 == 3 else HMM(start.initial, restless, start.emissions)
        points = self._view(index // 2 % 3, generator)
        shares = self._groups(points, np.ones(len(points)), size, generator)
        return self._estimate(
            0.98 * shares + 0.02 * generator.dirichlet(np.ones(size), len(points))
            if index
            else shares
        )

    def screen(self, model: HMM, bar: float) -> Trial[HMM]:
        problem = self._problem(model)
        outcome = screen(problem, problem.first(model), bar, "roots")
        point = cast(ChainPoint | None, outcome.point)
        if point is None:
            return Trial(model, -math.inf, len(outcome.trace))
        score = point.objective - problem.emitter.collapse_gain(point.emitted, point.entries)[0]
        return Trial(problem.unpack(point.theta), score, len(outcome.trace))

    def margin(self, size: int) -> float:
        return size / 2 if self._thinned else MARGIN

    def patience(self, size: int) -> int:
        return min(2 * size - 2, 10)

    def grouping(self, model: HMM) -> tuple[np.ndarray, Array] | None:
        if self._thinned:
            return None
        return self._shares(model).argmax(axis=1), np.ones(len(self._values))

    def _shares(self, model: HMM) -> Array:
        problem = self._problem(model)
        theta = problem.first(model)
        return problem.posteriors(theta)[0].copy()

    def _split(self, shares: Array, j: int, generator: np.random.Generator) -> Array:
        view = self._view(int(generator.choice([0, 0, 1, 2])), generator)
        halves = shares[:, j, None] * (0.96 * self._groups(view, shares[:, j], 2, generator) + 0.02)
        return np.hstack([np.delete(shares, j, axis=1), halves])

    def _merges(self, shares: Array) -> Iterator[Array]:
        """Pairs of states as one: first those that are most alike, or that hardly exist."""
        k, sizes = shares.shape[1], shares.sum(axis=0) + 1e-9
        means = shares.T @ self._points / sizes[:, None]
        costs = ((means[:, None] - means) ** 2).sum(axis=2) / np.add.outer(1 / sizes, 1 / sizes)
        pairs = np.transpose(np.triu_indices(k, 1))
        for i, j in pairs[costs[tuple(pairs.T)].argsort(kind="stable")]:
            yield np.column_stack([np.delete(shares, [i, j], axis=1), shares[:, i] + shares[:, j]])

    def _widest(self, shares: Array, generator: np.random.Generator) -> int:
        """A state to split, drawn by its scatter."""
        sizes = shares.sum(axis=0) + 1e-9
        scatter = (
            shares.T @ (self._points**2).sum(axis=1)
            - ((shares.T @ self._points) ** 2).sum(axis=1) / sizes
        )
        odds = np.maximum(scatter, 0) ** 2 + 1e-9 * sizes
        return int(generator.choice(len(odds), p=odds / odds.sum()))

    def moves(self, model: HMM, generator: np.random.Generator) -> Iterator[HMM]:
        k, shares = len(model.initial), self._shares(model)
        while k > 1:
            for merged, _ in zip(self._merges(shares), range(3), strict=False):
                yield self._estimate(
                    self._split(merged, self._widest(merged, generator), generator)
                )
            # Probabilities that have reached zero may be holding the fit where it is.
            transitions = 0.8 * model.transitions + 0.2 * generator.dirichlet(np.ones(k), k)
            yield HMM(generator.dirichlet(np.ones(k)), transitions, model.emissions)

    def grown(self, model: HMM, generator: np.random.Generator) -> Iterator[HMM]:
        shares = self._shares(model)
        while True:
            yield self._estimate(self._split(shares, self._widest(shares, generator), generator))

    def shrunk(self, model: HMM, generator: np.random.Generator) -> Iterator[HMM]:
        return map(self._estimate, self._merges(self._shares(model)))

    def polish(self, model: HMM, plan: Plan, generator: np.random.Generator) -> Fit[HMM]:
        k, problem = len(model.initial), self._problem(model)
        if self._thinned:  # What the windows lack must not be ruled out.
            emissions = model.emissions.widened()
            model = HMM(np.full(k, 1 / k), 0.999 * model.transitions + 0.001 / k, emissions)
            problem = model.problem(*self._whole, self._threads, "step")
        return climb(problem, model, plan)
