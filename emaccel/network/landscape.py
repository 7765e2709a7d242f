"""Networks and latent classes as the search sees them. A model is a size and a vector."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from emaccel.fitting.plan import Plan
from emaccel.fitting.regrouping import MergeAndSplit
from emaccel.fitting.result import Fit
from emaccel.fitting.screening import screen
from emaccel.fitting.search import Landscape, Trial
from emaccel.fitting.tables import TablePoint
from emaccel.methods.problem import Array
from emaccel.network.model import Network
from emaccel.network.problem import NetworkProblem, Rows, network_problem
from emaccel.network.tree import Structure

SAMPLE_ROWS = 10_000  # Distinct ones.
MARGIN = 0.02
# X² is not flat at the top, as the likelihood is, so a small table's fit is taken further.
FEW_PATTERNS, FINER = 256, 1e-6


# From the point at which a run ended, to its network and any warnings.
Naming = Callable[[TablePoint | None], tuple[Network, tuple[str, ...]]]


class SizedVector(NamedTuple):
    size: int
    theta: Array


def climb(problem: NetworkProblem, start: Array, plan: Plan, named: Naming) -> Fit[Network]:
    outcome = plan.run(problem, start)
    network, warnings = named(cast(TablePoint | None, outcome.point))
    return replace(Fit.of(outcome, network), warnings=warnings, used_prior=problem.prior > 0)


def random_start(
    problem: NetworkProblem, generator: np.random.Generator, shape: float = 2
) -> Array:
    """Far enough from uniform tables, where a hidden node would stay."""
    draws = generator.gamma(shape, size=problem.tables.size) + 1e-3
    return draws / problem.tables.sums(draws)


def class_structure(k: int, levels: tuple[int, ...]) -> Structure:
    return Structure((k, *levels), ((), *[(0,)] * len(levels)))


class NetworkLandscape(Landscape[SizedVector, Network]):
    def __init__(
        self,
        structure: Callable[[int], Structure],
        rows: Rows,
        plan: Plan,
        prior: float,
        named: Naming,
    ) -> None:
        self._structure, self._rows, self._sample = structure, rows, rows
        self._plan, self._prior, self._named = plan, prior, named
        if len(rows.codes) > 2 * SAMPLE_ROWS:
            odds = rows.weights / rows.weights.sum()
            self._sample = Rows(
                rows.codes[np.random.default_rng(0).choice(len(odds), SAMPLE_ROWS, p=odds)]
            )
        self._hidden = np.flatnonzero((rows.codes < 0).all(axis=0)).tolist()
        self._problems: dict[int, NetworkProblem] = {}

    def problem(self, size: int, whole: bool = False) -> NetworkProblem:
        settings = (self._plan.threads, None, self._prior)
        if whole and self._sample is not self._rows:
            return network_problem(self._structure(size), self._rows, *settings)
        if size not in self._problems:
            self._problems = {size: network_problem(self._structure(size), self._sample, *settings)}
        return self._problems[size]

    def start(
        self, size: int, index: int, leader: SizedVector | None, generator: np.random.Generator
    ) -> SizedVector:
        return SizedVector(size, random_start(self.problem(size), generator, 2 if index % 2 else 8))

    def screen(self, model: SizedVector, bar: float) -> Trial[SizedVector]:
        outcome = screen(self.problem(model.size), model.theta, bar, "roots")
        if (point := outcome.point) is None:
            return Trial(model, -math.inf, len(outcome.trace))
        return Trial(SizedVector(model.size, point.theta), point.objective, len(outcome.trace))

    def margin(self, size: int) -> float:
        return MARGIN if len(self._sample.codes) == len(self._rows.codes) else 2.0

    def grouping(self, model: SizedVector) -> tuple[np.ndarray, Array] | None:
        if not self._hidden or len(self._sample.codes) < len(self._rows.codes):
            return None
        shares = self.problem(model.size).infer(model.theta, self._hidden[:1])[1][0]
        return shares.argmax(axis=1), self._sample.weights

    def patience(self, size: int) -> int:
        return min(3 * len(self._hidden), 9)

    def moves(self, model: SizedVector, generator: np.random.Generator) -> Iterator[SizedVector]:
        """Draw again the tables that one hidden node is in."""
        problem = self.problem(model.size)
        cells = [math.prod(shape) for shape in problem.structure.shapes()]
        while self._hidden:
            node = generator.choice(self._hidden)
            touched = np.repeat(
                [node in problem.structure.family(v) for v in range(len(cells))], cells
            )
            share = np.where(touched, 1, 0.05)
            yield SizedVector(
                model.size, share * random_start(problem, generator) + (1 - share) * model.theta
            )

    def polish(
        self, model: SizedVector, plan: Plan, generator: np.random.Generator
    ) -> Fit[Network]:
        problem, theta = self.problem(model.size, whole=True), model.theta
        if len(self._sample.codes) < len(self._rows.codes):
            theta = theta + 1e-3  # What the sample lacks must not be ruled out.
        return climb(problem, theta, plan, self._named)


class Profiles(NamedTuple):
    weights: Array  # (classes,)
    profiles: Array  # (classes, answers): the probability of each answer to each item in turn.
    members: Array  # (classes, rows): how much of each distinct row is in each class.

    def replacing(self, old: np.ndarray | int, new: "Profiles") -> "Profiles":
        pairs = zip(self, new, strict=True)
        return Profiles(*(np.concatenate([np.delete(x, old, axis=0), y]) for x, y in pairs))


class ClassLandscape(MergeAndSplit[SizedVector, Network, Profiles], NetworkLandscape):
    def __init__(
        self, levels: tuple[int, ...], rows: Rows, plan: Plan, prior: float, named: Naming
    ) -> None:
        super().__init__(lambda k: class_structure(k, levels), rows, plan, prior, named)
        self._firsts, self._widths = np.cumsum([0, *levels[:-1]]), np.array(levels)
        answers = self._sample.codes[:, 1:]
        weights = np.broadcast_to(self._sample.weights[:, None], answers.shape)[answers >= 0]
        self._usual = self._scaled(
            np.bincount((answers + self._firsts)[answers >= 0], weights, sum(levels)) + 0.1
        )

    def _scaled(self, profiles: np.ndarray) -> Array:
        return profiles / np.add.reduceat(profiles, self._firsts, -1).repeat(self._widths, -1)

    def _places(self, k: int) -> np.ndarray:
        firsts, widths = self._firsts.repeat(self._widths), self._widths.repeat(self._widths)
        return k + (k - 1) * firsts + np.arange(len(firsts)) + np.arange(k)[:, None] * widths

    def _model(self, weights: Array, profiles: Array) -> SizedVector:
        """A little of the usual answers frees any probability that had reached zero."""
        k, theta = len(weights), np.empty(len(weights) + profiles.size)
        theta[:k], theta[self._places(k)] = weights + 0.01 / k, 0.97 * profiles + 0.03 * self._usual
        return SizedVector(k, theta)

    def _toward_a_row(self, profile: Array, odds: Array, generator: np.random.Generator) -> Array:
        answers = self._sample.codes[generator.choice(len(odds), p=odds / odds.sum()), 1:]
        leaning = profile * generator.gamma(16, 1 / 16, len(profile))
        leaning[(answers + self._firsts)[answers >= 0]] += 0.5
        return self._scaled(leaning)

    def start(
        self, size: int, index: int, leader: SizedVector | None, generator: np.random.Generator
    ) -> SizedVector:
        if index % 2:
            return super().start(size, index, leader, generator)
        profiles = [
            self._toward_a_row(self._usual, self._sample.weights, generator) for _ in range(size)
        ]
        return self._model(np.full(size, 1 / size), np.array(profiles))

    def patience(self, size: int) -> int:
        return min(4 * size - 6, 14) if size > 1 else 0

    def polish(
        self, model: SizedVector, plan: Plan, generator: np.random.Generator
    ) -> Fit[Network]:
        if len(self._rows.codes) <= FEW_PATTERNS:
            plan = replace(plan, stop=replace(plan.stop, tolerance=FINER * plan.stop.tolerance))
        return super().polish(model, plan, generator)

    def groups(self, model: SizedVector) -> Profiles:
        shares = self.problem(model.size).infer(model.theta, [0])[1][0]
        weights, profiles = model.theta[: model.size], model.theta[self._places(model.size)]
        return Profiles(weights, profiles, shares.T * self._sample.weights + 1e-12)

    def centres(self, groups: Profiles) -> tuple[Array, Array]:
        return groups.weights, np.sqrt(groups.profiles)

    def merged(self, groups: Profiles, pair: np.ndarray) -> Profiles:
        weights, profiles, members = (x[pair] for x in groups)
        pooled = (weights.sum(), np.average(profiles, 0, weights), members.sum(axis=0))
        return groups.replacing(pair, Profiles(*(np.array([x]) for x in pooled)))

    def split(self, groups: Profiles, generator: np.random.Generator) -> Profiles:
        weights, profiles, members = groups
        j = generator.choice(len(weights), p=weights / weights.sum())
        halves = np.array(
            [self._toward_a_row(profiles[j], members[j], generator) for _ in range(2)]
        )
        return groups.replacing(j, Profiles(weights[[j, j]] / 2, halves, members[[j, j]] / 2))

    def model_of(self, groups: Profiles) -> SizedVector:
        return self._model(groups.weights, groups.profiles)

    def merges_tried(self, size: int) -> int:
        return max(3, size // 2)
