"""A discrete Bayesian network, and what can be done with it without fitting."""

import graphlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from emaccel.errors import InputError, check_count, suggestion
from emaccel.files import write_atomically
from emaccel.fitting.frames import Data, Given, answers_table
from emaccel.fitting.model import Model
from emaccel.fitting.pandas_frames import as_pandas, names_of
from emaccel.fitting.plan import make_generator
from emaccel.fitting.tables import as_table
from emaccel.fitting.weights import weighted_total
from emaccel.kernel.threads import default_threads
from emaccel.methods.problem import Array
from emaccel.network.bif_reader import read_bif
from emaccel.network.bif_writer import bif_text
from emaccel.network.frames import MOST_STATES, codes_for, nodes_table
from emaccel.network.problem import Rows, network_problem
from emaccel.network.tree import Structure, TooLarge
from emaccel.tabular.places import counted_row
from emaccel.tabular.table import Categories

SIMULATED = 20_000  # Rows, which give a probability to about 0.005.
Place = Callable[[int], str]  # From a row's index to its name in a message.


@dataclass(frozen=True, eq=False, init=False)
class Network(Model):
    """A discrete Bayesian network, as three dicts by node.

    states: the names of each node's states.
    parents: each node's parents. A root may be left out.
    tables: each node's probabilities. The axes are its parents, in order, and then the node.

    In data, a node is a column of its states' names. NaN is missing, and an absent column hidden.

    >>> states = {"rain": ["no", "yes"], "lawn": ["dry", "wet"]}
    >>> tables = {"rain": [0.8, 0.2], "lawn": [[0.75, 0.25], [0, 1]]}
    >>> Network(states, {"lawn": ["rain"]}, tables).posteriors({"lawn": ["wet"]}, "rain")
    array([[0.5, 0.5]])
    """

    states: dict[str, tuple[str, ...]]
    parents: dict[str, tuple[str, ...]]
    tables: dict[str, Array]

    def __init__(
        self,
        states: Mapping[str, Sequence[str]],
        parents: Mapping[str, Sequence[str]],
        tables: Mapping[str, ArrayLike],
    ) -> None:
        if not all(isinstance(x, Mapping) for x in (states, parents, tables)) or not states:
            raise InputError("states, parents and tables must be dicts by node, with at least one")
        vars(self).update(states={}, parents={}, tables={})
        for name in (name for name in (*parents, *tables) if name not in states):
            raise InputError(f"{name!r} is not a node. {suggestion(str(name), map(str, states))}")
        for node, node_states in states.items():
            self.states[node] = names = tuple(map(str, node_states))
            if not isinstance(node, str) or not 0 < len(set(names)) == len(names) <= MOST_STATES:
                raise InputError(
                    f"node {node!r} needs a name in text, and 1 to {MOST_STATES:,} distinct states"
                )
            above = parents.get(node, ())
            self.parents[node] = above = (above,) if isinstance(above, str) else tuple(above)
            if len(set(above) & states.keys()) < len(above):
                raise InputError(f"the parents of {node!r} must be distinct nodes, not {above}")
        self.order()
        for node in states:
            if node not in tables:
                raise InputError(f"node {node!r} has no table")
            shape = tuple(len(self.states[x]) for x in (*self.parents[node], node))
            self.tables[node] = as_table(f"tables[{node!r}]", tables[node], shape)

    def _shown_as(self, classes: bool) -> Self:
        """Say, in place, whether it is shown as latent classes. No user may hold it yet."""
        vars(self)["_as_classes"] = classes
        return self

    @property
    def names(self) -> tuple[str, ...]:
        if self.columns is None and self._has_only_a_root():  # As an early release pickled it.
            return tuple(node for node, above in self.parents.items() if above)
        return self.columns or tuple(self.states)

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def family(self) -> str:
        """Latent classes are the columns' one hidden parent, unless it was fitted as a network."""
        usual = next(iter(self.states)).rstrip("_") == "class"
        classes = vars(self).get("_as_classes", usual) and self._has_only_a_root()
        items = {node for node, above in self.parents.items() if above}
        return "classes" if classes and items == set(self.names) else "network"

    def _has_only_a_root(self) -> bool:
        """Whether one node is the only parent of all the others."""
        roots = tuple(node for node, above in self.parents.items() if not above)
        return len(roots) == 1 and set(self.parents.values()) == {(), roots}

    def order(self) -> list[str]:
        """The nodes, parents first."""
        try:
            return list(graphlib.TopologicalSorter(self.parents).static_order())
        except graphlib.CycleError as error:
            raise InputError(f"the network has a cycle: {' -> '.join(error.args[1])}") from None

    @classmethod
    def read(cls, path: str | os.PathLike[str], placeholders: bool = False) -> "Network":
        """From a BIF file. With `placeholders`, a table that is not valid is read as uniform."""
        return cls(*read_bif(path, placeholders))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the network to a BIF file."""
        write_atomically(Path(path), bif_text(self.states, self.parents, self.tables))

    @cached_property
    def structure(self) -> Structure:
        number = {node: i for i, node in enumerate(self.states)}
        parents = tuple(tuple(number[x] for x in above) for above in self.parents.values())
        return Structure(tuple(map(len, self.states.values())), parents)

    @property
    def free_parameters(self) -> int:
        return sum(int(np.count_nonzero(x)) - x.size // x.shape[-1] for x in self.tables.values())

    def with_tables(self, tables: Sequence[Array]) -> "Network":
        return Network(self.states, self.parents, dict(zip(self.states, tables, strict=True)))

    def _with_columns(self, order: np.ndarray) -> "Network":
        """The same latent classes with their columns in this order. The root stays first."""
        root, *items = self.states
        nodes = [root, *(items[place] for place in order)]
        return Network({node: self.states[node] for node in nodes}, self.parents, self.tables)

    def content(self) -> dict[str, Any]:
        """The model's entries in model.json."""
        tables = {node: table.tolist() for node, table in self.tables.items()}
        return {
            "model": self.family,
            "states": self.states,
            "parents": self.parents,
            "tables": tables,
        }

    def draw(self, rows: int, generator: np.random.Generator) -> np.ndarray:
        """Draw rows from the network, as the codes (rows, nodes) of their states."""
        codes: dict[str, np.ndarray] = {}
        for node in self.order():
            cumulative = self.tables[node].cumsum(axis=-1)[
                tuple(codes[x] for x in self.parents[node])
            ]
            marks = generator.random((rows, 1)) * cumulative[..., -1:]
            codes[node] = (marks >= cumulative[..., :-1]).sum(axis=1, dtype=np.int16)
        return np.column_stack([codes[node] for node in self.states])

    def sample(self, rows: int, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
        """Draw a frame with a column for each node."""
        check_count("rows", rows)
        pairs = zip(self.states.items(), self.draw(rows, make_generator(seed)).T, strict=True)
        return pd.DataFrame(
            {node: np.array(names, object)[codes] for (node, names), codes in pairs}
        )

    def infer(self, codes: np.ndarray, nodes: Sequence[str] = ()) -> tuple[Array, list[Array]]:
        """Each row's log-likelihood, and its posteriors of `nodes`."""
        rows, tables = Rows(codes), list(self.tables.values())
        problem = network_problem(self.structure, rows, default_threads(), tables)
        number = {node: i for i, node in enumerate(self.states)}
        logs, shares = problem.infer(problem.tables.pack(tables), [number[x] for x in nodes])
        return logs[rows.inverse], [posteriors[rows.inverse] for posteriors in shares]

    def why_impossible(self, codes: np.ndarray, logs: Array, place: Place) -> str:
        """Name the first row whose likelihood is zero, and the first of its cells to make it so."""
        row, order, names = int(np.isfinite(logs).argmin()), self.order(), list(self.states)
        if codes[row].min() >= 0:
            row_codes = dict(zip(names, codes[row], strict=True))
            chances = [
                self.tables[x][tuple(row_codes[y] for y in (*self.parents[x], x))] for x in order
            ]
            node = order[np.argmin(np.array(chances) > 0)]
        else:
            turns = np.argsort([names.index(node) for node in order])
            so_far = np.where(turns <= np.arange(len(order))[:, None], codes[row], -1)
            node = order[np.isfinite(self.infer(so_far)[0]).argmin()]
        state = self.states[node][codes[row, names.index(node)]]
        return (
            f"{place(row)} is impossible under the network's tables: given the row's other cells, "
            f"node {node!r} cannot be {state!r}. Correct the row, or the zero in the tables"
        )

    def read_rows(self, given: Given, only_columns: bool = False) -> Categories:
        """Encode a user's data.

        With `only_columns`, it reads the fitted columns and needs them all.
        """
        if only_columns:
            return answers_table(given, {x: self.states[x] for x in self.names}, self.schema)
        return nodes_table(given, self.states, self.schema)

    def encode(self, frame: Data, only_columns: bool = False) -> np.ndarray:
        """Codes (rows, nodes), with -1 for a missing cell."""
        return codes_for(self.states, self.read_rows(Given(frame).under(self.schema), only_columns))

    def marginals(self, nodes: Sequence[str]) -> list[Array]:
        """The probability of each state of these nodes: by simulation, if a tree is too large."""
        try:
            return [
                posteriors[0]
                for posteriors in self.infer(np.full((1, len(self.states)), -1), nodes)[1]
            ]
        except TooLarge:
            drawn = dict(zip(self.states, self.draw(SIMULATED, make_generator(0)).T, strict=True))
            return [np.bincount(drawn[x], None, len(self.states[x])) / SIMULATED for x in nodes]

    def require_possible(self, codes: np.ndarray, logs: Array, place: Place) -> None:
        if not np.isfinite(logs).all():
            raise InputError(self.why_impossible(codes, logs, place))

    def posteriors_of(self, codes: np.ndarray, nodes: Sequence[str] | None) -> dict[str, Array]:
        """The posteriors of `nodes`, or by default of each node that some row lacks."""
        nodes = list(compress(self.states, codes.min(axis=0) < 0)) if nodes is None else nodes
        logs, shares = self.infer(codes, nodes)
        self.require_possible(codes, logs, counted_row)
        return dict(zip(nodes, shares, strict=True))

    def log_likelihood(self, frame: Data, sample_weight: ArrayLike | None = None) -> float:
        """The total over the rows, of the cells that each has, and with the fit's weights."""
        given = Given(frame, sample_weight).under(self.schema, weighted=True)
        table = self.read_rows(given, self._reads_only_columns(frame))
        logs = self.infer(codes_for(self.states, table))[0]
        return weighted_total(logs, table, self.schema.sampling_weights)

    def posteriors(self, frame: Data, node: str) -> Array:
        """The probability (rows, states) of each of a node's states, given each row."""
        if node not in self.states:
            raise InputError(f"{node!r} is not a node. {suggestion(str(node), self.states)}")
        return self.posteriors_of(self.encode(frame, self._reads_only_columns(frame)), [node])[node]

    def _reads_only_columns(self, frame: Data) -> bool:
        """A table's own column "class" was not fitted, and is not the latent one."""
        names = names_of(as_pandas(frame)) or ()
        return self.family == "classes" and bool(self.columns) and set(self.names) <= set(names)
