"""A hidden Markov model's data set in a config, and its runs in a study."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from emaccel.fitting.datasets import Data, Ending, TableDataset, Task, Tell
from emaccel.fitting.keys import ConfigSection, Count, KeyFault, Label, Number, one_of
from emaccel.fitting.plan import Plan
from emaccel.gaussian.kinds import ALL_KINDS
from emaccel.hmm.emissions import Emissions
from emaccel.hmm.landscape import random_start
from emaccel.hmm.model import EMISSIONS, HMM, MOST_STATES
from emaccel.hmm.problem import ChainProblem
from emaccel.hmm.reading import from_file
from emaccel.methods.driver import Status
from emaccel.methods.problem import Array, Evaluation


class _Prepared(NamedTuple):
    blank: Emissions
    values: Array
    problem: ChainProblem


@dataclass(frozen=True)
class ChainTask(Task[_Prepared, Array]):
    """The first column of the values numbers the sequences."""

    components: int
    emissions: str
    covariance: str

    def prepare(self, values: Array) -> _Prepared:
        offsets = np.append(np.flatnonzero(np.diff(values[:, 0], prepend=-1)), len(values))
        values = np.ascontiguousarray(values[:, 1:])
        blank = EMISSIONS[self.emissions].blank(values, self.covariance)
        shape = random_start(blank, values, self.components, np.random.default_rng(0))
        return _Prepared(blank, values, shape.problem(values, offsets, 1, "slight"))

    def start(self, prepared: _Prepared, generator: np.random.Generator) -> Array:
        blank, values, problem = prepared
        return problem.first(random_start(blank, values, self.components, generator))

    def climb(
        self, prepared: _Prepared, start: Array, plan: Plan, generator: np.random.Generator
    ) -> Ending:
        problem = prepared.problem
        outcome = plan.run(problem, start)
        point: Any = outcome.point
        if point and problem.emitter.collapse_gain(point.emitted, point.entries)[1]:
            # As a mixture's is recorded.
            outcome = replace(outcome, status=Status.COLLAPSED)
        return Ending(outcome, self.components, problem)

    def parameters(self, problem: Any, point: Evaluation) -> dict[str, Array]:
        content = problem.unpack(point.theta).content()
        return {name: np.array(content[name]) for name in problem.named(point.theta)}


class ChainConfig(ConfigSection):
    initial: list[Number]
    transitions: list[list[Number]]
    means: list[list[Number]] | None = None
    covariances: list[list[list[Number]]] | None = None
    rates: list[list[Number]] | list[Number] | None = None
    probabilities: list[list[Number]] | None = None

    def build(self) -> HMM:
        given = self.model_dump(exclude={"initial", "transitions"}, exclude_none=True)
        chain = self.initial, self.transitions
        match sorted(given):
            case ["covariances", "means"]:
                return HMM.gaussian(*chain, **given, covariance="full")
            case ["rates"]:
                return HMM.poisson(*chain, **given)
            case ["probabilities"]:
                return HMM.categorical(*chain, **given)
        raise ValueError("give `means` and `covariances`, or `rates`, or `probabilities`")

    @model_validator(mode="after")
    def _valid(self) -> Self:
        self.build()
        return self


class ChainDataset(TableDataset):
    hmm: ChainConfig | None = None
    sequences: Count | None = None
    emissions: Annotated[str, one_of(EMISSIONS)] | None = None
    covariance: Annotated[str, one_of(ALL_KINDS)] | None = None
    sequence: Label | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_source("hmm")
        faults = {
            "components": not 0 < self.states <= min(MOST_STATES, self.points or MOST_STATES)
            and f"must say how many states to fit: at most {MOST_STATES:,}, or the points",
            "drop_missing": self.drop_missing and "would join steps that are not neighbours",
            "sequence": self.sequence and self.hmm and "is for a data set read from a file",
            "sequences": (self.sequences or 0) > (self.points or 0) and "needs as many `points`",
            "covariance": self.covariance
            and self.kind != "gaussian"
            and "is for Gaussian emissions",
        }
        for key, fault in faults.items():
            if fault:
                raise KeyFault(str(fault), key)
        return self

    @property
    def synthetic(self) -> bool:
        return self.hmm is not None

    @property
    def synthetic_values(self) -> int:
        return (self.points or 0) * (1 + self.hmm.build().emissions.shape[1]) if self.hmm else 0

    @property
    def states(self) -> int:
        return self.components or (len(self.hmm.initial) if self.hmm else 0)

    @property
    def kind(self) -> str:
        return self.emissions or (self.hmm.build().emissions.name if self.hmm else "gaussian")

    def load(self, generator: np.random.Generator, tell: Tell) -> Data:
        task = ChainTask(self.states, self.kind, self.covariance or "full")
        if self.hmm and self.points:
            lengths = np.diff(np.linspace(0, self.points, (self.sequences or 1) + 1).astype(int))
            model = self.hmm.build()
            values = np.vstack([model.sample(int(steps), generator) for steps in lengths])
            columns = tuple(f"x{a + 1}" for a in range(values.shape[1]))
        else:
            source = {"columns": self.columns, "exclude": self.exclude, "sequence": self.sequence}
            source |= {"missing": self.missing, "sheet": self.sheet}
            table = from_file(str(self.file), EMISSIONS[self.kind], task.covariance, source)[0]
            for line in table.describe():
                tell(line)
            values, columns = table.values, table.columns
            lengths = np.array([len(values)]) if table.lengths is None else table.lengths
        fitted = f"{len(values):,} steps, hidden Markov model with {self.states} {self.kind} states"
        facts = {"features": len(columns), "components": self.states, "fitted": fitted}
        numbered = np.column_stack([np.arange(len(lengths)).repeat(lengths), values]).astype(float)
        return Data(numbered, ("sequence", *columns), task, facts)

    def check(self, data: Data) -> None:
        values = data.values[:, 1:]
        EMISSIONS[self.kind].blank(values, self.covariance or "full").encode(values)

    def header(self, data: Data) -> tuple[str, ...]:
        return data.columns[0 if self.sequences else 1 :]

    def rows(self, data: Data) -> Iterator[list[Any]]:
        whole, first = self.kind != "gaussian", 0 if self.sequences else 1
        for number, *cells in data.values.tolist():
            yield [int(number), *(map(int, cells) if whole else cells)][first:]
