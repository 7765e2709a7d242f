"""The search for the best fit of any model. docs/search.md describes it.

Nothing that is done for one start depends on how many are to come, so more starts can only add to
what fewer would have found.
"""

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Generic, TypeVar

import numpy as np

from emaccel.fitting.plan import DEFAULT_STARTS, Plan, make_generator
from emaccel.fitting.result import Fit, M
from emaccel.kernel.threads import Crew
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
MOST_ROUNDS = 9  # In which the sizes of a range start from their neighbours' new leaders.
# A size is searched briefly if it is over one above the best so far, and trails it by more BIC.
OUT_OF_CONTENTION = 40.0
BRIEF_PATIENCE = 2
MOST_RIVALS = 10  # Runners-up of distinct scores, whose BIC is set against the leader's,
MOST_COMMON = 3  # and lower ones that the most trials reached.
CLEARLY_LOWER = 10.0  # A lead in BIC that Kass and Raftery call very strong evidence.
REACHED = 0.5  # A start that is screened to within this of the best score has reached it.

S = TypeVar("S")  # A model, in whatever form a family's search finds handy.


@dataclass(frozen=True)
class Trial(Generic[S]):
    model: S
    score: float
    passes: int


class Landscape(Generic[S, M]):
    """One family's models on one set of data.

    A search draws starts and *screens* each with a short run. The best so far is the *leader*. It
    tries *moves* from that, and *polishes* it with a run to convergence. Only `start`, `screen`
    and `polish` are required.

    `screen` usually calls `fitting.screening.screen`, and `polish` calls `plan.run` and then
    `Fit.of`. Both runs give an `Outcome`, whose `point` is None if the start was unusable. A score
    is the objective, or minus infinity. To search harder, override `moves`, `patience`, `grown` and
    `shrunk`, or subclass `regrouping.MergeAndSplit`.
    """

    threads = 1  # How many sizes may be searched at once.

    def start(
        self, size: int, index: int, leader: S | None, generator: np.random.Generator
    ) -> S | int:
        """The model for this start, or the index of an earlier start that it would repeat."""
        raise NotImplementedError

    def screen(self, model: S, bar: float) -> Trial[S]:
        """A cheap run, which may be given up once it cannot reach a score above `bar`."""
        raise NotImplementedError

    def screen_in_turn(
        self, size: int, models: Iterator[S], most: int, bar: float
    ) -> list[Trial[S]]:
        """Screen at least one of the models and at most `most`, but none after one above `bar`."""
        return [self.screen(model, bar) for model in islice(models, 1)]

    def release(self, size: int) -> None:
        """Free any large memory that is held for a size, whose search has paused."""

    def margin(self, size: int) -> float:
        """The least lead in a screened score that means a better optimum."""
        return 0.05

    def patience(self, size: int) -> int:
        """How many moves in a row may fail before a model counts as the best nearby."""
        return 0

    def rough_bic(self, model: S, score: float) -> float:
        """About the criterion by which a size is chosen. A constant keeps all in contention."""
        return 0.0

    def moves(self, model: S, generator: np.random.Generator) -> Iterator[S]:
        """Models of the same size that may lead elsewhere, the most promising first."""
        return iter(())

    def grown(self, model: S, generator: np.random.Generator) -> Iterator[S]:
        """Models with one group more than `model`, the most promising first."""
        return iter(())

    def shrunk(self, model: S, generator: np.random.Generator) -> Iterator[S]:
        """Models with one group fewer than `model`, the most promising first."""
        return iter(())

    def grouping(self, model: S) -> tuple[np.ndarray, Array] | None:
        """Each row's label and weight, unless only a sample is searched."""
        return None

    def polish(self, model: S, plan: Plan, generator: np.random.Generator) -> Fit[M]:
        """A run from this model on all the data."""
        raise NotImplementedError


def beats(result: Fit[M], best: Fit[M] | None) -> bool:
    """A usable fit beats one that is not, a sound one a collapsed one. Then scores decide."""
    if best is None or not math.isfinite(best.objective):
        return best is None or math.isfinite(result.objective)
    collapsed, other_collapsed = (fit.status == "collapsed" for fit in (result, best))
    if collapsed != other_collapsed:
        return other_collapsed
    return result.score > best.score + SAME_FIT


