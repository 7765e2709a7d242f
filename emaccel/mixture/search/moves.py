"""Ways out of a local optimum: remove a component that is missed little, and split another."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emaccel.gaussian.scoring import Scorer
from emaccel.methods.problem import Array
from emaccel.mixture.groups import Groups
from emaccel.mixture.kernel.cuts import best_cuts, new_work
from emaccel.mixture.kernel.moves import BEST_CUT, BETWEEN, CORE, RESAMPLE, draw_labels, whiten
from emaccel.mixture.search.grouped import GroupedRows

_SHARES_AT_ONCE = 2**22
CORE_CHANCE = 0.3  # How often a random split is into a tight core and the rest.

# Its way, the component to split, the slot for the new part, and two of the component's rows.
Recipe = tuple[int, int, int, int, int]


class Cuts(NamedTuple):
    gains: Array  # (k,): the log-likelihood that each component's best cut promises, or -inf.
    inside: np.ndarray  # (n,): each row's side of its component's cut.


class Survey:
    """Which rows each component of a mixture holds, how much it is needed, and where to cut it.

    It depends on the mixture alone, so the sizes that start from one leader can share it.
    """

    def __init__(
        self, rows: Array, weights: Array, marks: Array, model: Groups, scorer: Scorer, least: Array
    ) -> None:
        """Survey a mixture.

        `marks` (n,) are uniform numbers, by which the rows' labels are drawn.
        """
        self.model, self._least, self._whiteners = model, least, scorer.whiteners
        k = len(model.sizes)
        labels, white, losses = np.empty(len(rows), np.intp), np.empty(rows.shape), np.zeros(k)
        whiteners = scorer.whiteners.reshape(k, -1)
        for first in range(0, len(rows), step := max(1, _SHARES_AT_ONCE // k)):
            part = slice(first, first + step)
            shares = scorer.probabilities(rows[part])
            draw_labels(shares, weights[part], marks[part], labels[part], losses)
        whiten(rows, labels, scorer.means, whiteners, white)
        losses += weights.sum() * np.log1p(-np.minimum(model.sizes / model.sizes.sum(), 1 - 1e-9))
        self.least_missed: list[int] = losses.argsort(kind="stable").tolist()
        self.grouped = GroupedRows(rows, weights, labels, k, model.spreads.ndim == 2, white)
        self._cuts: Cuts | None = None

    def cuts(self) -> Cuts:
        if self._cuts is None:
            grouped, (count, d) = self.grouped, self.grouped.rows.shape
            cuts = Cuts(np.empty(grouped.k), np.zeros(count, bool))
            rows = (grouped.rows, grouped.weights, grouped.labels, grouped.white)
            model = (self.model.vector(), self._whiteners.reshape(grouped.k, -1), self._least)
            best_cuts(*rows, *model, new_work(count, d), *cuts)
            self._cuts = cuts
        return self._cuts


class Moves:
    """The moves from one mixture, as vectors of `Groups`. They are made `at_once` at a time."""

    def __init__(self, survey: Survey, generator: np.random.Generator, at_once: int) -> None:
        self._survey, self._generator, self._at_once = survey, generator, at_once
        self._model, self._grouped = survey.model, survey.grouped
        self._least_missed = survey.least_missed

    def removals(self) -> Iterator[Array]:
        """Models with one component fewer, without those that are missed least."""
        for removed in self._least_missed:
            kept = [j for j in range(self._grouped.k) if j != removed]
            yield Groups(*(part[kept] for part in self._model)).vector()

    def splits(self) -> Iterator[Array]:
        """Models with one component more: by the best cuts, and then by random ones."""
        k = self._grouped.k
        best = [(BEST_CUT, j, k, 0, 0) for j in self._most_promising()]
        drawn = ((way, j, k, first, second) for way, j, first, second, _ in self._random_splits())
        padded = Groups(*(part[[*range(k), 0]] for part in self._model))
        return self._made(padded, itertools.chain(best, drawn))

    def swaps(self, resample: bool) -> Iterator[Array]:
        """Models of the same size.

        With `resample`, every other one has each component estimated from some of its rows, which
        loosens its hold on rows that it overfits.
        """
        recipes = self._swaps()
        if resample:
            seeds = itertools.count(int(self._generator.integers(2**40)))
            recipes = (x for swap in recipes for x in (swap, (RESAMPLE, next(seeds), 0, 0, 0)))
        return self._made(self._model, recipes)

    def _swaps(self) -> Iterator[Recipe]:
        """The best cuts with the likeliest removals, in turn with random ones."""
        k = self._grouped.k
        if k == 1:
            return
        promising = self._most_promising()

        def removed(rank: int, split: int) -> int:
            return self._least_missed[rank + (split in self._least_missed[: rank + 1])]

        ranks = ((total - rank, rank) for total in itertools.count() for rank in range(total + 1))
        for way, j, first, second, mark in self._random_splits():
            which, rank = next(ranks)
            if which < len(promising) and rank < k - 1:
                yield BEST_CUT, promising[which], removed(rank, promising[which]), 0, 0
            yield way, j, removed(int((k - 1) * mark**2), j), first, second

    def _most_promising(self) -> list[int]:
        """The components that can be cut, in order of what their best cuts promise."""
        gains = self._survey.cuts().gains.tolist()
        return sorted(
            (j for j, gain in enumerate(gains) if gain > -np.inf), key=lambda j: -gains[j]
        )

    def _random_splits(self) -> Iterator[tuple[int, int, int, int, float]]:
        """A way, a component drawn by its rows, two of those, and a spare uniform number."""
        members = self._grouped.members
        odds = np.array([max(len(rows) - 1, 0) for rows in members]).cumsum()
        while odds[-1]:
            marks = self._generator.random((self._at_once, 5))
            components = odds.searchsorted(marks[:, 0] * odds[-1], "right").tolist()
            for j, (_, first, offset, chance, spare) in zip(
                components, marks.tolist(), strict=True
            ):
                rows = members[j]
                place = int(first * len(rows))
                other = (place + 1 + int(offset * (len(rows) - 1))) % len(rows)
                yield CORE if chance < CORE_CHANCE else BETWEEN, j, rows[place], rows[other], spare

    def _made(self, model: Groups, recipes: Iterator[Recipe]) -> Iterator[Array]:
        vector, k = model.vector(), len(model.sizes)
        while batch := list(itertools.islice(recipes, self._at_once)):
            yield from self._grouped.moved(vector, k, np.array(batch), self._survey.cuts().inside)
