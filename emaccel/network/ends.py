"""From the point at which a run ended to its network, with named states, and any warnings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emaccel.fitting.tables import TablePoint
from emaccel.network.model import Network
from emaccel.network.naming import named_like
from emaccel.network.problem import Rows
from emaccel.network.rank import idle_rows
from emaccel.tabular.table import Categories
from emaccel.tabular.wording import numbered

NEVER = 1e-6  # A parent setting with a smaller expected count, as a share of a row, never occurs.


@dataclass(frozen=True)
class ClassNaming:
    root: str
    table: Categories

    def __call__(self, point: TablePoint | None) -> tuple[Network, tuple[str, ...]]:
        """The network at a run's end, with its largest class first."""
        assert point  # No row is impossible, since a search's tables have no zeros.
        tables, items = point.tables.unpack(point.theta), self.table.columns
        order = np.argsort(-tables[0], kind="stable")
        states = {self.root: tuple(map(str, range(len(order))))}
        states |= zip(items, self.table.states, strict=True)
        ordered = {node: table[order] for node, table in zip(states, tables, strict=True)}
        return Network(states, dict.fromkeys(items, (self.root,)), ordered), ()


@dataclass(frozen=True)
class NetworkNaming:
    network: Network
    rows: Rows
    hidden: list[str]
    has_start: bool  # Whether the run began from the network's own tables.

    def __call__(self, point: TablePoint | None) -> tuple[Network, tuple[str, ...]]:
        """The network at a run's end, and a warning of any parent settings that never occur."""
        if point is None:
            return self.network, ()
        tables, least = point.tables.unpack(point.theta), NEVER * min(1, self.rows.weights.min())
        totals = [total.max(axis=-1) for total in point.tables.unpack(point.totals)]
        unknown = [np.asarray(total < least) for total in totals]
        if not self.has_start:  # Or such rows would be whatever a random start left there.
            for table, total, never, idle in zip(tables, totals, unknown, self.idle, strict=True):
                is_blank = idle | (total < NEVER * least)
                pooled = total[~is_blank] @ table[~is_blank] + NEVER * least
                table[is_blank] = pooled / pooled.sum()
                never |= idle
        network, warnings = self.network.with_tables(tables), []
        if self.hidden and not self.has_start:
            network, unnamed = named_like(network, self.network, self.hidden)
            if unnamed:
                warnings.append(
                    f"the given tables do not tell the states of hidden "
                    f"{numbered('node', unnamed)} apart, so their names mean nothing: the "
                    "likeliest is first"
                )
        unseen = [
            (x, np.argwhere(is_unknown))
            for x, is_unknown in zip(network.states, unknown, strict=True)
            if is_unknown.any()
        ]
        return network, (*warnings, self._of_unseen(unseen)) if unseen else tuple(warnings)

    @cached_property
    def idle(self) -> list[np.ndarray]:
        return idle_rows(self.network, self.rows)

    def _of_unseen(self, unseen: list[tuple[str, np.ndarray]]) -> str:
        (node, settings), network = unseen[0], self.network
        pairs = zip(network.parents[node], settings[0], strict=True)
        setting = ", ".join(f"{parent} = {network.states[parent][i]}" for parent, i in pairs)
        # A hidden parent's states have been named since.
        setting = "" if set(self.hidden) & set(network.parents[node]) else setting
        count = sum(len(node_settings) for _, node_settings in unseen)
        fate = "as given" if self.has_start else "the node's distribution in the other rows"
        return (
            "some settings of parents never occur, or only where the node is missing, such as "
            f"{setting or 'one'} for node {node!r} ({count:,} in all). The data says nothing of "
            f"their rows, which are {fate}"
        )
