"""Ways out of a local optimum: remove a component that is missed little, and split another."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emaccel.gaussian.scoring import Scorer
from emaccel.methods.problem import Array
from emaccel.mixture.groups import Groups, describe, members
from emaccel.mixture.kernel.cuts import best_cuts
from emaccel.mixture.search import dense_groups

_SHARES_AT_ONCE = 2**22
_MOST_FOR_AXES = 300  # Features. Beyond this, only the columns are searched for a cut.
CORE = 0.1  # The variance of a tight group that is tried inside a component, as a share of its own.
CORE_CHANCE, CORE_WEIGHT = 0.3, 0.25  # How often a random split is of that kind, and its weight.
KEPT = 0.5  # The share of a component's rows from which it is estimated again.


class Split(NamedTuple):
    component: int
    halves: Groups


class Moves:
    """The moves from one mixture, by which rows each component holds and how much it is needed."""

    def __init__(
        self,
        rows: Array,
        weights: Array,
        model: Groups,
        scorer: Scorer,
        least: Array,
        generator: np.random.Generator,
    ) -> None:
        self._rows, self._weights, self._model = rows, weights, model
        self._least, self._generator = least, generator
        self._independent = model.spreads.ndim == 2
        k = len(model.sizes)
        step = max(1, _SHARES_AT_ONCE // k)
        parts = [self._weigh(scorer, slice(i, i + step)) for i in range(0, len(rows), step)]
        self._members = members(np.concatenate([labels for labels, _ in parts]), k)
        rest = np.log1p(-np.minimum(model.sizes / model.sizes.sum(), 1 - 1e-9))
        self._losses = sum(losses for _, losses in parts) + weights.sum() * rest

    def _weigh(self, scorer: Scorer, part: slice) -> tuple[NDArray[np.intp], Array]:
        """Labels, and the log-likelihood that these rows would lose without each component."""
        shares, weights = scorer.probabilities(self._rows[part]), self._weights[part]
        labels = shares.argmax(axis=1)
        top = shares[np.arange(len(labels)), labels]
        own = -weights * (np.log1p(1e-15 - top) + top)
        losses = weights.dot(shares) + np.bincount(labels, own, shares.shape[1])
        # Labels are drawn, so that a component that fits its rows gets a Gaussian sample of them.
        marks = self._generator.random(len(labels))
        other = np.flatnonzero(marks > top)
        rivals = shares[other]
        rivals[np.arange(len(other)), labels[other]] = 0
        below = rivals.cumsum(axis=1) < (marks - top)[other, None]
        labels[other] = np.minimum(below.sum(axis=1), shares.shape[1] - 1)
        return labels, losses

    def removals(self) -> Iterator[Groups]:
        return (self._changed([j], None) for j in np.argsort(self._losses, kind="stable"))

    def splits(self) -> Iterator[Groups]:
        for split in itertools.chain(
            itertools.starmap(self._divide, self._best_splits()), self._random_splits()
        ):
            yield self._changed([split.component], split.halves)

    def swaps(self) -> Iterator[Groups]:
        """The best splits with the likeliest removals, in turn with random ones."""
        k = len(self._losses)
        if k == 1:
            return
        order = np.argsort(self._losses, kind="stable").tolist()
        best = self._best_splits()
        ranks = ((total - r, r) for total in itertools.count() for r in range(total + 1))
        for guess in self._random_splits():
            which, rank = next(ranks)
            if which < len(best) and rank < k - 1:
                split = self._divide(*best[which])
                removed = [j for j in order if j != split.component][rank]
                yield self._changed([split.component, removed], split.halves)
            others = [j for j in order if j != guess.component]
            removed = others[int((k - 1) * self._generator.random() ** 2)]
            yield self._changed([guess.component, removed], guess.halves)

    def resampled(self) -> Groups:
        """Each component from some of its rows, to loosen its hold on rows that it overfits."""
        kept = [own[self._generator.random(len(own)) < KEPT] for own in self._members]
        return describe(self._rows, self._weights, kept, self._independent)

    def _changed(self, gone: list[int], added: Groups | None) -> Groups:
        kept = [j for j in range(len(self._losses)) if j not in gone]
        rest = Groups(*(part[kept] for part in self._model))
        return Groups(*map(np.concatenate, zip(rest, added, strict=True))) if added else rest

    def _best_splits(self) -> list[tuple[int, NDArray[np.bool_]]]:
        """The best cut of each component, in order of what it promises."""
        cuts = [(*self._best_cut(j), j) for j, own in enumerate(self._members) if len(own) > 1]
        cuts.sort(key=lambda cut: -cut[0])
        return [(j, inside) for gain, inside, j in cuts if gain > -np.inf]

    def _best_cut(self, j: int) -> tuple[float, NDArray[np.bool_]]:
        own = self._members[j]
        away, weights = (self._rows.take(own, axis=0) - self._model.means[j]).T, self._weights[own]
        lines, least = np.ascontiguousarray(away), self._least
        d, count = away.shape
        if self._independent:
            white = away / np.sqrt(self._model.spreads[j])[:, None]
        elif 1 < d <= _MOST_FOR_AXES:
            white, axes = self._axes(j, away, weights)
            lines = np.concatenate([lines, axes.dot(away)])
            least = np.concatenate([least, (axes * axes).dot(least)])
        cuts = np.empty((len(lines), 3))
        best_cuts(lines, lines.argsort(axis=1), weights, least, np.zeros(3 * count + 3), cuts)
        best = cuts[:, 0].argmax()
        gain, low, high = cuts[best]
        if 1 < d <= dense_groups.MOST_FEATURES and count >= dense_groups.FEWEST_ROWS:
            promise, inside = dense_groups.densest_ball(white, weights)
            if promise > gain and 0 < inside.sum() < count:
                return promise, inside
        return gain, (lines[best] >= low) & (lines[best] <= high)

    def _axes(self, j: int, away: Array, weights: Array) -> tuple[Array, Array]:
        """The whitened rows, and directions (4, d) in which they may hide a second group."""
        sizes, _, spreads = self._model
        units = sizes.dot(spreads.diagonal(0, 1, 2)) ** -0.5
        values, axes = np.linalg.eigh(spreads[j] * units * units[:, None])
        whitener = (axes * units[:, None] / np.sqrt(np.maximum(values, 1e-14 * values[-1]))).T
        white = whitener.dot(away)
        distances = np.einsum("an,an->n", white, white)
        # Two groups make a direction's kurtosis low, and outliers or a tight group make it high.
        tails = np.linalg.eigh((white * (distances * weights)).dot(white.T))[1]
        others = np.array([tails[:, 0], tails[:, -1], white[:, distances.argmax()]]).dot(whitener)
        axes = np.concatenate([whitener[-1:], others])
        # An eigenvector's sign is arbitrary, and must not steer the search.
        return white, axes * np.where(axes.dot(1 / units) < 0, -1, 1)[:, None]

    def _random_splits(self) -> Iterator[Split]:
        generator, model = self._generator, self._model
        odds = np.array([len(own) - 1.0 for own in self._members]).clip(0).cumsum()
        for _ in range(1000 if odds[-1] else 0):
            j = int(odds.searchsorted(generator.random() * odds[-1], "right"))
            own = self._rows.take(self._members[j], axis=0)
            first, second = own[generator.choice(len(own), 2, replace=False)]
            spread = model.spreads[j]
            if generator.random() < CORE_CHANCE:
                sizes = model.sizes[j] * np.array([CORE_WEIGHT, 1 - CORE_WEIGHT])
                means, spreads = (
                    np.array([first, model.means[j]]),
                    np.array([CORE * spread, spread]),
                )
                yield Split(j, Groups(sizes, means, spreads))
                continue
            across = first - second
            across = across / spread if self._independent else np.linalg.solve(spread, across)
            inside = (own - (first + second) / 2).dot(across) > 0
            if 0 < inside.sum() < len(own):
                yield self._divide(j, inside)

    def _divide(self, j: int, inside: NDArray[np.bool_]) -> Split:
        own = self._members[j]
        halves = [own[inside], own[~inside]]
        return Split(j, describe(self._rows, self._weights, halves, self._independent))
