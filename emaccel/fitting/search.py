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
    ) -> S | None:
        """The model for this start, or None if it is nothing new."""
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


class _Size(Generic[S, M]):
    """The search at one size."""

    def __init__(self, landscape: Landscape[S, M], size: int, plan: Plan, seed: int) -> None:
        self.landscape, self.size, self.plan = landscape, size, plan
        self.generator = np.random.default_rng(seed)
        self.leader: S | None = None
        self.best: Fit[M] | None = None
        self.passes = 0
        self._score, self._polished = -math.inf, False  # The leader's.
        self._moves: Iterator[S] = iter(())
        self._scores: list[float] = []
        self._starts = 0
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
            is_new = all(abs(trial.score - score) > margin for score in self._scores)
            if is_new and NEAR[0] < abs(trial.score - self._score) < NEAR[1]:
                self._extra_moves += EXTRA_MOVES
            self._scores.append(trial.score)
            if trial.score > self._score + margin or self.leader is None:
                self.leader, self._score, self._polished = trial.model, trial.score, False
                self._moves = self.landscape.moves(trial.model, self.generator)
                self._usual_moves = self.landscape.patience(self.size)

    def start(self) -> None:
        model = self.landscape.start(self.size, self._starts, self.leader, self.generator)
        self._starts += 1
        self.offer([] if model is None else [model])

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
        self.passes += found.iterations
        self.best, self._polished = found if beats(found, self.best) else self.best, True
        if found.status == "collapsed":  # Any other start that ends soundly would be better.
            self._score = -math.inf


def search(
    landscape: Landscape[S, M], sizes: list[int], plan: Plan, unit: float
) -> dict[int, Fit[M]]:
    """The best fit of each size. `unit` is the weight of one observation."""
    tolerance = POLISH * min(unit, 1) * plan.stop.tolerance
    plan = replace(plan, stop=replace(plan.stop, tolerance=tolerance))
    generator, starts = make_generator(plan.seed), plan.starts or 1
    searches = {k: _Size(landscape, k, plan, int(generator.integers(2**63))) for k in sizes}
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
    return {k: replace(x.best, total_iterations=x.passes) for k, x in searches.items() if x.best}
