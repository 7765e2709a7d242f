"""The figures that any study can have, with one panel for each data set."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from emaccel.display.canvas import GREY, Legend, Line, Panel, logarithmic, render, say, wrapped
from emaccel.display.colours import BLACK
from emaccel.display.document import Figure
from emaccel.files import file_stem
from emaccel.report.naming import objective_name, panel_title, study_title
from emaccel.report.paper import published
from emaccel.report.queries import (
    against_em,
    geometric_mean,
    given_up,
    runs_of,
    summary_of,
    trace_of,
    traced_start,
)
from emaccel.report.styles import Styles
from emaccel.study.comparison import BROKEN, SAME_OPTIMUM, STOPPED
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results

PANELS_PER_FIGURE = 9
MOST_PANELS = 36  # Of one kind in one study. The tables cover every data set.
MOST_CURVES = 7  # As many as the paper has methods.
SMALLEST_GAP = 1e-6
SMALLEST_LOSS = 1e-4
_MOST_TICKS = 12
_PAPERS: Line = {"color": BLACK, "marker": "x", "markersize": 7, "linestyle": "none"}


def _by_dataset(
    study: Results,
    topic: str,
    caption: str,
    labels: tuple[str, str],
    draw: Callable[[str, Axes], None],
    legend: Legend,
) -> list[Figure]:
    names = list(study.datasets)[:MOST_PANELS]
    if len(study.datasets) > MOST_PANELS:
        caption += f" Only the first {MOST_PANELS} of {len(study.datasets)} data sets are drawn."
    figures = []
    for page, first in enumerate(range(0, len(names), PANELS_PER_FIGURE), 1):
        panels = [
            Panel(panel_title(study, name), *labels, partial(draw, name))
            for name in names[first : first + PANELS_PER_FIGURE]
        ]
        stem = f"{file_stem(study.name)}.{topic.split()[0]}" + (f".{page}" if first else "")
        title = f"{study_title(study)}: {topic}" + (", continued" if first else "")
        figures.append(Figure(stem, title, caption, render(panels, legend)))
    return figures


def _curves(study: Results, styles: Styles) -> tuple[Legend, str]:
    """The methods to draw, and a sentence if those are not all: EM and the fastest of the rest."""
    lines = {method: styles[method].line() for method in study.methods}
    if len(lines) <= MOST_CURVES:
        return lines, ""

    def speedup(method: str) -> float:
        each = [against_em(study, name, method).passes for name in study.datasets]
        return np.nan_to_num(geometric_mean(pd.concat(each)))

    others = sorted((x for x in lines if x != BASELINE), key=speedup, reverse=True)
    shown = {method: lines[method] for method in (BASELINE, *others[: MOST_CURVES - 2])}
    return shown, f" Of the {len(lines)} methods, EM and the {len(shown) - 1} fastest are drawn."


def convergence_figures(study: Results, styles: Styles) -> list[Figure]:
    lines, remark = _curves(study, styles)

    def draw(dataset: str, axes: Axes) -> None:
        start = traced_start(study, dataset)
        axes.set_title(wrapped(f"{panel_title(study, dataset)}, start {start}"))
        traces = {
            method: trace_of(study, dataset, method).replace([np.inf, -np.inf], np.nan).dropna()
            for method in lines
            if runs_of(study, dataset, method).status[0, start] not in BROKEN
        }
        traces = {method: trace for method, trace in traces.items() if len(trace)}
        if not traces:
            return say(axes, "no objective, or every run from this start collapsed")
        best = max(trace.iloc[-1] for trace in traces.values())
        gaps = {method: (best - trace).clip(lower=SMALLEST_GAP) for method, trace in traces.items()}
        for method, gap in gaps.items():
            # Most methods begin with EM's passes, so EM's line goes on top.
            style, layer = styles[method], 3 if method == BASELINE else 2
            axes.plot(gap, color=style.colour, linestyle=style.dash, zorder=layer)
            axes.plot(gap.iloc[-1:], **style.points(), zorder=4)
        together = pd.concat(gaps.values())
        logarithmic(axes, "x", 1, together.index.max())
        logarithmic(axes, "y", SMALLEST_GAP, max(together.max(), 1))

    objective = objective_name(study)
    caption = (
        f"From one shared start: how far each method's {objective} is below the best that any "
        f"of them ends at. A marker shows where a run ended. Gaps under {SMALLEST_GAP:f} are drawn "
        "at that level, and a run that collapsed or diverged is not drawn."
    )
    labels = ("passes over the data", f"gap to best {objective}")
    return _by_dataset(study, "convergence curves", caption + remark, labels, draw, lines)


def performance_ratios(study: Results, dataset: str) -> pd.DataFrame:
    """Each run's iterations over the fewest from its start: starts down, and methods across.

    A run that failed to converge, or ended below EM, has NaN and never sets the fewest.
    """
    runs = study.runs[study.runs.dataset == dataset]
    solved = (runs.status == "converged") & (runs.optimum != "worse")
    costs = runs.assign(cost=runs.iterations.where(solved))
    costs = costs.pivot(index=["draw", "start"], columns="method", values="cost")
    return costs.div(costs.min(axis=1), axis=0)


def profile_figures(study: Results, styles: Styles) -> list[Figure]:
    lines, remark = _curves(study, styles)

    def draw(dataset: str, axes: Axes) -> None:
        ratios = performance_ratios(study, dataset)[list(lines)]
        if not ratios.count().any():
            return say(axes, "no run converged")
        widest = max(2, 1.1 * ratios.max().max())
        # A fine grid, not the ratios themselves, so that markers can sit on the flat stretches.
        factors = np.geomspace(1, widest, 600)
        for place, (method, line) in enumerate(lines.items()):
            solved = np.sort(ratios[method].dropna())
            shares = np.searchsorted(solved, factors, side="right") / len(ratios)
            # Markers are staggered, so that lines that coincide can all be seen.
            axes.plot(factors, shares, **line, markevery=(0.3 * place / len(lines), 0.3))
        logarithmic(axes, "x", 1, widest)
        axes.set_ylim(-0.03, 1.03)

    caption = (
        "Dolan–Moré profiles: the share of starts that a method solves within a factor of the "
        "fewest iterations that any method needs from that start. Higher is better. A run that "
        f"did not converge, or ended more than {SAME_OPTIMUM} below EM, is unsolved at every "
        "factor, so a curve may stay under 1."
    )
    labels = ("factor over the fewest iterations", "share of starts solved")
    return _by_dataset(study, "performance profiles", caption + remark, labels, draw, lines)


def spread_figures(study: Results, styles: Styles) -> list[Figure]:
    """For a study of many draws: each draw's mean speed-up."""
    methods = [method for method in study.methods if method != BASELINE]
    if not methods:
        return []

    def draw(dataset: str, axes: Axes) -> None:
        drawn = [1.0]
        for place, method in enumerate(methods):
            speedups = summary_of(study, dataset, method).mean_speedup.dropna()
            offsets = np.linspace(-0.3, 0.3, len(speedups) + 2)[1:-1]
            axes.plot(place + offsets, speedups, **styles[method].points(), markersize=3)
            drawn += list(speedups)
            figure = published(study, dataset, method)
            if figure and figure.speedup:
                axes.plot([place], [figure.speedup], **_PAPERS, markeredgewidth=1.6)
                drawn.append(figure.speedup)
        axes.axhline(1, color=GREY, linewidth=1)
        axes.set_xlim(-0.6, len(methods) - 0.4)
        if len(methods) <= _MOST_TICKS:  # Otherwise the legend alone names them.
            names = [name if len(name) <= 12 else name[:11] + "…" for name in methods]
            axes.set_xticks(range(len(methods)), names, rotation=35, ha="right", fontsize=8)
        else:
            axes.set_xticks([])
        logarithmic(axes, "y", min(drawn), max(drawn))

    legend = {method: styles[method].points() for method in methods}
    caption = "One point for each draw of the data: the mean speed-up over its starts. EM is at 1."
    if any(published(study, name, method) for name in study.datasets for method in methods):
        legend["the paper's figure"] = _PAPERS
        caption += " A cross is the paper's figure, from its one draw."
    labels = ("method", "mean speed-up")
    return _by_dataset(study, "spread of the speed-ups", caption, labels, draw, legend)


