"""What the commands for networks and for latent classes both read and write."""

from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from emaccel.cli.labels import spread_over
from emaccel.cli.output import say, tell
from emaccel.fitting.model_file import Saved, save_model
from emaccel.fitting.result import Fit
from emaccel.methods.problem import Array
from emaccel.network.model import Network, Place
from emaccel.network.reading import codes_for
from emaccel.tabular import Table, read_categories
from emaccel.tabular.writer import write_table


def place_in(file: Path, table: Table) -> Place:
    return lambda row: f"{file}, {table.place(row) if table.place else f'row {row + 1}'}"


def save(out: Path, found: Fit, table: Table, family: str) -> None:
    if out.suffix.lower() == ".bif":
        found.model.write(out)
    else:
        save_model(
            out, found, table.columns, None if table.has_header else table.width, model=family
        )
    tell(f"Wrote {out}")


def infer(
    saved: Saved, file: Path, nodes: list[str] | None, **reading: Any
) -> tuple[Table, dict[str, Array]]:
    """The table, and the posteriors of `nodes`, or else of each node that some row lacks."""
    network: Network = saved.model
    states = {name: network.states[name] for name in saved.columns}
    table = read_categories(file, states=states, unnamed=saved.unnamed, **reading)
    say(*table.describe())
    codes = codes_for(network, table)
    if nodes is None:
        nodes = list(compress(network.states, codes.min(axis=0) < 0))
    logs, shares = network.verdicts(codes, nodes)
    network.refuse_impossible(codes, logs, place_in(file, table))
    say(f"Log-likelihood {logs.sum():.5f}")
    return table, dict(zip(nodes, shares, strict=True))


def likeliest(states: tuple[str, ...], table: Table, codes: np.ndarray) -> list[str]:
    """A word for each row of the file."""
    every = np.nan_to_num(spread_over(table, codes), nan=-1).astype(int)
    return np.array([*states, ""], object)[every].tolist()


def write_completed(path: Path, network: Network, table: Table, shares: dict[str, Array]) -> None:
    """Each missing cell gets its own most probable state."""
    columns = [
        likeliest(
            network.states[name], table, shares[name].argmax(axis=1) if name in shares else own
        )
        for name, own in zip(table.columns, table.values.T, strict=True)
    ]
    names = [table.row_names] if table.row_names else []
    write_table(path, [""] * len(names) + list(table.columns), [[*names, *columns]])
    tell(f"Wrote {path}")
