"""The search for the best fit of any model. docs/search.md describes it.

Nothing that is done for one start depends on how many are to come, so more starts can only add to
what fewer would have found.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Generic, TypeVar

import numpy as np

from emaccel.fitting.plan import Plan, make_generator
from emaccel.fitting.result import Fit, M
from emaccel.methods.problem import Array

UNSIZED = 0  # The size of a model that has none to choose, such as a network.
# Runs that reach one optimum differ in their last digits. The margin keeps the first, so that
# rounding cannot choose between them.
SAME_FIT = 1e-3
# Another optimum whose score is within this range of the leader's suggests that there are more.
NEAR = (1.0, 30.0)
EXTRA_MOVES = 3  # For each such optimum. The last of them is a fresh start.
MOST_EXTRA_MOVES = 16  # For each start.
NEIGHBOURS = 2  # Models that a size takes from the size below, and from the size above.
# Near the top an accelerator has not yet learnt the curvature, and would stop short.
POLISH = 0.1  # The share of the user's tolerance to which the leader is run.
RIVAL = (0.1, 3.0)  # Another optimum whose score is within this range of the best is worth telling,
DIFFERENT = 0.1  # if it puts this share of the rows in other groups.
REACHED = 0.5  # A start that is screened to within this of the best score has reached it.

S = TypeVar("S")  # A model, in whatever form a family's search finds handy.


@dataclass(frozen=True)
class Trial(Generic[S]):
    model: S
    score: float
    passes: int


class Landscape(Generic[S, M]):
    """One family's models on one set of data. The *leader* is the best that has been screened."""

    def start(
        self, size: int, index: int, leader: S | None, generator: np.random.Generator
    ) -> S | int:
        """The model for this start, or the index of an earlier start that it would repeat."""
        raise NotImplementedError

    def screen(self, model: S, bar: float) -> Trial[S]:
        """A cheap run, which may be given up once it cannot reach a score above `bar`."""
        raise NotImplementedError

    def margin(self, size: int) -> float:
        """The least lead in a screened score that means a better optimum."""
        raise NotImplementedError

    def patience(self, size: int) -> int:
        """How many moves in a row may fail before a model counts as the best nearby."""
        raise NotImplementedError

    def moves(self, model: S, generator: np.random.Generator) -> Iterator[S]:
        """Models of the same size that may lead elsewhere, the most promising first."""
        raise NotImplementedError

    def grown(self, model: S, generator: np.random.Generator) -> Iterator[S]:
        """The same, one size larger."""
        return iter(())

    def shrunk(self, model: S, generator: np.random.Generator) -> Iterator[S]:
        """The same, one size smaller."""
        return iter(())

    def grouping(self, model: S) -> tuple[np.ndarray, Array] | None:
        """Each row's label and weight, unless only a sample is searched."""
        raise NotImplementedError

    def polish(self, model: S, plan: Plan, generator: np.random.Generator) -> Fit[M]:
        """A run from this model on all the data."""
        raise NotImplementedError


def beats(found: Fit[M], best: Fit[M] | None) -> bool:
    if best is None or not math.isfinite(best.objective):
        return best is None or math.isfinite(found.objective)
    collapsed, other_collapsed = (fit.status == "collapsed" for fit in (found, best))
    if collapsed != other_collapsed:
        return other_collapsed
    return found.score > best.score + SAME_FIT


