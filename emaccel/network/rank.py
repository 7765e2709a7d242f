"""What data can determine of a network, for the tests of `fitting/determinacy`."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from emaccel.fitting.determinacy import rank_deficiency
from emaccel.methods.information import free_directions
from emaccel.methods.problem import Array
from emaccel.network.landscape import random_start
from emaccel.network.model import Network
from emaccel.network.problem import NetworkProblem, Rows, network_problem, tree_of

MOST_PARAMETERS, MOST_WORK = 600, 3e9  # Past these, parameters and patterns are only counted.
ROWS_PER_CELL = 12
MOST_PATTERNS = 40  # Of the cells that a row has, if no row has them all.


def idle_rows(network: Network, rows: Rows) -> list[np.ndarray]:
    """Mark the rows of each table that no data informs. EM leaves them wherever they start."""
    problem = network_problem(network.structure, rows)
    point = problem.evaluate(random_start(problem, np.random.default_rng(0), 20))
    assert point
    steps = problem.tables.unpack(abs(point.em_direction))
    return [np.asarray((x.max(axis=-1) < 1e-13) & (x.shape[-1] > 1)) for x in steps]


def never_whole(network: Network, seen: np.ndarray) -> list[int]:
    """The nodes that no row has together with all their parents. The rest have counts."""
    families = map(network.structure.family, range(seen.shape[1]))
    return [v for v, family in enumerate(families) if not seen[:, list(family)].all(axis=1).any()]


def undetermined(network: Network, seen: np.ndarray) -> int:
    """How many parameters the data cannot determine. `seen` (rows, nodes) marks observed cells."""
    hidden = np.flatnonzero(~seen.any(axis=0)).tolist()
    structure, tables = network.structure, list(network.tables.values())
    nodes = range(len(tables))
    touched = never_whole(network, seen)
    fullest = seen[seen.sum(axis=1).argmax()]
    is_whole = fullest.sum() + len(hidden) == len(tables)
    if not touched or _kruskal(network, hidden, fullest):
        return 0
    cells = sum(tables[v].size for v in touched)
    count = cells - sum(math.prod(tables[v].shape[:-1]) for v in touched)
    work = count * ROWS_PER_CELL * cells * tree_of(structure).entries
    if count > MOST_PARAMETERS or work > MOST_WORK:
        patterns = math.prod(structure.sizes[v] for v in nodes if v not in hidden)
        return max(0, network.free_parameters - (patterns - 1))
    generator = np.random.default_rng(0)
    draws = [(x > 0) * (generator.exponential(size=x.shape) ** 2 + 0.05) for x in tables]
    anywhere = network.with_tables([x / x.sum(axis=-1, keepdims=True) for x in draws])
    sizes = [1 if v in hidden else structure.sizes[v] for v in nodes]
    if math.prod(sizes) <= ROWS_PER_CELL * cells:
        codes = np.array(list(itertools.product(*map(range, sizes))))
    else:
        codes = _patterns(network, touched, generator)
    codes[:, list(hidden)] = -1
    if not is_whole:
        codes = np.vstack([np.where(cells, codes, -1) for cells in _fullest_patterns(seen)])
    return rank_deficiency(_jacobian(anywhere, Rows(codes), touched))


def _fullest_patterns(seen: np.ndarray) -> np.ndarray:
    """The cells that rows have together. Of very many, the fullest, and one for each column."""
    patterns = np.unique(seen, axis=0)
    patterns = patterns[np.argsort(-patterns.sum(axis=1), kind="stable")]
    chosen = {*range(min(len(patterns), MOST_PATTERNS)), *patterns.argmax(axis=0).tolist()}
    return patterns[sorted(chosen)]


def _kruskal(network: Network, hidden: Sequence[int], seen: np.ndarray) -> bool:
    """Allman, Matias and Rhodes's sufficient condition for classes, on a row's `seen` items."""
    sizes, parents = network.structure
    if list(hidden) != [0] or set(parents[1:]) != {(0,)}:
        return False
    sets, k = [1, 1, 1], sizes[0]
    for size in sorted(itertools.compress(sizes, seen), reverse=True):
        sets = [min(k, min(sets) * size), *sorted(sets)[1:]]
    whole = all(table.all() for table in network.tables.values())
    return k == 1 or (whole and sum(sets) >= 2 * k + 2)


def _patterns(network: Network, touched: list[int], generator: np.random.Generator) -> np.ndarray:
    """Random rows, in which each cell of each of those tables occurs."""
    structure, parts, free = network.structure, [], [x > 0 for x in network.tables.values()]
    network = network.with_tables([x / x.sum(axis=-1, keepdims=True) for x in free])
    for node in touched:
        family = list(structure.family(node))
        cells = np.indices([structure.sizes[v] for v in family]).reshape(len(family), -1).T
        # Rows as drawn are possible under any zeros, which the others may not be.
        rows = network.draw(ROWS_PER_CELL * len(cells), generator)
        rows[len(cells) :, family] = np.tile(cells, (ROWS_PER_CELL - 1, 1))
        parts.append(rows)
    return np.vstack(parts)


def _jacobian(network: Network, rows: Rows, touched: list[int]) -> Array:
    """Exactly, since a row's probability is linear in each table."""
    tables = list(network.tables.values())
    problem = NetworkProblem(network.structure, rows, 1, tables)
    theta = problem.tables.pack(tables)
    free = np.repeat(np.isin(range(len(tables)), touched), list(map(np.count_nonzero, tables)))
    directions = free_directions(theta, problem.simplexes, np.arange(len(theta)), free)
    here = problem.infer(theta)[0]
    seen = np.isfinite(here)
    steps = (direction * theta[direction < 0] / 2 for direction in directions)
    changes = [np.expm1(problem.infer(theta + step)[0][seen] - here[seen]) for step in steps]
    return np.reshape(changes, (len(directions), seen.sum()))
