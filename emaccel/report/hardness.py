"""The figure of speed-ups against hardness."""

import functools

import numpy as np
from matplotlib.axes import Axes

from emaccel.display.canvas import GREY, Legend, Line, Panel, logarithmic, render
from emaccel.display.document import Figure
from emaccel.report.styles import SOURCES, source_colour
from emaccel.report.suite import BACK_OFF, FAMILIES, HARD, Setting

_PANELS = {
    "CG+EM as the paper has it": ("CG+EM", "plain"),
    "CG+EM with back-off": ("CG+EM", BACK_OFF),
    "CG+EM, default space": ("CG+EM", None),
    "PEM(1.9) as the paper has it": ("PEM(1.9)", "plain"),
    "SQUAREM, default space": ("SQUAREM", None),
    "auto, default space": ("auto", None),
}


def hardness_figure(settings: list[Setting]) -> Figure:
    markers = dict(zip(FAMILIES, "vs^oD", strict=True))
    values = [x.speedup(*shown) for x in settings for shown in _PANELS.values()]

    def draw(method: str, form: str | None, axes: Axes) -> None:
        axes.axhline(1, color=GREY, linewidth=0.8)
        axes.axvline(1 / (1 - HARD), color=GREY, linewidth=0.8, linestyle=":")
        for x in settings:
            colour = source_colour(x.synthetic)
            look: Line = {"color": colour, "markerfacecolor": "none" if x.boundary else colour}
            axes.plot(1 / (1 - x.rate), x.speedup(method, form), markers[x.family], **look)
        logarithmic(axes, "x", 1, max(1 / (1 - x.rate) for x in settings))
        logarithmic(axes, "y", np.nanmin([1, *values]), np.nanmax([2, *values]))

    panels = [
        Panel(
            title,
            "1 / (1 − EM's rate)",
            "mean speed-up at the stop",
            functools.partial(draw, *shown),
        )
        for title, shown in _PANELS.items()
    ]
    grey: Line = {"color": GREY, "linestyle": ""}
    legend: Legend = SOURCES | {name: grey | {"marker": mark} for name, mark in markers.items()}
    legend["open: on a boundary"] = grey | {"marker": "s", "markerfacecolor": "none"}
    caption = (
        "Each point is a data set, and those right of the dotted line are hard. The "
        "default space is plain for mixtures, and roots for the rest. Back-off was not run on the "
        "mixtures."
    )
    return Figure("hardness", "Speed-up against hardness", caption, render(panels, legend))
