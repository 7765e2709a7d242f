"""Which method? Each one's speed-ups and failures, over the data sets of every family."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from emaccel.report.queries import geometric_mean
from emaccel.report.suite import Setting
from emaccel.report.ties import tied_with_best
from emaccel.study.comparison import MOSTLY_WORSE
from emaccel.study.config import BASELINE
from emaccel.study.overall import geometric_interval

DEFAULT = "auto"
COSTS = ("passes", "seconds")
REAL = "real"
KINDS = ("easy", "moderate", "hard", REAL)  # The first three are of synthetic data alone.


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float


def estimate(settings: list[Setting], method: str, cost: str, form: str | None = None) -> Estimate:
    """The generator is new each time, so that an interval does not depend on the other cells."""
    scored = (setting.scored(method, form) for setting in settings)
    groups = [runs[cost].to_numpy() for runs in scored if runs is not None]
    return Estimate(*geometric_interval(groups, np.random.default_rng(0)))


def kind_of(setting: Setting) -> str:
    return setting.kind if setting.synthetic else REAL


def kind_title(kind: str) -> str:
    return kind if kind == REAL else f"{kind} synthetic"


@dataclass(frozen=True, eq=False)
class Ranking:
    settings: list[Setting]
    methods: list[str]  # Those that ran on every data set, from the fewest passes.
    scores: pd.DataFrame  # A row for each data set and method.
    left_out: list[Setting] = field(default_factory=list)  # EM converged from no start on these.
    _estimates: dict[tuple[str, str, str], Estimate] = field(default_factory=dict)

    @classmethod
    def of(cls, settings: list[Setting]) -> "Ranking":
        settings = [x for x in settings if x.scored(DEFAULT) is not None] or settings
        has_runs = [any(len(runs) for runs in x.runs.values()) for x in settings]
        left_out = [x for x, has in zip(settings, has_runs, strict=True) if not has]
        settings = [x for x, has in zip(settings, has_runs, strict=True) if has] or settings
        names = dict.fromkeys(method for method, _ in settings[0].runs if method != BASELINE)
        rows = [
            (i, kind_of(setting), method, *_scores(runs))
            for method in names
            if all(setting.scored(method) is not None for setting in settings)
            for i, setting in enumerate(settings)
            if (runs := setting.scored(method)) is not None
        ]
        scores = pd.DataFrame(rows, columns=["setting", "kind", "method", *COSTS, "worse", "fails"])
        overall = scores.groupby("method", sort=False).passes.agg(geometric_mean)
        methods = list(overall.sort_values(ascending=False, kind="stable").index)
        return cls(settings, methods, scores, left_out)

    @property
    def first(self) -> str:
        """The fastest method that does not mostly end below EM, or the fastest if all do."""
        short = self.grid("worse").mean() > MOSTLY_WORSE * (1 - self.grid("fails").mean())
        return next((method for method in self.methods if not short[method]), self.methods[0])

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

    def mean(self, kind: str, method: str, cost: str) -> float:
        return geometric_mean(self.grid(cost, kind)[method])

    def estimate(self, kind: str, method: str, cost: str) -> Estimate:
        if (kind, method, cost) not in self._estimates:
            self._estimates[kind, method, cost] = estimate(self.of_kind(kind), method, cost)
        return self._estimates[kind, method, cost]

    def best(self, kind: str, cost: str) -> str:
        return max(self.methods, key=lambda method: self.mean(kind, method, cost))

    def leaders(self, kind: str, cost: str) -> list[str]:
        """The best, then those tied with it. EM takes part, with its speed-up of 1."""
        grid = self.grid(cost, kind).assign(**{BASELINE: 1.0})
        tied = tied_with_best(grid)
        return sorted((x for x in grid if x in tied), key=lambda x: -geometric_mean(grid[x]))

    def ahead_of_default(self, method: str, cost: str) -> list[Setting]:
        grid = self.grid(cost)
        return [self.settings[i] for i in grid.index[grid[method] > grid[DEFAULT]]]


def _scores(runs: pd.DataFrame) -> list[float]:
    return [*(geometric_mean(runs[cost]) for cost in COSTS), runs.worse.mean(), runs.fails.mean()]
