"""Hidden Markov models as the search sees them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.search import Trial
from emaccel.hmm.emissions import Emissions
from emaccel.hmm.model import HMM
from emaccel.hmm.problem import ChainPoint, ChainProblem
from emaccel.hmm.screener import ChainScreener
from emaccel.methods.problem import Array
from emaccel.parts.shares import SharesLandscape, StepViews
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


class Chain(NamedTuple):
    """A model during the search, which spares the checks of making an `HMM`."""

    states: int
    theta: Array  # As `ChainProblem` has it, with no zeros left out.


class ChainLandscape(SharesLandscape[Chain, HMM]):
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
        self._steps = StepViews(self.points)
        self._screeners: dict[int, ChainScreener] = {}

    def _screener(self, k: int) -> ChainScreener:
        if k not in self._screeners:
            if not all(x.space for x in self._screeners.values()):  # A large one holds much memory.
                self._screeners.clear()
            like = random_start(self._blank, self._values, k, np.random.default_rng(0))
            problem = like.problem(self._values, self._offsets, self._threads, "step")
            self._screeners[k] = ChainScreener(problem)
        return self._screeners[k]

    def packed(self, transitions: Array, emissions: Emissions) -> Chain:
        """A start, in which each state is as likely to be the first."""
        k = len(transitions)
        emitter = self._screener(k).problem.emitter
        emitted = emitter.floored(emitter.pack(emissions))
        return Chain(k, np.concatenate([np.full(k, 1 / k), transitions.ravel(), emitted]))

    def model_of(self, shares: Array) -> Chain:
        k, pairs = shares.shape[1], shares[:-1].T @ shares[1:]
        pairs += (0.05 * pairs.sum(axis=1, keepdims=True) + 1) / k
        transitions = pairs / pairs.sum(axis=1, keepdims=True)
        return self.packed(transitions, self._blank.estimate(self._values, shares))

    def start(
        self, size: int, index: int, leader: Chain | None, generator: np.random.Generator
    ) -> Chain:
        if index % 2:  # Most of these do not favour staying, since a chain may alternate.
            start = random_start(self._blank, self._values, size, generator)
            restless = 0.9 * generator.dirichlet(np.full(size, 0.5), size) + 0.1 / size
            return self.packed(start.transitions if index % 6 == 3 else restless, start.emissions)
        points = self._steps.view(index // 2 % 3, generator)
        shares = self.clusters(points, np.ones(len(points)), size, generator)
        if index:
            shares = 0.98 * shares + 0.02 * generator.dirichlet(np.ones(size), len(points))
        return self.model_of(shares)

    def screen(self, model: Chain, bar: float) -> Trial[Chain]:
        trial = self._screener(model.states).screen(model.theta, bar)
        return Trial(Chain(model.states, trial.model), trial.score, trial.passes)

    def margin(self, size: int) -> float:
        return size / 2 if self._thinned else MARGIN

    def patience(self, size: int) -> int:
        return min(2 * size - 2, 10)

    def grouping(self, model: Chain) -> tuple[np.ndarray, Array] | None:
        if self._thinned:
            return None
        return self.groups(model).argmax(axis=1), np.ones(len(self._values))

    def groups(self, model: Chain) -> Array:
        return self._screener(model.states).problem.posteriors(model.theta)[0].copy()

    def view_to_split(self, weights: Array, generator: np.random.Generator) -> Array:
        return self._steps.view(max(0, int(generator.integers(4)) - 1), generator)

    def shaken(self, model: Chain, generator: np.random.Generator) -> Iterator[Chain]:
        """Probabilities that have reached zero may be holding the fit where it is."""
        k, theta = model.states, model.theta.copy()
        transitions = theta[k : k + k * k]
        transitions[:] = 0.8 * transitions + 0.2 * generator.dirichlet(np.ones(k), k).ravel()
        theta[:k] = generator.dirichlet(np.ones(k))
        yield Chain(k, theta)

    def polish(self, leader: Chain, plan: Plan, generator: np.random.Generator) -> Fit[HMM]:
        k, problem = leader.states, self._screener(leader.states).problem
        model = problem.unpack(leader.theta)
        if self._thinned:  # What the windows lack must not be ruled out.
            emissions = model.emissions.widened()
            model = HMM(np.full(k, 1 / k), 0.999 * model.transitions + 0.001 / k, emissions)
            problem = model.problem(*self._whole, self._threads, "step")
        return climb(problem, model, plan)