class SizeSearch(Generic[S, M]):
    """The search at one size."""

    def __init__(
        self, landscape: Landscape[S, M], size: int, plan: Plan, seed: int, crew: Crew
    ) -> None:
        self.landscape, self.size, self.plan, self._crew = landscape, size, plan, crew
        self.generator = np.random.default_rng(seed)
        self.leader: S | None = None
        self.best: Fit[M] | None = None
        self.passes = 0
        self._score, self._polished = -math.inf, False  # The leader's.
        self._moves: Iterator[S] = iter(())
        self._trials: list[Trial[S]] = []
        self._scores = [-math.inf, math.inf]  # The trials', in order, between two ends.
        self._starts: list[float] = []  # The score that each led to.
        self._failed_moves = 0  # Since the leader changed.
        self._near_optima = 0  # Distinct scores near the leader's, which earn extra moves.
        self._extra_moves_spent = 0
        self.is_contender = True  # Whether this size might be the one that is chosen.
        self.passed_over: Trial[S] | None = None  # The best score, if the criterion overruled it.

    def tell(self, stage: str) -> None:
        self._crew.tell(f"k = {self.size}: {stage}" if self.size else stage)

    def offer(self, models: Iterator[S], most: int) -> int:
        """Screen some of the models: at most `most`, and none after one that takes the lead.

        Gives how many were screened, which is 0 only if there are none left.
        """
        self._crew.check()
        margin = self.landscape.margin(self.size)
        trials = self.landscape.screen_in_turn(self.size, models, most, self._score + margin)
        if models is self._moves:
            self._failed_moves += len(trials)
        for trial in trials:
            self.passes += trial.passes
            self._trials.append(trial)
            is_near = NEAR[0] < abs(trial.score - self._score) < NEAR[1]
            if self._is_new(trial.score, margin) and is_near:
                self._near_optima += 1
            if trial.score > self._score + margin or self.leader is None:
                self.leader, self._score, self._polished = trial.model, trial.score, False
                self._moves = self.landscape.moves(trial.model, self.generator)
                self._failed_moves = 0
        return len(trials)

    def _is_new(self, score: float, margin: float) -> bool:
        """Note a score, and say whether it is further than `margin` from every earlier one."""
        place = max(1, bisect.bisect_left(self._scores, score))
        self._scores.insert(place, score)
        return min(score - self._scores[place - 1], self._scores[place + 1] - score) > margin

    def start(self) -> None:
        """Screen one fresh start, and note the score that it led to."""
        model = self.landscape.start(self.size, len(self._starts), self.leader, self.generator)
        if not isinstance(model, int):
            self.offer(iter([model]), 1)
        self._starts.append(
            self._starts[model] if isinstance(model, int) else self._trials[-1].score
        )

    def improve(self) -> None:
        """Try moves from the leader until its usual ones have all failed, and then extra ones.

        Extra moves are earned by finding other optima near the leader's score. There is a limit on
        them, since few components have few arrangements.
        """
        self._try_usual_moves()
        if not self.is_contender:
            return
        spent, limit = 0, min(MOST_EXTRA_MOVES, max(self.size - 1, 1) * EXTRA_MOVES)
        while (allowed := min(limit - spent, self._extra_moves_left)) > 0:
            tried = self._try_extra_moves(spent, allowed)
            spent, self._extra_moves_spent = spent + tried, self._extra_moves_spent + tried
            self._try_usual_moves()

    @property
    def _extra_moves_left(self) -> int:
        return EXTRA_MOVES * self._near_optima - self._extra_moves_spent

    def _try_usual_moves(self) -> None:
        """Go on until enough moves in a row have failed to give a new leader, or none is left."""
        patience = self.landscape.patience(self.size)
        if not self.is_contender:
            patience = min(patience, BRIEF_PATIENCE)
        while self._failed_moves < patience:
            if not self.offer(self._moves, patience - self._failed_moves):
                break

    def _try_extra_moves(self, spent: int, allowed: int) -> int:
        """Every third extra move is a fresh start. Gives how many of those `allowed` were used."""
        until_start = EXTRA_MOVES - 1 - spent % EXTRA_MOVES
        if not until_start:
            self.start()
            return 1
        wanted = min(until_start, allowed)
        return self.offer(self._moves, wanted) or wanted

    def run_starts(self, count: int) -> None:
        for index in range(count):
            self.tell(f"start {index + 1} of {count}")
            self.start()
            self.improve()
            self.tell(f"start {index + 1} of {count}, converging")
            self.polish()

    def finish(self, spare_starts: int) -> None:
        """Polish the leader. While that collapses, try other starts."""
        self.tell("converging")
        self.polish()
        for _ in range(spare_starts):
            if self.best and self.best.status == "collapsed":
                self.start()
                self.polish()

    def take_from(self, below: S | None, above: S | None) -> None:
        """Start from the leaders of the sizes beside this one."""
        for neighbour, make in ((below, self.landscape.grown), (above, self.landscape.shrunk)):
            if neighbour is not None:
                self.tell("starting from the sizes beside it")
                models = make(neighbour, self.generator)
                for _ in range(NEIGHBOURS):
                    self.offer(models, 1)

    def polish(self) -> None:
        """Run a new leader to convergence, and keep the better of that and the best fit so far."""
        if self._polished or self.leader is None:
            return
        fit = self.landscape.polish(self.leader, self.plan, self.generator)
        self.passes += fit.total_iterations
        self.best, self._polished = fit if beats(fit, self.best) else self.best, True
        if fit.status == "collapsed":  # Any other start that ends soundly would be better.
            self._score = -math.inf

    def result(self) -> Fit[M]:
        assert self.best
        close = max(REACHED, self.landscape.margin(self.size))
        reached = sum(score > self._score - close for score in self._starts)
        facts = self.best.facts | {"starts": len(self._starts), "starts_at_best": reached}
        return replace(self.best, total_iterations=self.passes, facts=facts)

    def grouping(self) -> tuple[np.ndarray, Array] | None:
        """Each row's label and weight under the leader."""
        return None if self.leader is None else self.landscape.grouping(self.leader)

    def rough_bic(self) -> float:
        assert self.leader is not None
        return self.landscape.rough_bic(self.leader, self._score)

    def follow_the_criterion(self) -> None:
        """Give the lead to a runner-up that is clearly better by the criterion that chooses a size.

        That criterion may share one covariance among the groups. A grouping whose own covariances
        overfit can then have the best score by a little, and make its size look far worse.
        """
        optima: dict[int, list[Trial[S]]] = {}
        for trial in self.runners_up(0, math.inf):
            optima.setdefault(round(trial.score), []).append(trial)
        # Overfitted groupings are many, and each is reached once. A true one is reached often.
        commonest = sorted(list(optima.values())[MOST_RIVALS:], key=len, reverse=True)
        rivals = [
            x[0] for x in chain(islice(optima.values(), MOST_RIVALS), commonest[:MOST_COMMON])
        ]
        bics = [self.landscape.rough_bic(trial.model, trial.score) for trial in rivals]
        if bics and min(bics) + CLEARLY_LOWER < self.rough_bic() < math.inf:
            assert self.leader is not None
            self.passed_over = Trial(self.leader, self._score, 0)
            trial = rivals[bics.index(min(bics))]
            self.leader, self._score, self._polished = trial.model, trial.score, False

    def runners_up(self, least: float, most: float) -> list[Trial[S]]:
        """The trials whose scores are this far under the leader's, the best first."""
        near = [trial for trial in self._trials if least < self._score - trial.score < most]
        return sorted(near, key=lambda trial: -trial.score)

    def resumed(self, trial: Trial[S]) -> tuple[S, float]:
        """Screen it to the end, since it may have been given up. Gives the model, and its lag."""
        trial = self.landscape.screen(trial.model, -math.inf)
        self.passes += trial.passes
        return trial.model, self._score - trial.score


