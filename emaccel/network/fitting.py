"""`emaccel.fit_network`: the tables of a network of given structure, from incomplete rows."""

import warnings
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import FitWarning, InputError, check_number
from emaccel.fitting.checks import as_sample_weight
from emaccel.fitting.plan import Plan, count_starts, make_generator, make_plan
from emaccel.fitting.result import Fit
from emaccel.fitting.search import Progress, beats, search
from emaccel.fitting.tables import TablePoint
from emaccel.kernel.threads import serial_blas
from emaccel.methods.problem import Array
from emaccel.methods.registry import Method
from emaccel.network.frames import as_frame, encode
from emaccel.network.landscape import NetworkLandscape, climb, random_start
from emaccel.network.model import Network, Place, counted_row
from emaccel.network.problem import NetworkProblem, Rows

STARTS_WITH_NONE_HIDDEN = 3
NEVER = 1e-6  # A parent setting with a smaller expected count, as a share of a row, never occurs.


def fit_network(
    frame: Any,
    network: Network,
    method: str | Method = "auto",
    start: Network | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 100_000,
    *,
    starts: int | None = None,
    seed: int | np.random.Generator | None = 0,
    sample_weight: ArrayLike | None = None,
    prior: float = 0.0,
    threads: int | None = None,
    rule: str = "absolute",
    progress: Progress | None = None,
) -> Fit:
    """Fit tables for the structure of `network` to a DataFrame of state names.

    NaN is a missing cell, and a node with no column is hidden.

    start: a network of that structure to begin from. Its zeros stay zeros. Without it the tables
        of `network` are not used, and the best fit is searched for.
    prior: a count that is added to every cell of every table, as a Dirichlet prior does.

    The other arguments are those of `emaccel.fit`.
    """
    for name, given in (("network", network), ("start", start or network)):
        if not isinstance(given, Network):
            raise InputError(f"{name} must be an emaccel.Network, not {type(given).__name__}")
    if start and (start.states, start.parents) != (network.states, network.parents):
        raise InputError("start must have the network's nodes, states and parents")
    plan = make_plan(method, rule, tolerance, max_iterations, "record", threads, "roots")
    codes = encode(as_frame(frame), (start or network).states)
    weights = as_sample_weight(sample_weight, len(codes))
    settings = (plan, starts, make_generator(seed), prior, progress, counted_row)
    found, _, notes = fit_codes(codes, weights, start or network, start is not None, *settings)
    for note in notes:
        warnings.warn(note, FitWarning, stacklevel=2)
    return found


def weighted_rows(codes: np.ndarray, weights: Array | None) -> Rows:
    """Without those that say nothing."""
    useful = (codes >= 0).any(axis=1) & (True if weights is None else weights > 0)
    if not useful.any():
        raise InputError("every cell of the data is missing")
    return Rows(codes[useful], None if weights is None else weights[useful])


def fit_codes(
    codes: np.ndarray,
    weights: Array | None,
    network: Network,
    from_tables: bool,
    plan: Plan,
    starts: int | None,
    generator: np.random.Generator,
    prior: float,
    progress: Progress | None,
    place: Place,
) -> tuple[Fit, float, list[str]]:
    """The fit, how many rows it rests on, and what the user should be told of it."""
    check_number("prior", prior)
    rows, count = weighted_rows(codes, weights), count_starts(starts, not from_tables)
    hidden = list(compress(network.states, rows.codes.max(axis=0) < 0))
    with serial_blas():
        if from_tables:
            tables = list(network.tables.values())
            problem = NetworkProblem(network.structure, rows, plan.threads, tables, prior)
            found = climb(problem, problem.tables.pack(tables), plan)
            if found.model is None:
                logs = np.where(
                    True if weights is None else weights > 0, network.verdicts(codes)[0], 0
                )
                network.refuse_impossible(codes, logs, place)
            passes = found.iterations
            for _ in range(count - 1):
                other = climb(problem, random_start(problem, generator), plan)
                found, passes = other if beats(other, found) else found, passes + other.iterations
        else:
            if starts is None and not hidden:
                count = STARTS_WITH_NONE_HIDDEN if (rows.codes < 0).any() else 1
            landscape = NetworkLandscape(lambda size: network.structure, rows, plan, prior)
            tell = progress or (lambda stage: None)
            # A network has no size, and the search gives any above 1 all its starts.
            found = search(
                landscape, range(2, 3), count, generator, lambda x: tell(x.split(": ")[1])
            )[2]
            passes = landscape.passes[2]
    point = found.model
    model, unseen = _settled(network, point, NEVER * min(1, rows.weights.min()), from_tables)
    notes = [_unseen_note(network, unseen)] if unseen else []
    notes += [
        f"hidden node {node!r} tells its children nothing: their tables are the same for all its "
        "states. Give a start that is not symmetric, or none"
        for node in hidden
        if _is_idle(model, node)
    ]
    found = replace(found, model=model, total_iterations=passes, used_prior=prior > 0)
    return found, rows.observations, notes


def _settled(
    network: Network, point: TablePoint, least: float, from_tables: bool
) -> tuple[Network, list[tuple[str, np.ndarray]]]:
    """The fitted network, and each node's parent settings that never occur."""
    tables, unseen = point.tables.unpack(point.theta), []
    totals = point.tables.unpack(point.totals)
    for node, table, total in zip(network.states, tables, totals, strict=True):
        if (never := total.max(axis=-1) < least).any():
            unseen.append((node, np.argwhere(never)))
            if not from_tables:  # Or it would be whatever a random start left there.
                table[total.max(axis=-1) < 1e-6 * least] = 1 / table.shape[-1]
    return network.with_tables(tables), unseen


def _unseen_note(network: Network, unseen: list[tuple[str, np.ndarray]]) -> str:
    node, settings = unseen[0]
    pairs = zip(network.parents[node], settings[0], strict=True)
    example = ", ".join(f"{parent} = {network.states[parent][i]}" for parent, i in pairs)
    return (
        f"some settings of parents never occur, such as {example} for node {node!r} "
        f"({sum(len(own) for _, own in unseen):,} in all). Their rows are valid, but the data says "
        "nothing of them. A prior smooths such rows"
    )


def _is_idle(network: Network, node: str) -> bool:
    children = [(x, above.index(node)) for x, above in network.parents.items() if node in above]
    spreads = [np.ptp(network.tables[child], axis=axis).max() for child, axis in children]
    return bool(spreads) and len(network.states[node]) > 1 and max(spreads) < 1e-9
