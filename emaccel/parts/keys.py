"""A data set whose columns have roles in a config, and its runs in a study."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self, cast

import numpy as np
from pydantic import model_validator

from emaccel.fitting.datasets import Data, Ending, TableDataset, Task, Tell
from emaccel.fitting.keys import Count, KeyFault, Keywords, Label, Names, one_of
from emaccel.fitting.plan import Plan
from emaccel.gaussian.kinds import ALL_KINDS
from emaccel.methods.driver import Status
from emaccel.methods.problem import Array, Evaluation
from emaccel.parts.drawing import draw_values
from emaccel.parts.fitter import PartsFitter
from emaccel.parts.form import Form
from emaccel.parts.model import PartsModel
from emaccel.parts.problem import PartsProblem
from emaccel.parts.starts import random_start
from emaccel.parts.summary import describe
from emaccel.parts.tempering import on_floor
from emaccel.parts.units import Units
from emaccel.parts.vector import PartsPoint
from emaccel.tabular.reader import read_mixed
from emaccel.tabular.request import on_missing
from emaccel.tabular.roles import KEYWORDS, REST_FOR_EMISSIONS, Roles
from emaccel.tabular.table import Mixed, Table


def _table_of(form: Form, values: Array, lengths: np.ndarray | None) -> Mixed:
    plain = replace(Table.of(values, form.columns), lengths=lengths)
    return Mixed(**vars(plain), roles=form.roles, levels=form.levels)


@dataclass(frozen=True)
class PartsTask(Task[PartsProblem, Array]):
    """For a chain, the first column of the values numbers the sequences."""

    form: Form
    components: int

    def table(self, values: Array) -> Mixed:
        if not self.form.is_chain:
            return _table_of(self.form, values, None)
        return _table_of(self.form, values[:, 1:], np.bincount(values[:, 0].astype(int)))

    def prepare(self, values: Array) -> PartsProblem:
        table = self.table(values)
        return PartsProblem(self.form, table, Units.of(self.form, table), self.components)

    def start(self, prepared: PartsProblem, generator: np.random.Generator) -> Array:
        return random_start(prepared, generator)

    def climb(
        self, prepared: PartsProblem, start: Array, plan: Plan, generator: np.random.Generator
    ) -> Ending:
        outcome = plan.run(prepared, start)
        if outcome.point and on_floor(prepared, cast(PartsPoint, outcome.point)).any():
            outcome = replace(outcome, status=Status.COLLAPSED)  # As a mixture's is recorded.
        return Ending(outcome, self.components, prepared)

    def parameters(self, problem: Any, point: Evaluation) -> dict[str, Array]:
        arrays = problem.unpack(point.theta)
        tables = {f"tables.{name}": table for name, table in arrays.pop("tables", {}).items()}
        return dict(arrays | tables)


class PartsDataset(TableDataset):
    """`drawn_from` has a model's arrays and `levels`, as model.json does."""

    categorical: Names | None = None
    counts: Names | None = None
    covariates: Names | None = None
    predictors: Names | None = None
    drawn_from: Keywords | None = None
    covariance: Annotated[str, one_of(ALL_KINDS)] | None = None
    emissions: Annotated[str, one_of(REST_FOR_EMISSIONS)] | None = None
    sequence: Label | None = None
    sequences: Count | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        # A model that is drawn from names its other fitted columns in `columns`.
        (self.model_copy(update={"columns": None}) if self.synthetic else self).check_source(
            "drawn_from"
        )
        is_chain = self.family == "hmm"
        faults = {
            "components": not (self.components or self.synthetic) and "must say how many to fit",
            "drop_missing": self.drop_missing
            and is_chain
            and "would join steps that are not neighbours",
            "emissions": self.emissions and not is_chain and "is for an hmm",
            "sequence": self.sequence
            and (self.synthetic or not is_chain)
            and "is for an hmm's file",
            "sequences": (self.sequences or 0) > ((is_chain and self.points) or 0)
            and "needs an hmm with as many `points`",
        }
        for key, fault in faults.items():
            if fault:
                raise KeyFault(str(fault), key)
        if self.synthetic:
            try:
                self._truth()
            except KeyError as error:
                raise KeyFault(f"lacks {error}", "drawn_from") from None
            except (ValueError, TypeError) as error:
                raise KeyFault(str(error), "drawn_from") from None
        return self

    @property
    def family(self) -> str:
        return (self.model or "mixture").lower()

    @property
    def synthetic(self) -> bool:
        return self.drawn_from is not None

    @property
    def synthetic_values(self) -> int:
        return self.points * (1 + self._truth().width) if self.points else 0

    def _roles(self) -> Roles:
        usual = "categorical" if self.family == "classes" else "gaussian"
        rest = REST_FOR_EMISSIONS[self.emissions or usual]
        return Roles.of(rest, **{role: getattr(self, role) for role in KEYWORDS})

    def _truth(self) -> PartsModel:
        roles = vars(self._roles().with_rest(self.columns or ()))
        content = {
            "roles": roles,
            "covariance": self.covariance or "full",
            **(self.drawn_from or {}),
        }
        return PartsModel.from_content(self.family, content)

    def _drawn(self, points: int, generator: np.random.Generator) -> Mixed:
        """A covariate or a predictor is a standard Gaussian, or else equally often each level."""
        model = self._truth()
        values = np.zeros((points, model.width))
        for name in model.form.roles.conditions:
            levels = len(model.form.levels.get(name, ()))
            values[:, model.names.index(name)] = (
                generator.integers(levels, size=points)
                if levels
                else generator.standard_normal(points)
            )
        lengths = np.diff(np.linspace(0, points, (self.sequences or 1) + 1).astype(int))
        table = _table_of(model.form, values, lengths)
        return replace(table, values=draw_values(model, table, generator))

    def _from_file(self, tell: Tell) -> Mixed:
        keeps = bool(self.keep_missing) or (self.family != "mixture" and not self.drop_missing)
        table = read_mixed(
            str(self.file),
            columns=self.columns,
            roles=self._roles(),
            exclude=self.exclude,
            sequence=self.sequence,
            holes=on_missing(self.drop_missing, keeps, self.missing, self._roles()),
            missing=self.missing,
            sheet=self.sheet,
        )
        for line in table.describe():
            tell(line)
        return table

    def load(self, generator: np.random.Generator, tell: Tell) -> Data:
        table = self._drawn(self.points, generator) if self.points else self._from_file(tell)
        form = Form.of(self.family, table, self.covariance or "full")
        k, values, columns = self.components or self._truth().size, table.values, table.columns
        if form.is_chain:
            lengths = np.array([len(values)]) if table.lengths is None else table.lengths
            values = np.column_stack([np.arange(len(lengths)).repeat(lengths), values])
            columns = ("sequence", *columns)
        fitted = f"{len(values):,} {'steps' if form.is_chain else 'rows'}, {describe(form, k)}"
        facts = {"features": len(form.roles.fitted), "components": k, "fitted": fitted}
        return Data(values, columns, PartsTask(form, k), facts)

    def check(self, data: Data) -> None:
        task = cast(PartsTask, data.task)
        PartsFitter(self.family, task.table(data.values), self.covariance).largest(
            [task.components]
        )

    def header(self, data: Data) -> tuple[str, ...]:
        return data.columns[self.family == "hmm" and not self.sequences :]

    def rows(self, data: Data) -> Iterator[list[Any]]:
        form, header = cast(PartsTask, data.task).form, self.header(data)
        whole = {*form.roles.counts, *(["sequence"] if form.is_chain else [])}
        for row in data.values[:, -len(header) :].tolist():
            yield [
                form.levels[name][int(x)] if name in form.levels else int(x) if name in whole else x
                for name, x in zip(header, row, strict=True)
            ]
