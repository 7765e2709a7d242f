"""A junction tree, laid out as a program for the pass. Nodes are numbers here.

Each node's evidence and each clique's message is a run of slots. A clique's entries are ordered by
its separator first, so that its message is a sum over neighbouring entries.
"""

import heapq
import math
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from emaccel.errors import InputError

MOST_ENTRIES = 2_000_000  # In all cliques together. Each takes 200 bytes on each thread.
_MOST_CHILDREN = 4


class TooLarge(InputError):
    """The network's junction tree would have more entries than are allowed."""


class Structure(NamedTuple):
    sizes: tuple[int, ...]  # The number of states of each node.
    parents: tuple[tuple[int, ...], ...]

    def family(self, node: int) -> tuple[int, ...]:
        """The nodes along the axes of this node's table: its parents, and then itself."""
        return (*self.parents[node], node)

    @property
    def free_parameters(self) -> int:
        return sum(math.prod(shape[:-1]) * (shape[-1] - 1) for shape in self.shapes())

    def shapes(self) -> list[tuple[int, ...]]:
        return [tuple(self.sizes[x] for x in self.family(v)) for v in range(len(self.sizes))]


class Tree(NamedTuple):
    # For each clique, children first: its message's first slot and size, the entries summed into
    # each slot, its inputs, how many of them are messages, and whether it is a root.
    cliques: np.ndarray
    inputs: np.ndarray  # For each entry in turn, the slot of each of its inputs.
    evidence: np.ndarray  # Each node's first slot, and one past the last node's.
    factors: np.ndarray  # (2, any): entries, and the table cell that each is a product of.
    entries: int
    slots: int


@dataclass(eq=False)
class _Clique:
    separator: list[int]
    summed_out: list[int]  # The nodes that are summed out here.
    children: list["_Clique"] = field(default_factory=list)
    slot: int = 0


def _eliminate(structure: Structure) -> list[tuple[int, list[int]]]:
    """Each node with its neighbours as it goes. The least weight of added edges goes first."""
    sizes = structure.sizes
    near: list[set[int]] = [set() for _ in sizes]
    for node in range(len(sizes)):
        for a, b in combinations(structure.family(node), 2):
            near[a].add(b)
            near[b].add(a)

    def cost(node: int) -> tuple[float, int]:
        entries = sizes[node]
        for other in near[node]:
            if (entries := entries * sizes[other]) > MOST_ENTRIES:
                return math.inf, len(near[node])
        pairs = combinations(near[node], 2)
        return sum(sizes[a] * sizes[b] for a, b in pairs if b not in near[a]), entries

    costs = {node: cost(node) for node in range(len(sizes))}
    queue, order = sorted((value, node) for node, value in costs.items()), []
    while queue:
        value, node = heapq.heappop(queue)
        if costs.get(node) != value:
            continue
        if value[0] == math.inf:
            _refuse(sizes[node] * math.prod(sizes[x] for x in near[node]))
        del costs[node]
        order.append((node, sorted(near[node])))
        for other in near[node]:
            near[other] |= near[node]
            near[other] -= {node, other}
        touched = near[node].union(*(near[x] for x in near[node] if value[0]))
        for other in touched:
            costs[other] = cost(other)
            heapq.heappush(queue, (costs[other], other))
    return order


def _refuse(entries: int) -> None:
    size = f"{entries:,}" if entries < 1e15 else f"10^{len(str(entries)) - 1}"
    raise TooLarge(
        f"the network is too large for exact inference: its junction tree has at least {size} "
        f"entries, and the limit is {MOST_ENTRIES:,}. Remove edges, or merge states. Data with "
        "no missing cell and no hidden node needs no tree"
    )


def _cliques(order: list[tuple[int, list[int]]]) -> list[_Clique]:
    """The cliques of an elimination order, with each one before its parent."""
    turn = {node: i for i, (node, _) in enumerate(order)}
    cliques = [_Clique(near, [node]) for node, near in order]
    roots: list[_Clique] = []
    for clique in cliques:
        for child in clique.children:
            if len(child.separator) == len(clique.separator) + 1:  # It holds all of this one.
                clique.summed_out += child.summed_out
                clique.children = [x for x in clique.children if x is not child] + child.children
                break
        above = (
            cliques[min(turn[x] for x in clique.separator)].children if clique.separator else roots
        )
        above.append(clique)
    ordered = list(roots)
    for clique in ordered:
        if len(clique.children) > _MOST_CHILDREN:
            _chain_children(clique)
        ordered += clique.children
    return ordered[::-1]


def _chain_children(clique: _Clique) -> None:
    """A product of hundreds of messages would underflow, so like ones pass through each other.

    They are shuffled, or one run of items could rule a class out before a later run ruled it in.
    """
    last: dict[tuple[int, ...], _Clique] = {}
    for i in np.random.default_rng(0).permutation(len(clique.children)):
        child = clique.children[i]
        if (key := tuple(child.separator)) in last:
            child.children.append(last[key])
        last[key] = child
    clique.children = list(last.values())


def _cells(
    axes: list[int], part: tuple[int, ...] | list[int], sizes: tuple[int, ...]
) -> np.ndarray:
    """Map each entry of a table on `axes` to its place in a table on `part` of them."""
    strides, stride = {}, 1
    for node in reversed(part):
        strides[node], stride = stride, stride * sizes[node]
    cells = np.zeros(1, np.int32)
    for node in axes:
        cells = np.add.outer(
            cells, np.arange(sizes[node], dtype=np.int32) * strides.get(node, 0)
        ).ravel()
    return cells


def build_tree(structure: Structure) -> Tree:
    sizes, order = structure.sizes, _eliminate(structure)
    cliques, turn = _cliques(order), {node: i for i, (node, _) in enumerate(order)}
    total = sum(
        math.prod(sizes[x] for x in clique.separator + clique.summed_out) for clique in cliques
    )
    if total > MOST_ENTRIES:
        _refuse(total)
    tables: list[list[int]] = [[] for _ in sizes]  # By the first of a family to be summed out.
    for node in range(len(sizes)):
        tables[min(structure.family(node), key=turn.__getitem__)].append(node)
    firsts = np.cumsum([0, *map(math.prod, structure.shapes())]).tolist()
    evidence = np.cumsum([0, *sizes])
    rows, inputs, factors, slot, entry = [], [], [], int(evidence[-1]), 0
    for clique in cliques:
        axes = clique.separator + clique.summed_out
        size = math.prod(sizes[x] for x in clique.separator)
        each = [child.slot + _cells(axes, child.separator, sizes) for child in clique.children]
        each += [int(evidence[node]) + _cells(axes, [node], sizes) for node in clique.summed_out]
        count, clique.slot = len(each[0]), slot
        inputs.append(np.column_stack(each).ravel())
        for node in (node for eliminated in clique.summed_out for node in tables[eliminated]):
            cells = firsts[node] + _cells(axes, structure.family(node), sizes)
            factors.append([np.arange(entry, entry + count, dtype=np.int32), cells])
        rows.append(
            (slot, size, count // size, len(each), len(clique.children), not clique.separator)
        )
        slot, entry = slot + size, entry + count
    return Tree(
        np.array(rows, np.intp), np.concatenate(inputs), evidence, np.hstack(factors), entry, slot
    )
