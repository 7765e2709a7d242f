"""What `emaccel predict` writes for networks and latent classes."""

from collections.abc import Iterator, Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from emaccel.fitting.labels import (
    for_spreadsheets,
    key_header,
    stretches,
    write_completed,
    write_labels,
)
from emaccel.fitting.novelty import watching
from emaccel.methods.problem import Array
from emaccel.network.frames import codes_for
from emaccel.network.model import Network
from emaccel.tabular import Categories
from emaccel.tabular.pieces import Pieces
from emaccel.tabular.writer import Coded, Columns, write_table


class Labeller:
    """Each method goes through the file once. Those that label give lines to print."""

    def __init__(self, network: Network, tables: Pieces[Categories]) -> None:
        self._network, self._tables, self._total = network, tables, 0.0

    def _shares(self, table: Categories, rows: slice, nodes: Sequence[str]) -> list[Array]:
        network = self._network
        codes = codes_for(network.states, table, rows)
        if not len(codes):
            return [np.empty((0, len(network.states[node]))) for node in nodes]
        logs, shares = network.infer(codes, nodes)
        network.require_possible(codes, logs, lambda row: table.where(rows.start + row))
        self._total += logs.sum()
        return shares

    def classes(self, path: Path) -> list[str]:
        root = self._network.order()[0]
        k = len(self._network.states[root])
        said = write_labels(
            path,
            self._tables.first,
            watching(self._network, self._tables),
            k,
            lambda x, at: self._shares(x, at, [root])[0],
        )
        return [f"Log-likelihood {self._total:.5f}, with each row counted once", *said]

    def nodes(self, path: Path) -> list[str]:
        """Write the most probable state and the posteriors of each node that some row lacks."""
        states = self._network.states
        lacking = [
            (codes_for(states, table) < 0).any(axis=0)
            for table in watching(self._network, self._tables)
        ]
        nodes = list(compress(states, np.any(lacking, axis=0)))
        header = [name for x in nodes for name in (x, *(f"{x}={y}" for y in states[x]))]

        def pieces() -> Iterator[list[Columns]]:
            for table, at in stretches(self._tables, len(header) + len(states)):
                piece = [at.names, *at.keys.values()]
                for node, posteriors in zip(
                    nodes, self._shares(table, at.rows, nodes), strict=True
                ):
                    likeliest = Coded(states[node], at.spread(posteriors.argmax(axis=1)))
                    piece += [likeliest, at.spread(for_spreadsheets(posteriors))]
                yield piece

        keys, notes = key_header(self._tables.first, path, ["row", *header])
        write_table(path, ["row", *keys, *header], pieces())
        nothing = ["No node is hidden and no cell is missing, so there is nothing to infer."]
        total = f"Log-likelihood {self._total:.5f}, with each row counted once"
        return [total, *([] if nodes else nothing), *notes]

    def complete(self, path: Path) -> None:
        """Each missing cell gets its own most probable state."""

        def completed(table: Categories, rows: slice) -> list[Columns]:
            codes = np.fmax(table.values[rows], -1).astype(np.intp)
            holes = np.flatnonzero(codes.min(axis=0) < 0)
            shares = self._shares(table, rows, [table.columns[a] for a in holes])
            for a, posteriors in zip(holes, shares, strict=True):
                codes[:, a] = posteriors.argmax(axis=1)
            return list(map(Coded, table.states, codes.T))

        write_completed(path, self._tables.first, self._tables, completed)