def search(landscape: Landscape[S, M], sizes: list[int], plan: Plan) -> dict[int, SizeSearch[S, M]]:
    """Search each size, in rising order. Several sizes also start from each other's leaders."""
    tolerance = POLISH * plan.stop.tolerance
    plan = replace(plan, stop=replace(plan.stop, tolerance=tolerance))
    generator, starts = make_generator(plan.seed), plan.starts or 1
    crew = Crew(landscape.threads, plan.progress)
    searches = {
        k: SizeSearch(landscape, k, plan, int(generator.integers(2**63)), crew) for k in sizes
    }
    if len(sizes) == 1:
        searches[sizes[0]].run_starts(1 if sizes[0] == 1 else starts)
        return searches

    def for_each(work: Callable[[SizeSearch[S, M]], None], which: list[int]) -> None:
        def task(size: int) -> None:
            work(searches[size])
            landscape.release(size)

        crew.run(task, which[::-1])  # The largest take longest, so they go first.

    def start_afresh(here: SizeSearch[S, M]) -> None:
        # What the size below finds is worth about half of the fresh starts.
        has_help = here.size > 2 and here.size - 1 in searches
        count = 1 if here.size == 1 else math.ceil(starts / 2) if has_help else starts
        for index in range(count):
            here.tell(f"start {index + 1} of {count}")
            here.start()
        if here.size - 1 not in searches and here.size + 1 not in searches:
            here.improve()

    def exchange(here: SizeSearch[S, M]) -> None:
        here.take_from(news.get(here.size - 1), news.get(here.size + 1))
        here.improve()

    # In a round each size sees only what its neighbours had before it, so threads change nothing.
    for_each(start_afresh, sizes)
    shown: dict[int, S | None] = {}
    for _ in range(MOST_ROUNDS):
        news = {k: x.leader for k, x in searches.items() if x.leader is not shown.get(k)}
        shown |= news
        waiting = {k for k in sizes if k - 1 in news or k + 1 in news}
        if starts <= DEFAULT_STARTS:
            waiting |= _mark_contenders(searches)
        for_each(exchange, sorted(waiting - {1}))
    best = min(sizes, key=lambda size: searches[size].rough_bic())
    for size in sorted({best - 1, best, best + 1} & set(sizes)):
        searches[size].follow_the_criterion()
    for size, here in searches.items():  # A large table's passes are shared among the threads.
        here.finish(starts)
        landscape.release(size)
    return searches


def _mark_contenders(searches: dict[int, SizeSearch[S, M]]) -> set[int]:
    """Tell each size whether it might be chosen, and give those that have just come to be."""
    bics = {size: here.rough_bic() for size, here in searches.items()}
    best, risen = min(bics, key=lambda size: bics[size]), set()
    for size, here in searches.items():
        is_contender = size <= best + 1 or not bics[size] > bics[best] + OUT_OF_CONTENTION
        if is_contender and not here.is_contender:
            risen.add(size)
        here.is_contender = is_contender
    return risen