class SizeSearch(Generic[S, M]):
    """The search at one size."""

    def __init__(self, landscape: Landscape[S, M], size: int, plan: Plan, seed: int) -> None:
        self.landscape, self.size, self.plan = landscape, size, plan
        self.generator = np.random.default_rng(seed)
        self.leader: S | None = None
        self.best: Fit[M] | None = None
        self.passes = 0
        self._score, self._polished = -math.inf, False  # The leader's.
        self._moves: Iterator[S] = iter(())
        self._trials: list[Trial[S]] = []
        self._starts: list[float] = []  # The score that each led to.
        self._usual_moves = self._extra_moves = 0  # That are still to be tried.

    def tell(self, stage: str) -> None:
        if self.plan.progress:
            self.plan.progress(f"k = {self.size}: {stage}" if self.size else stage)

    def offer(self, models: Iterable[S], most: int = 1) -> None:
        """Screen models. Each takes the lead if it is clearly better."""
        margin = self.landscape.margin(self.size)
        for model in islice(models, most):
            trial = self.landscape.screen(model, self._score + margin)
            self.passes += trial.passes
            is_new = all(abs(trial.score - other.score) > margin for other in self._trials)
            if is_new and NEAR[0] < abs(trial.score - self._score) < NEAR[1]:
                self._extra_moves += EXTRA_MOVES
            self._trials.append(trial)
            if trial.score > self._score + margin or self.leader is None:
                self.leader, self._score, self._polished = trial.model, trial.score, False
                self._moves = self.landscape.moves(trial.model, self.generator)
                self._usual_moves = self.landscape.patience(self.size)

    def start(self) -> None:
        model = self.landscape.start(self.size, len(self._starts), self.leader, self.generator)
        if not isinstance(model, int):
            self.offer([model])
        self._starts.append(
            self._starts[model] if isinstance(model, int) else self._trials[-1].score
        )

    def improve(self) -> None:
        """Try the usual moves from a new leader, and then any extra ones."""
        # Few components have few arrangements.
        extra, most = 0, min(MOST_EXTRA_MOVES, max(self.size - 1, 1) * EXTRA_MOVES)
        while self._usual_moves or (self._extra_moves and extra < most):
            if self._usual_moves:
                self._usual_moves -= 1
            else:
                self._extra_moves, extra = self._extra_moves - 1, extra + 1
                if extra % EXTRA_MOVES == 0:
                    self.start()
                    continue
            self.offer(self._moves)

    def polish(self) -> None:
        if self._polished or self.leader is None:
            return
        found = self.landscape.polish(self.leader, self.plan, self.generator)
        self.passes += found.total_iterations
        self.best, self._polished = found if beats(found, self.best) else self.best, True
        if found.status == "collapsed":  # Any other start that ends soundly would be better.
            self._score = -math.inf

    def result(self) -> Fit[M]:
        assert self.best
        close = max(REACHED, self.landscape.margin(self.size))
        reached = sum(score > self._score - close for score in self._starts)
        facts = self.best.facts | {"starts": len(self._starts), "starts_at_best": reached}
        return replace(self.best, total_iterations=self.passes, facts=facts)

    def rival(self) -> list[str]:
        """A warning, if another optimum is nearly as good and groups the rows differently."""
        near = [x for x in self._trials if RIVAL[0] < self._score - x.score < RIVAL[1]]
        own = self.landscape.grouping(self.leader) if near and self.leader is not None else None
        for trial in sorted(near, key=lambda x: -x.score)[:NEIGHBOURS] if own else ():
            if self._moved(own, trial) > DIFFERENT:
                trial = self.landscape.screen(trial.model, -math.inf)  # It may have been given up.
                self.passes += trial.passes
                if (moved := self._moved(own, trial)) > DIFFERENT:
                    return [
                        f"another fit is within {max(abs(self._score - trial.score), 0.1):.1f} of "
                        f"this one's log-likelihood, and puts {moved:.0%} of the rows in other "
                        "groups, so the data hardly settles the grouping"
                    ]
        return []

    def _moved(self, own: tuple[np.ndarray, Array] | None, trial: Trial[S]) -> float:
        """The share of the rows that are not with most of their group, in either grouping."""
        other = self.landscape.grouping(trial.model)
        assert own and other
        k = max(own[0].max(), other[0].max()) + 1
        shared = np.bincount(k * own[0] + other[0], own[1], k * k).reshape(k, k)
        return 1 - min(shared.max(axis=0).sum(), shared.max(axis=1).sum()) / shared.sum()


def search(landscape: Landscape[S, M], sizes: list[int], plan: Plan) -> dict[int, SizeSearch[S, M]]:
    tolerance = POLISH * plan.stop.tolerance
    plan = replace(plan, stop=replace(plan.stop, tolerance=tolerance))
    generator, starts = make_generator(plan.seed), plan.starts or 1
    searches = {k: SizeSearch(landscape, k, plan, int(generator.integers(2**63))) for k in sizes}
    for size, here in searches.items():
        below = searches[size - 1].leader if size - 1 in searches else None
        # What the size below has found is worth about half of the fresh starts.
        own = 1 if size == 1 else math.ceil(starts / 2) if size > 2 and below else starts
        for index in range(own):
            here.tell(f"start {index + 1} of {own}")
            if below is not None and not index:
                here.offer(landscape.grown(below, here.generator), NEIGHBOURS)
            here.start()
            here.improve()
            here.tell(f"start {index + 1} of {own}, converging")
            here.polish()
    for above, here in pairwise(reversed(searches.values())):
        if above.size - 1 == here.size > 1 and above.leader is not None:
            here.tell(f"starting from k = {above.size}")
            here.offer(landscape.shrunk(above.leader, here.generator), NEIGHBOURS)
            here.improve()
            here.polish()
    return searches