def tradeoff_figures(study: Results, styles: Styles) -> list[Figure]:
    """For a study of stopping rules: iterations against the objective given up."""

    def draw(dataset: str, axes: Axes) -> None:
        counts, losses = [], [SMALLEST_LOSS, 1.0]
        for method in study.methods:
            runs = runs_of(study, dataset, method)
            iterations = runs.iterations[runs.status.isin(STOPPED)].mean()
            loss = given_up(study, dataset, method).clip(lower=SMALLEST_LOSS)
            if np.isnan(iterations) or loss.empty:
                continue
            median, high = loss.quantile([0.5, 0.9])
            axes.plot([iterations] * 2, [median, high], color=styles[method].colour, linewidth=0.8)
            axes.plot([iterations], [median], **styles[method].points(), markersize=6)
            counts.append(iterations)
            losses.append(high)
        if not counts:
            return say(axes, "no run converged")
        logarithmic(axes, "x", min(counts), max(counts))
        logarithmic(axes, "y", min(losses), max(losses))

    objective = objective_name(study)
    caption = (
        f"The {objective} given up against EM under the study's own rule: a marker at the median "
        f"over the starts, and a line up to the 90th percentile. Losses under {SMALLEST_LOSS:g} "
        "are drawn at that level. Lower and further left is better."
    )
    labels = ("mean iterations", f"{objective} given up")
    legend = {method: styles[method].points() for method in study.methods}
    return _by_dataset(study, "cost of stopping early", caption, labels, draw, legend)
