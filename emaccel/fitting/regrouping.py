"""Moves that merge two groups and split another, for any family whose groups can be."""

import itertools
from collections.abc import Iterator
from typing import Generic, TypeVar

import numpy as np

from emaccel.fitting.result import M
from emaccel.fitting.search import Landscape, S
from emaccel.methods.problem import Array

G = TypeVar("G")  # A model's groups, in a form in which they can be merged and split.


class MergeAndSplit(Landscape[S, M], Generic[S, M, G]):
    def groups(self, model: S) -> G:
        raise NotImplementedError

    def centres(self, groups: G) -> tuple[Array, Array]:
        """The groups' sizes (k,), and their centres (k, any) where distance means something."""
        raise NotImplementedError

    def merged(self, groups: G, pair: np.ndarray) -> G:
        raise NotImplementedError

    def split(self, groups: G, generator: np.random.Generator) -> G:
        """The groups with a random one of them in two halves."""
        raise NotImplementedError

    def model_of(self, groups: G) -> S:
        raise NotImplementedError

    def merges_tried(self, size: int) -> int:
        """How many of the likeliest merges a round of moves has."""
        return 3

    def shaken(self, model: S, generator: np.random.Generator) -> Iterator[S]:
        """Any further moves, which end each round."""
        return iter(())

    def _merges(self, groups: G) -> Iterator[G]:
        """Pairs of groups as one: first those that are most alike, or that hardly exist (Ward)."""
        sizes, centres = self.centres(groups)
        distances = ((centres[:, None] - centres) ** 2).sum(axis=2)
        costs = distances / np.add.outer(1 / sizes, 1 / sizes)
        pairs = np.transpose(np.triu_indices(len(sizes), 1))
        return (self.merged(groups, x) for x in pairs[costs[tuple(pairs.T)].argsort(kind="stable")])

    def moves(self, model: S, generator: np.random.Generator) -> Iterator[S]:
        groups = self.groups(model)
        size = len(self.centres(groups)[0])
        merges = list(itertools.islice(self._merges(groups), self.merges_tried(size)))
        while merges:
            for merged in merges:
                yield self.model_of(self.split(merged, generator))
            yield from self.shaken(model, generator)

    def grown(self, model: S, generator: np.random.Generator) -> Iterator[S]:
        groups = self.groups(model)
        while True:
            yield self.model_of(self.split(groups, generator))

    def shrunk(self, model: S, generator: np.random.Generator) -> Iterator[S]:
        return map(self.model_of, self._merges(self.groups(model)))
