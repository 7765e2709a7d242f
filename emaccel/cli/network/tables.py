"""`emaccel fit --model network`, and `predict` with a network."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from emaccel.cli.labels import for_spreadsheets, spread_over
from emaccel.cli.network.files import infer, likeliest, place_in, save, write_completed
from emaccel.cli.output import fitting, say, tell
from emaccel.cli.sizes import print_fit
from emaccel.errors import InputError
from emaccel.fitting.model_file import Saved
from emaccel.fitting.plan import make_generator, make_plan
from emaccel.network.fitting import fit_codes
from emaccel.network.model import Network
from emaccel.network.model import from_content as from_content
from emaccel.network.problem import tree_of
from emaccel.network.reading import codes_for
from emaccel.report.document import Row, Table, counted
from emaccel.tabular import read_categories
from emaccel.tabular.writer import write_table

WRITES_BIF = True
MOST_SHOWN = 40  # Nodes.


def from_bif(path: Path) -> Saved:
    network = Network.read(path)
    return Saved("network", network, list(network.states), None, {})


def fit(
    file: Path,
    network: Path | None,
    from_tables: bool,
    columns: list[str] | None,
    exclude: list[str],
    weights: str | None,
    drop_missing: bool,
    keep_missing: bool,  # They are, unless they are dropped.
    prior: float,
    method: str,
    starts: int | None,
    seed: int,
    tolerance: float,
    max_iterations: int,
    out: Path,
) -> None:
    if network is None:
        raise InputError("--model network needs its structure: give a BIF file with --network")
    given = Network.read(network)
    with fitting(network):
        tree_of(given.structure)
    plan = make_plan(method, "absolute", tolerance, max_iterations, "record", None, "roots")
    reading: dict[str, Any] = {"exclude": exclude, "weights": weights, "drop_missing": drop_missing}
    table = read_categories(file, columns, states=given.states, optional=True, **reading)
    say(*table.describe())
    codes = codes_for(given, table)
    with fitting(file) as progress:
        settings = (plan, starts, make_generator(seed), prior, progress, place_in(file, table))
        found, rows, notes = fit_codes(codes, table.weights, given, from_tables, *settings)
    bic = found.model.free_parameters * math.log(rows) - 2 * found.log_likelihood
    nodes, parameters = counted(len(given.states), "node"), found.model.free_parameters
    what = f"A network of {nodes}, with {parameters:,} parameters"
    print_fit(found, what, bic, [_nodes(found.model, (codes < 0).mean(axis=0))])
    for note in notes:
        tell(f"Warning: {note}")
    save(out, found, table, "network")


def _nodes(network: Network, missing: np.ndarray) -> Table:
    nodes = list(network.states)[:MOST_SHOWN]
    shares = network.verdicts(np.full((1, len(missing)), -1), nodes)[1]
    rows = [
        Row.of(
            node,
            ", ".join(network.parents[node]),
            "hidden" if lacking == 1 else f"{lacking:.0%}",
            ", ".join(
                f"{state} {x:.3f}"
                for state, x in zip(network.states[node][:8], own[0], strict=False)
            ),
        )
        for node, lacking, own in zip(nodes, missing, shares, strict=False)
    ]
    notes = [f"The first {MOST_SHOWN} nodes are shown."] * (len(missing) > MOST_SHOWN)
    names = ["node", "parents", "missing", "probability of each state"]
    return Table("nodes", "Nodes", names, rows, notes, prose=True)


def predict(
    saved: Saved, file: Path, drop_missing: bool, keep_missing: bool, out: Path, impute: Path | None
) -> None:
    """A node that the fit saw may be absent here, and one that it did not may be given."""
    network = saved.model
    every = saved._replace(columns=list(network.states), unnamed=None)
    table, shares = infer(every, file, None, optional=True, drop_missing=drop_missing)
    if not shares:
        tell("Note: no node is hidden and no cell is missing, so there is nothing to infer")
    header = ["row"]
    columns: list[Any] = [table.row_names or np.arange(len(table.kept)) + 1]
    for node, own in shares.items():
        header += [node, *(f"{node}={state}" for state in network.states[node])]
        columns.append(likeliest(network.states[node], table, own.argmax(axis=1)))
        columns.append(for_spreadsheets(spread_over(table, own)))
    write_table(out, header, [columns])
    tell(f"Wrote {out}")
    if impute:
        write_completed(impute, network, table, shares)
