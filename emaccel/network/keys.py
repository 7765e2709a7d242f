"""The data sets of networks and latent classes in a config, and their runs in a study."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import field_validator, model_validator

from emaccel.errors import InputError, suggestion
from emaccel.fitting.datasets import Data, Ending, TableDataset, Task, Tell
from emaccel.fitting.keys import Amount, FileName, KeyFault, Names
from emaccel.fitting.plan import Plan
from emaccel.methods.problem import Array, Evaluation
from emaccel.network.classes import with_root
from emaccel.network.frames import codes_for
from emaccel.network.landscape import class_structure, random_start
from emaccel.network.model import Network
from emaccel.network.problem import NetworkProblem, tree_of, weighted_rows
from emaccel.network.tree import Structure
from emaccel.tabular import read_categories
from emaccel.tabular.columns.codes import as_codes

MOST_CELLS = 500_000_000


@dataclass(frozen=True)
class NetworkTask(Task[NetworkProblem, Array]):
    """The values are each node's codes, with -1 for what is missing."""

    structure: Structure
    nodes: tuple[str, ...]
    prior: float
    components: int = 0

    def prepare(self, values: Array) -> NetworkProblem:
        return NetworkProblem(self.structure, weighted_rows(values, None), prior=self.prior)

    def start(self, prepared: NetworkProblem, generator: np.random.Generator) -> Array:
        return random_start(prepared, generator)

    def climb(
        self, prepared: NetworkProblem, start: Array, plan: Plan, generator: np.random.Generator
    ) -> Ending:
        return Ending(plan.run(prepared, start), self.components, prepared)

    def parameters(self, problem: NetworkProblem, point: Evaluation) -> dict[str, Array]:
        return dict(zip(self.nodes, problem.tables.unpack(point.theta), strict=True))


class _Discrete(TableDataset):
    prior: Amount | None = None

    def check(self, data: Data) -> None:
        assert isinstance(data.task, NetworkTask)
        tree_of(data.task.structure)
        weighted_rows(data.values, None)

    def _read(self, tell: Tell, **matching: Any) -> Any:
        choice: dict[str, Any] = {"exclude": self.exclude, "drop_missing": self.drop_missing}
        table = read_categories(
            str(self.file),
            self.columns,
            missing=self.missing,
            sheet=self.sheet,
            **choice,
            **matching,
        )
        for line in table.describe():
            tell(line)
        return table


class ClassesDataset(_Discrete):
    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.points:
            raise KeyFault("is for `model: network`, which can draw from a hidden root", "points")
        if not self.components:
            raise KeyFault("is required: say how many classes to fit", "components")
        return self

    @property
    def synthetic(self) -> bool:
        return False

    def load(self, generator: np.random.Generator, tell: Tell) -> Data:
        table, k = self._read(tell), self.components or 0
        structure = class_structure(k, tuple(map(len, table.states)))
        task = NetworkTask(structure, ("(class)", *table.columns), self.prior or 0.0, k)
        fitted = f"{len(table.values):,} rows of {len(table.columns)} items, {k} latent classes"
        values = with_root(np.fmax(table.values, -1))
        return Data(values, table.columns, task, {"components": k, "fitted": fitted})


class NetworkDataset(_Discrete):
    path_keys: ClassVar[tuple[str, ...]] = ("file", "network")

    network: FileName | None = None
    missing: Any = None  # With `points`, the share of cells to remove. With a file, its codes.
    hidden: Names | None = None

    @field_validator("missing")
    @classmethod
    def _share_or_codes(cls, value: Any) -> Any:
        with contextlib.suppress(TypeError, ValueError):
            if 0 <= float(value) < 1:
                return float(value)
        return as_codes(value) or None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.components:
            raise KeyFault(
                "has no meaning for a network, whose states are in its file", "components"
            )
        of_files = ("file", "sheet", "columns", "exclude", "drop_missing", "keep_missing")
        for key in (key for key in of_files if self.points and getattr(self, key)):
            raise KeyFault("cannot be used with `points`", key)
        if self.points and not isinstance(self.missing, float | None):
            raise KeyFault("must be a share, from 0 to under 1", "missing")
        if self.missing and isinstance(self.missing, float) and not self.points:
            raise KeyFault("needs `points`, if it is a share. Write a code as a list", "missing")
        if not (self.points or self.network):
            raise KeyFault("is required, unless there are `points` to draw from it", "network")
        return self

    @property
    def synthetic(self) -> bool:
        return bool(self.points)

    @property
    def data_option(self) -> tuple[str, str]:
        return self.data_name, "network" if self.points else "file"

    def load(self, generator: np.random.Generator, tell: Tell) -> Data:
        network = Network.read(str(self.network), placeholders=not self.points)
        nodes = list(network.states)
        for name in (name for name in self.hidden or () if name not in nodes):
            raise InputError(f"hidden: {name!r} is not a node. {suggestion(name, nodes)}")
        if (self.points or 0) * len(nodes) > MOST_CELLS:
            raise InputError(f"points times nodes must be at most {MOST_CELLS:,}")
        if self.points:
            codes = network.draw(self.points, generator)
            codes[generator.random(codes.shape) < (self.missing or 0)] = -1
        else:
            codes = codes_for(
                network.states, self._read(tell, states=network.states, optional=True)
            )
        codes[:, [nodes.index(name) for name in self.hidden or ()]] = -1
        seen = (codes >= 0).any(axis=0)
        share = (codes[:, seen] < 0).sum() / max(1, codes[:, seen].size)
        fitted = (
            f"{len(codes):,} rows, network of {len(nodes)} nodes with {len(nodes) - seen.sum()} "
            f"hidden, {share:.0%} of the other cells missing"
        )
        task = NetworkTask(network.structure, tuple(nodes), self.prior or 0.0)
        return Data(codes.astype(float), tuple(nodes), task, {"fitted": fitted})

    def header(self, data: Data) -> tuple[str, ...]:
        return tuple(name for name in data.columns if name not in (self.hidden or ()))

    def rows(self, data: Data) -> Iterator[list[Any]]:
        states, shown = Network.read(str(self.network)).states, self.header(data)
        words = [(*states[name], "") for name in shown]
        for row in data.values[:, [data.columns.index(x) for x in shown]].astype(int).tolist():
            yield [node_words[code] for node_words, code in zip(words, row, strict=True)]
