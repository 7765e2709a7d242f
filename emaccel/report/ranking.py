"""Which method? Each one's speed-ups, over the data sets of every family."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from emaccel.report.queries import geometric_mean
from emaccel.report.scores import AT_STOP, COSTS, TO_TARGET
from emaccel.report.suite import Setting
from emaccel.report.ties import tied_with_best
from emaccel.study.comparison import MOSTLY_WORSE
from emaccel.study.config import BASELINE
from emaccel.study.overall import geometric_interval

DEFAULT = "auto"
REAL = "real"
KINDS = ("easy", "moderate", "hard", REAL)  # The first three are of synthetic data alone.


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float


def kind_of(setting: Setting) -> str:
    return setting.kind if setting.synthetic else REAL


def kind_title(kind: str) -> str:
    return kind if kind == REAL else f"{kind} synthetic"


@dataclass(frozen=True, eq=False)
class Ranking:
    settings: list[Setting]
    methods: list[str]  # Those that ran on every data set, from the fewest passes.
    scores: pd.DataFrame  # A row for each data set and method.
    at_stop: bool
    left_out: list[Setting] = field(default_factory=list)  # No start of these counts.

    @classmethod
    def of(cls, settings: list[Setting], at_stop: bool = False) -> "Ranking":
        """Two measures are never mixed, so it is at the stop if any study has no target."""
        settings = [x for x in settings if x.has(DEFAULT)] or settings
        every = [method for method, _ in settings[0].sources if method != BASELINE]
        names = [name for name in dict.fromkeys(every) if all(x.has(name) for x in settings)]
        at_stop |= not all(x.has_target(name) for x in settings for name in names)
        left_out = [x for x in settings if not len(x.scored(BASELINE, at_stop=at_stop))]
        settings = [x for x in settings if x not in left_out] or settings
        rows = [
            (i, kind_of(setting), method, *_scores(setting.scored(method, at_stop=at_stop)))
            for method in names
            for i, setting in enumerate(settings)
        ]
        columns = ["setting", "kind", "method", *COSTS, "arrived", "is_bound"]
        scores = pd.DataFrame(rows, columns=columns)
        overall = scores.groupby("method", sort=False).passes.agg(geometric_mean)
        methods = list(overall.sort_values(ascending=False, kind="stable").index)
        return cls(settings, methods, scores, at_stop, left_out)

    @property
    def measure(self) -> str:
        return AT_STOP if self.at_stop else TO_TARGET

    @property
    def first(self) -> str:
        """The fastest method that mostly reaches EM's optimum, or the fastest if none does."""
        misses = 1 - self.grid("arrived").mean()
        return next((x for x in self.methods if misses[x] <= MOSTLY_WORSE), self.methods[0])

    @property
    def kinds(self) -> dict[str, int]:
        """How many data sets there are of each kind that has any."""
        return {kind: len(self.of_kind(kind)) for kind in KINDS if self.of_kind(kind)}

    def of_kind(self, kind: str) -> list[Setting]:
        return [setting for setting in self.settings if kind_of(setting) == kind]

    def grid(self, column: str, kind: str | None = None) -> pd.DataFrame:
        """Data sets down, by their places in `settings`, and methods across."""
        rows = self.scores if kind is None else self.scores[self.scores.kind == kind]
        return rows.pivot(index="setting", columns="method", values=column)[self.methods]

    def estimate(self, kind: str, method: str, cost: str) -> Estimate:
        """The generator is new each time, so that an interval does not depend on other cells."""
        scored = (x.scored(method, at_stop=self.at_stop) for x in self.of_kind(kind))
        groups = [runs[cost].to_numpy() for runs in scored]
        return Estimate(*geometric_interval(groups, np.random.default_rng(0)))

    def leaders(self, kind: str, cost: str) -> list[str]:
        """The best, then those tied with it. EM takes part, with its speed-up of 1."""
        grid = self.grid(cost, kind).assign(**{BASELINE: 1.0})
        tied = tied_with_best(grid)
        return sorted((x for x in grid if x in tied), key=lambda x: -geometric_mean(grid[x]))


def _scores(runs: pd.DataFrame) -> list[float]:
    means = [geometric_mean(runs[cost]) for cost in COSTS]
    return [*means, runs.arrived.mean(), runs.is_bound.any()]
