"""The figure of "Which method?"."""

import functools

import numpy as np
from matplotlib.axes import Axes

from emaccel.display.canvas import GREY, Legend, Line, Panel, logarithmic, render
from emaccel.display.colours import BLACK
from emaccel.display.document import Figure
from emaccel.report.ranking import COSTS, Ranking, kind_title
from emaccel.report.styles import Styles

_MEAN: Line = {"color": BLACK, "marker": "|", "markersize": 9, "markeredgewidth": 1.8}


def ranking_figure(ranking: Ranking, styles: Styles) -> Figure:
    values = ranking.scores[list(COSTS)].stack().dropna()

    def draw(kind: str, cost: str, axes: Axes) -> None:
        axes.axvline(1, color=GREY, linewidth=0.8)
        for place, (method, means) in enumerate(ranking.grid(cost, kind).items()):
            heights = place + np.linspace(-0.25, 0.25, len(means))
            axes.scatter(means, heights, 8, styles[method].colour, linewidths=0)
            estimate = ranking.estimate(kind, method, cost)
            axes.plot([estimate.low, estimate.high], [place, place], color=BLACK, linewidth=1)
            axes.plot(estimate.mean, place, **_MEAN)
        axes.set_yticks(range(len(ranking.methods)), ranking.methods)
        axes.set_ylim(len(ranking.methods) - 0.4, -0.6)
        logarithmic(axes, "x", min(1, values.min()), max(2, values.max()))

    panels = [
        Panel(
            f"{kind_title(kind)} data ({count})",
            f"speed-up in {cost}",
            "",
            functools.partial(draw, kind, cost),
        )
        for kind, count in ranking.kinds.items()
        for cost in COSTS
    ]
    legend: Legend = {
        "one data set": {"color": GREY, "marker": ".", "linestyle": ""},
        "mean and 95% interval": _MEAN | {"linewidth": 1},
    }
    caption = "Means are geometric. Left of the line at 1, plain EM is the faster."
    picture = render(panels, legend, columns=len(COSTS))
    return Figure("which-method", "Speed-ups in passes and in seconds", caption, picture)
