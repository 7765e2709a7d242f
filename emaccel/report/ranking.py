"""Which method? Passes, seconds and failures over every data set of every family."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from emaccel.display.canvas import GREY, Line, Panel, logarithmic, render
from emaccel.display.colours import BLACK
from emaccel.display.document import Cell, Figure, Row, Table, counted, number
from emaccel.report.queries import geometric_mean
from emaccel.report.styles import SOURCES, source_colour
from emaccel.report.suite import EASY, Setting
from emaccel.study.config import BASELINE, SAME_OPTIMUM

KINDS = ("easy", "hard", "boundary")
COSTS = ("passes", "seconds")
_MEAN: Line = {
    "color": BLACK,
    "marker": "|",
    "markersize": 13,
    "markeredgewidth": 2,
    "linestyle": "",
}


def _scores(runs: pd.DataFrame) -> list[float]:
    return [*(geometric_mean(runs[cost]) for cost in COSTS), runs.worse.mean(), runs.fails.mean()]


@dataclass(frozen=True, eq=False)
class Ranking:
    settings: list[Setting]
    methods: list[str]  # Those that ran on every data set, from the fewest passes.
    scores: pd.DataFrame  # A row for each data set and method.

    @classmethod
    def of(cls, settings: list[Setting]) -> "Ranking":
        settings = [x for x in settings if x.scored("auto") is not None] or settings
        names = dict.fromkeys(method for method, _ in settings[0].runs if method != BASELINE)
        rows = [
            (i, x.kind, x.synthetic, method, *_scores(runs))
            for method in names
            if all(x.scored(method) is not None for x in settings)
            for i, x in enumerate(settings)
            if (runs := x.scored(method)) is not None
        ]
        columns = ["setting", "kind", "synthetic", "method", *COSTS, "worse", "fails"]
        scores = pd.DataFrame(rows, columns=columns)
        overall = scores.groupby("method", sort=False).passes.agg(geometric_mean)
        return cls(
            settings, list(overall.sort_values(ascending=False, kind="stable").index), scores
        )

    @property
    def kinds(self) -> dict[str, int]:
        counts = {kind: sum(x.kind == kind for x in self.settings) for kind in KINDS}
        return {kind: count for kind, count in counts.items() if count}

    def rows(self, kind: str, method: str) -> pd.DataFrame:
        return self.scores[(self.scores.kind == kind) & (self.scores.method == method)]

    def mean(self, kind: str, method: str, cost: str) -> float:
        return geometric_mean(self.rows(kind, method)[cost])

    def best(self, kind: str, cost: str) -> str:
        return max(self.methods, key=lambda method: self.mean(kind, method, cost))


def finding(ranking: Ranking) -> str:
    def leaders(cost: str) -> str:
        names = {kind: ranking.best(kind, cost) for kind in ranking.kinds}
        figures = {kind: ranking.mean(kind, name, cost) for kind, name in names.items()}
        return ", ".join(
            f"{names[kind]} ({figure:.1f}×) on {kind} data sets"
            if figure > 1
            else f"plain EM on {kind} data sets"
            for kind, figure in figures.items()
        )

    return f"The fewest passes: {leaders('passes')}. The fewest seconds: {leaders('seconds')}."


def ranking_table(ranking: Ranking) -> Table:
    def cells(kind: str, method: str) -> list[Cell]:
        rows, means = ranking.rows(kind, method), {x: ranking.mean(kind, method, x) for x in COSTS}
        return [
            *(Cell(number(x), x > 1 and method == ranking.best(kind, y)) for y, x in means.items()),
            *(Cell(number(rows[share].mean(), ".1%")) for share in ("worse", "fails")),
        ]

    rows = [
        Row([Cell(method), *(cell for kind in ranking.kinds for cell in cells(kind, method))])
        for method in ranking.methods
    ]
    real = sum(not x.synthetic for x in ranking.settings)
    machines = "; ".join(sorted({x.cpu for x in ranking.settings}))
    notes = [
        f"Speed-ups over EM on {counted(len(ranking.settings), 'data set')}, all but {real} of "
        "them synthetic: geometric means over the starts from which EM converged, and then over "
        f"the data sets. Seconds are on one core of {machines}. Worse: it converged more than "
        f"{SAME_OPTIMUM} below EM. Fails: it stalled, diverged, collapsed or hit the cap, and then "
        "counts as a speed-up of 1 at most.",
        f"Easy: EM's rate is under {EASY}. Of the rest, those on which EM ends at a bound are "
        "boundary, and the others hard. Methods run in roots, but for mixtures. Bold: the highest, "
        "untested. auto was developed on other draws of the synthetic problems, and the rivals "
        "were not.",
    ]
    header = ["method", *[*COSTS, "worse", "fails"] * len(ranking.kinds)]
    groups = [f"{kind} ({count})" for kind, count in ranking.kinds.items()]
    return Table("which-method", "Each method against EM", header, rows, notes, groups)


def cost_tables(ranking: Ranking) -> list[Table]:
    """What the means are made of."""

    def table(cost: str) -> Table:
        wide = ranking.scores.pivot(index="setting", columns="method", values=cost)[ranking.methods]
        rows = [
            Row(
                [
                    Cell(x.name + " (synthetic)" * (x.synthetic and "synthetic" not in x.name)),
                    Cell(x.kind),
                    *(Cell(number(value), bool(value == values.max())) for value in values),
                ]
            )
            for x, (_, values) in zip(ranking.settings, wide.iterrows(), strict=True)
        ]
        note = "Geometric means over the starts. Bold: the highest, untested."
        header = ["data set", "kind", *ranking.methods]
        return Table(f"which-method.{cost}", f"Speed-up in {cost}", header, rows, [note])

    return [table(cost) for cost in COSTS]


def ranking_figure(ranking: Ranking) -> Figure:
    values = ranking.scores[list(COSTS)].stack().dropna()

    def draw(kind: str, cost: str, axes: Axes) -> None:
        axes.axvline(1, color=GREY, linewidth=0.8)
        for place, method in enumerate(ranking.methods):
            rows = ranking.rows(kind, method)
            heights = place + np.linspace(-0.25, 0.25, len(rows))
            colours = [source_colour(synthetic) for synthetic in rows.synthetic]
            axes.scatter(rows[cost], heights, 7, colours, linewidths=0)
            axes.plot(ranking.mean(kind, method, cost), place, **_MEAN)
        axes.set_yticks(range(len(ranking.methods)), ranking.methods)
        axes.set_ylim(len(ranking.methods) - 0.4, -0.6)
        logarithmic(axes, "x", min(1, values.min()), max(2, values.max()))

    panels = [
        Panel(f"{kind}: {cost}", f"speed-up in {cost}", "", functools.partial(draw, kind, cost))
        for cost in COSTS
        for kind in ranking.kinds
    ]
    caption = "Each point is a data set. Left of the line at 1, plain EM is the faster."
    png = render(panels, SOURCES | {"geometric mean": _MEAN})
    return Figure("which-method", "Speed-ups in passes and in seconds", caption, png)
