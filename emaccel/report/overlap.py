"""The paper's thesis as one figure: the more two Gaussians overlap, the more there is to gain."""

import numpy as np
from matplotlib.axes import Axes

from emaccel.display.canvas import GREY, Panel, render
from emaccel.display.document import Figure
from emaccel.report.queries import geometric_mean
from emaccel.report.recognition import is_unchanged
from emaccel.report.scores import bound_note, scores_of, speedups
from emaccel.report.styles import Styles
from emaccel.report.sweep_figures import (
    Scale,
    curves_over_datasets,
    draw_curves,
    limits_of,
    slices,
    speedup_label,
)
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results

PAPERS = ("CG+EM", "CG", "PEM(1.9)")
LATER = ("auto", "L-BFGS", "QN2", "SQUAREM")
_KEY = "separation"
_LABEL_GAP = 0.065  # As a share of the panel's height.
_LABEL_ROOM = 0.27  # As a share of the width that the curves take.


def thesis_methods(study: Results) -> list[str]:
    return [method for method in (*PAPERS, *LATER) if is_unchanged(study, method)]


def thesis_figure(study: Results, styles: Styles) -> Figure:
    (cells,) = slices(study.sweeps[0], _KEY).values()
    methods = thesis_methods(study)
    curves = curves_over_datasets(study, cells)
    scale = Scale(list(cells))
    scale.logarithmic = True
    passes = [
        geometric_mean(scores_of(study, cells[value], BASELINE).passes_taken)
        for value in scale.places.index
    ]

    def draw(axes: Axes) -> None:
        drawn = [
            (curves[x], styles[x].line() | {"linestyle": "--" if x in PAPERS else "-"})
            for x in methods
        ]
        limits = limits_of([curves[method] for method in methods])
        draw_curves(scale, drawn, limits, axes)
        # The axis runs from apart to overlapping, so that the curves end where they differ most.
        nearest, furthest = scale.places.min(), scale.places.max()
        span = furthest / nearest
        axes.set_xlim(furthest * span**0.05, nearest / span**_LABEL_ROOM)
        axes.set_xticks(scale.places, list(scale.places.index), fontsize=8)
        top = axes.secondary_xaxis("top")
        top.set_xticks(scale.places, [f"{count:,.0f}" for count in passes], fontsize=8)
        top.set_xticks([], minor=True)
        top.set_xlabel("EM's passes")
        ends = {method: curves[method].speedup[scale.places.index[0]] for method in methods}
        for method, height in _spread_out(ends | {BASELINE: 1.0}, axes).items():
            colour = GREY if method == BASELINE else styles[method].colour
            axes.text(
                nearest / span**0.05,
                height,
                method,
                color=colour,
                va="center",
                fontweight="bold",
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
                transform=axes.get_xaxis_transform(),
            )

    x_label = "separation of two Gaussians (synthetic): more overlap →"
    caption = "Dashed: the paper's methods. Solid: later ones. Geometric means, with 95% intervals."
    if speedups(study).is_bound.any():
        caption += f" {bound_note(mark='A hollow point')}"
    picture = render([Panel("", x_label, speedup_label(study), draw)])
    return Figure("thesis", "Speed-up against overlap", caption, picture)


def _spread_out(ends: dict[str, float], axes: Axes) -> dict[str, float]:
    """A height for each curve's label, near its end and clear of the others."""
    low, high = np.log(axes.get_ylim())
    heights = {}
    ceiling = 1.0
    for method in sorted(ends, key=lambda method: -ends[method]):
        heights[method] = min((np.log(ends[method]) - low) / (high - low), ceiling)
        ceiling = heights[method] - _LABEL_GAP
    return heights
