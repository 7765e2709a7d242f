"""A mixture's data set in a config, and its runs in a study."""

import functools
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from emaccel.fitting.datasets import Data, Ending, TableDataset, Task, Tell
from emaccel.fitting.keys import Amount, ConfigSection, KeyFault, Number, one_of
from emaccel.fitting.plan import ON_COLLAPSE, Plan
from emaccel.gaussian.kinds import ALL_KINDS, check_size
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array, Evaluation
from emaccel.mixture.climb import run_with_repairs
from emaccel.mixture.model import Mixture
from emaccel.mixture.priors import PRIORS, named_prior
from emaccel.mixture.problem import MixtureProblem, Terms
from emaccel.mixture.spectra import CHANNELS, sample_spectra
from emaccel.mixture.starts import STARTERS
from emaccel.tabular import read_table


@dataclass(frozen=True)
class MixtureTask(Task[Points, Mixture]):
    components: int
    covariance: str
    init: str
    prior: str | None
    on_collapse: str = "record"

    def prepare(self, values: Array) -> Points:
        return Points(values, keep_missing=True)

    def start(self, prepared: Points, generator: np.random.Generator) -> Mixture:
        return STARTERS[self.init](prepared, self.components, ALL_KINDS[self.covariance], generator)

    def climb(
        self, prepared: Points, start: Mixture, plan: Plan, generator: np.random.Generator
    ) -> Ending:
        kind = ALL_KINDS[self.covariance]
        terms = Terms(kind, named_prior(self.prior, prepared, kind, self.components))
        restart = functools.partial(self.start, prepared, generator)
        outcome, survivors, _ = run_with_repairs(prepared, start, terms, plan, restart)
        return Ending(outcome, len(survivors), getattr(outcome.point, "problem", None))

    def parameters(self, problem: MixtureProblem, point: Evaluation) -> dict[str, Array]:
        model = problem.unpack(point.theta)
        return {"weights": model.weights, "means": model.means, "covariances": model.covariances}


class MixtureConfig(ConfigSection):
    weights: list[Number]
    means: list[list[Number]]
    covariances: list[list[list[Number]]]

    def build(self, separation: float | None = None) -> Mixture:
        """Make the mixture, with each mean's distance from their average times `separation`."""
        mixture = Mixture(self.weights, self.means, self.covariances, "full")
        if separation is None:
            return mixture
        means = mixture.means + (separation - 1) * (mixture.means - mixture.means.mean(axis=0))
        return Mixture(self.weights, means, self.covariances, "full")

    @model_validator(mode="after")
    def _valid(self) -> Self:
        self.build()
        return self


class MixtureDataset(TableDataset):
    space = "plain"

    mixture: MixtureConfig | None = None
    separation: Annotated[Amount, Field(le=1e6)] | None = None
    generator: Annotated[str, one_of(["spectra"])] | None = None
    covariance: Annotated[str, one_of(ALL_KINDS)] = "full"
    init: Annotated[str, one_of(STARTERS)] = "paper"
    prior: Annotated[str, one_of(PRIORS)] | None = None
    on_collapse: Annotated[str, one_of(ON_COLLAPSE)] = "record"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.check_source("mixture", "generator")
        if self.separation is not None and not self.mixture:
            raise KeyFault("needs a `mixture`, whose means it moves", "separation")
        if not (self.components or self.mixture):
            raise KeyFault("is required: say how many components to fit", "components")
        if self.points and self.points < self.fitted_components:
            raise KeyFault(f"is fewer than the {self.fitted_components} components", "points")
        return self

    @property
    def synthetic(self) -> bool:
        return bool(self.mixture or self.generator)

    @property
    def fitted_components(self) -> int:
        return self.components or (len(self.mixture.weights) if self.mixture else 0)

    @property
    def synthetic_values(self) -> int:
        return (self.points or 0) * (len(self.mixture.means[0]) if self.mixture else CHANNELS)

    def load(self, generator: np.random.Generator, tell: Tell) -> Data:
        k = self.fitted_components
        task = MixtureTask(k, self.covariance, self.init, self.prior, self.on_collapse)
        if self.points:
            draw = self.mixture.build(self.separation).sample if self.mixture else sample_spectra
            values = draw(self.points, generator)
            columns = tuple(f"x{a + 1}" for a in range(values.shape[1]))
            plotted = bool(self.mixture) and len(columns) == 2
            return Data(values, columns, task, {"components": k}, plotted)
        table = read_table(
            str(self.file),
            self.columns,
            drop_missing=self.drop_missing,
            exclude=self.exclude,
            keep_missing=bool(self.keep_missing),
            missing=self.missing,
            sheet=self.sheet,
        )
        for line in table.describe():
            tell(line)
        return Data(table.values, table.columns, task, {"components": k})

    def check(self, data: Data) -> None:
        points = Points(data.values, keep_missing=True)
        check_size(ALL_KINDS[self.covariance], self.fitted_components, points.features)
        points.require_distinct(self.fitted_components)
