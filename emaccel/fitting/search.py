"""The search for the best fit of any model. docs/search.md describes it.

Nothing that is done for one start depends on how many are to come, so more starts can only add to
what fewer would have found.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

import numpy as np

Progress = Callable[[str], None]

# Runs that reach one optimum differ in their last digits. The margin keeps the first, so that
# rounding cannot choose between them.
SAME_FIT = 1e-3
NEAR = (1.0, 30.0)  # Another optimum this far from the leader's score is a sign of rugged ground.
EARNED = 3  # Further tries for each such optimum.
MOST_EARNED = 16  # For each start.
NEIGHBOURS = 2  # Models that a size takes from the size below, and from the size above.


@dataclass(frozen=True)
class Trial:
    model: Any
    score: float


class Landscape(Protocol):
    """One family's models on one set of data. A size counts components, states or classes."""

    def start(self, size: int, index: int, leader: Any, generator: np.random.Generator) -> Any:
        """The model for this start, or None if it is nothing new. `leader` is the best so far."""

    def screen(self, model: Any, bar: float) -> Trial:
        """A cheap run, which may be given up once it has no hope of a score above `bar`."""

    def margin(self, size: int) -> float:
        """The least lead in a screened score that means a better optimum."""

    def patience(self, size: int) -> int:
        """How many moves in a row may fail before a model counts as the best nearby."""

    def moves(self, model: Any, generator: np.random.Generator) -> Iterator[Any]:
        """Models of the same size that may lead elsewhere, the most promising first."""

    def grown(self, model: Any, generator: np.random.Generator) -> Iterator[Any]:
        """The same, one size larger."""

    def shrunk(self, model: Any, generator: np.random.Generator) -> Iterator[Any]:
        """The same, one size smaller."""

    def polish(self, model: Any, generator: np.random.Generator) -> Any:
        """The `Fit` from this model, by the user's method and stopping rule on all the data."""


def beats(found: Any, best: Any) -> bool:
    """Whether one `Fit` is better than another, or than None."""
    if best is None:
        return True
    collapsed, other_collapsed = (fit.status == "collapsed" for fit in (found, best))
    if collapsed != other_collapsed:
        return other_collapsed
    return found.score > best.score + SAME_FIT or (
        math.isnan(best.score) and found.score > -math.inf
    )


class _Size:
    """The search at one size."""

    def __init__(self, landscape: Landscape, size: int, generator: np.random.Generator) -> None:
        self.landscape, self.size, self.generator = landscape, size, generator
        self.leader = Trial(None, -math.inf)
        self.best: Any = None
        self._polished: Trial | None = None
        self._moves: Iterator[Any] = iter(())
        self._scores: list[float] = []
        self._starts = 0
        self._owed = 0  # Moves that the leader is due.
        self._earned = 0

    def offer(self, model: Any) -> None:
        """Screen a model, which takes the lead if it is clearly better."""
        margin = self.landscape.margin(self.size)
        trial = self.landscape.screen(model, self.leader.score + margin)
        gap = abs(trial.score - self.leader.score)
        if NEAR[0] < gap < NEAR[1] and all(abs(trial.score - x) > margin for x in self._scores):
            self._earned += EARNED
        self._scores.append(trial.score)
        if trial.score > self.leader.score + margin or self.leader.model is None:
            self.leader = trial
            self._moves = self.landscape.moves(trial.model, self.generator)
            self._owed = self.landscape.patience(self.size)

    def start(self) -> None:
        model = self.landscape.start(self.size, self._starts, self.leader.model, self.generator)
        self._starts += 1
        if model is not None:
            self.offer(model)

    def improve(self) -> None:
        """Try the moves that a new leader is due, and then those that rugged ground has earned."""
        extra, most = 0, min(MOST_EARNED, (self.size - 1) ** 3)  # Few parts have few arrangements.
        while self._owed or (self._earned and extra < most):
            if self._owed:
                self._owed -= 1
            else:
                self._earned, extra = self._earned - 1, extra + 1
                if extra % 3 == 0:
                    self.start()
                    continue
            for model in islice(self._moves, 1):
                self.offer(model)

    def polish(self) -> None:
        if self.leader is self._polished:
            return
        found = self.landscape.polish(self.leader.model, self.generator)
        self.best = found if beats(found, self.best) else self.best
        if found.status == "collapsed":  # Any other start that ends soundly would be better.
            self.leader = Trial(self.leader.model, -math.inf)
        self._polished = self.leader


def search(
    landscape: Landscape,
    sizes: range,
    starts: int,
    generator: np.random.Generator,
    progress: Progress,
) -> dict[int, Any]:
    """The best `Fit` of each size. A size also starts from its neighbours' leaders."""
    searches: list[_Size] = []

    def offer_each(here: _Size, models: Iterable[Any]) -> None:
        for model in islice(models, NEIGHBOURS):
            here.offer(model)

    for size in sizes:
        here = _Size(landscape, size, np.random.default_rng(generator.integers(2**63)))
        # What the size below has found is worth about half of the fresh starts.
        own = 1 if size == 1 else math.ceil(starts / 2) if size > 2 and searches else starts
        for index in range(own):
            progress(f"k = {size}: start {index + 1} of {own}")
            if searches and not index:
                offer_each(here, landscape.grown(searches[-1].leader.model, here.generator))
            here.start()
            here.improve()
            progress(f"k = {size}: start {index + 1} of {own}, converging")
            here.polish()
        searches.append(here)
    for above, here in zip(searches[::-1], searches[-2::-1], strict=False):
        if here.size > 1:
            progress(f"k = {here.size}: starting from k = {above.size}")
            offer_each(here, landscape.shrunk(above.leader.model, here.generator))
            here.improve()
            here.polish()
    return {here.size: here.best for here in searches}
