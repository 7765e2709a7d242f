"""Hidden Markov models as the search sees them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.screening import screen
from emaccel.fitting.search import Trial
from emaccel.hmm.emissions import Emissions
from emaccel.hmm.model import HMM
from emaccel.hmm.problem import ChainPoint, ChainProblem
from emaccel.methods.problem import Array
from emaccel.parts.shares import SharesLandscape, steps_as_points
from emaccel.parts.windows import windows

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


class ChainLandscape(SharesLandscape[HMM, HMM]):
    def __init__(
        self, blank: Emissions, values: Array, offsets: np.ndarray, largest: int, threads: int
    ) -> None:
        self._blank, self._threads, self._whole = blank, threads, (values, offsets)
        size = max(SAMPLE_STEPS, STEPS_PER_TRANSITION * largest**2)
        self._thinned = len(values) > size
        self._values, self._offsets = (
            windows(values, offsets, size) if self._thinned else self._whole
        )
        self.points, self.threads_for_clusters = blank.features(self._values), threads
        self._problems: dict[int, ChainProblem] = {}

    def _problem(self, model: HMM) -> ChainProblem:
        k = len(model.initial)
        if k not in self._problems:
            self._problems = {k: model.problem(self._values, self._offsets, self._threads, "step")}
        return self._problems[k]

    def model_of(self, shares: Array) -> HMM:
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
        points = steps_as_points(self.points, index // 2 % 3, generator)
        shares = self.clusters(points, np.ones(len(points)), size, generator)
        return self.model_of(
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
        return self.groups(model).argmax(axis=1), np.ones(len(self._values))

    def groups(self, model: HMM) -> Array:
        problem = self._problem(model)
        theta = problem.first(model)
        return problem.posteriors(theta)[0].copy()

    def view_to_split(self, weights: Array, generator: np.random.Generator) -> Array:
        return steps_as_points(self.points, int(generator.choice([0, 0, 1, 2])), generator)

    def shaken(self, model: HMM, generator: np.random.Generator) -> Iterator[HMM]:
        """Probabilities that have reached zero may be holding the fit where it is."""
        k = len(model.initial)
        transitions = 0.8 * model.transitions + 0.2 * generator.dirichlet(np.ones(k), k)
        yield HMM(generator.dirichlet(np.ones(k)), transitions, model.emissions)

    def polish(self, model: HMM, plan: Plan, generator: np.random.Generator) -> Fit[HMM]:
        k, problem = len(model.initial), self._problem(model)
        if self._thinned:  # What the windows lack must not be ruled out.
            emissions = model.emissions.widened()
            model = HMM(np.full(k, 1 / k), 0.999 * model.transitions + 0.001 / k, emissions)
            problem = model.problem(*self._whole, self._threads, "step")
        return climb(problem, model, plan)
