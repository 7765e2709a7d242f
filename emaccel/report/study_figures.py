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
from emaccel.report.definitions import meaning
from emaccel.report.naming import marked_origin, objective_name, panel_title, titled
from emaccel.report.overall import fastest_first
from emaccel.report.paper import published
from emaccel.report.queries import (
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
_PROFILE_LABELS = ("factor over the fewest iterations", "share of starts solved")
_PROFILE_CAPTION = (
    "Dolan–Moré profiles: the share of starts that a method solves within a factor of the fewest "
    "iterations that any method needs from that start. Higher is better. A run that did not "
    f"converge, or ended more than {SAME_OPTIMUM} below EM, is unsolved at every factor, so a "
    "curve may stay under 1."
)
_PAPERS: Line = {"color": BLACK, "marker": "x", "markersize": 7, "linestyle": "none"}


def _by_dataset(
    study: Results,
    topic: str,
    caption: str,
    labels: tuple[str, str],
    draw: Callable[[str, Axes], None],
    legend: Legend,
    datasets: list[str] | None = None,
) -> list[Figure]:
    """The first word of the topic is in the files' names."""
    names = list(study.datasets) if datasets is None else datasets
    if len(names) > MOST_PANELS:
        caption += f" Only the first {MOST_PANELS} of {len(names)} data sets are drawn."
        names = names[:MOST_PANELS]
    figures = []
    for page, first in enumerate(range(0, len(names), PANELS_PER_FIGURE), 1):
        panels = [
            Panel(panel_title(study, name), *labels, partial(draw, name))
            for name in names[first : first + PANELS_PER_FIGURE]
        ]
        stem = f"{file_stem(study.name)}.{topic.split()[0]}" + (f".{page}" if first else "")
        title = titled(study, topic, topic.capitalize()) + (", continued" if first else "")
        figures.append(Figure(stem, title, caption, render(panels, legend)))
    return figures


def drawn_methods(study: Results) -> tuple[list[str], str]:
    """The methods to draw, and a sentence if those are not all.

    They are then EM and the fastest of the rest. The fastest of a user's own is always among them.
    """
    if len(study.methods) <= MOST_CURVES:
        return list(study.methods), ""
    others = [method for method in fastest_first(study).index if method != BASELINE]
    shown, choice = others[: MOST_CURVES - 1], f"EM and the {MOST_CURVES - 1} fastest"
    users = [label for label in others if meaning(study.methods[label]["method"]) is None]
    if users and users[0] not in shown:
        shown[-1] = users[0]
        choice = f"EM, the {MOST_CURVES - 2} fastest and the fastest of your own"
    return [BASELINE, *shown], f" Of the {len(study.methods)} methods, {choice} are drawn."


def _lines(study: Results, styles: Styles) -> tuple[Legend, str]:
    methods, remark = drawn_methods(study)
    return {method: styles[method].line() for method in methods}, remark


def _traces(study: Results, dataset: str, methods: list[str], column: str) -> dict[str, pd.Series]:
    """Each method's trace from the traced start, if it has anything to draw."""
    start = traced_start(study, dataset)
    traces = {
        method: trace_of(study, dataset, method, column).replace([np.inf, -np.inf], np.nan).dropna()
        for method in methods
        if runs_of(study, dataset, method).status[0, start] not in BROKEN
    }
    return {method: trace for method, trace in traces.items() if len(trace)}


def convergence_figures(study: Results, styles: Styles) -> list[Figure]:
    """A data set with no objective shows the step's length. One with neither has no panel."""
    lines, remark = _lines(study, styles)
    gaps, steps = {}, {}
    for dataset in study.datasets:
        if traces := _traces(study, dataset, list(lines), "objective"):
            best = max(trace.iloc[-1] for trace in traces.values())
            gaps[dataset] = {x: (best - y).clip(lower=SMALLEST_GAP) for x, y in traces.items()}
        elif traces := _traces(study, dataset, list(lines), "step"):
            lengths = pd.concat(traces.values())
            # A step of exactly 0 has no place on a logarithmic axis.
            least = lengths[lengths > 0].min() if (lengths > 0).any() else SMALLEST_GAP
            steps[dataset] = {method: trace.clip(lower=least) for method, trace in traces.items()}

    def draw(dataset: str, axes: Axes) -> None:
        start = traced_start(study, dataset)
        axes.set_title(wrapped(f"{panel_title(study, dataset)}, start {start}"))
        curves = gaps.get(dataset) or steps[dataset]
        for method, curve in curves.items():
            # Most methods begin with EM's passes, so EM's line goes on top.
            style, layer = styles[method], 3 if method == BASELINE else 2
            axes.plot(curve, color=style.colour, linestyle=style.dash, zorder=layer)
            axes.plot(curve.iloc[-1:], **style.points(), zorder=4)
        together = pd.concat(curves.values())
        logarithmic(axes, "x", 1, together.index.max())
        if dataset in steps:
            axes.set_ylabel("length of the plain step")
            logarithmic(axes, "y", together.min(), together.max())
        else:
            logarithmic(axes, "y", SMALLEST_GAP, max(together.max(), 1))

    objective = objective_name(study)
    sentences = ["From one shared start."]
    if gaps:
        sentences.append(
            f"A gap is how far a method's {objective} is below the best that any drawn method "
            f"ends at. Gaps under {SMALLEST_GAP:f} are drawn at that level."
        )
    if steps:
        sentences.append(
            "With no objective, a panel shows the length of the plain step from each accepted "
            "point, which is 0 at a fixed point."
        )
    sentences.append(
        "A marker shows where a run ended. A run that collapsed, diverged or raised an error is "
        "not drawn."
    )
    labels = ("passes over the data", f"gap to best {objective}")
    drawn = [name for name in study.datasets if name in gaps or name in steps]
    caption = " ".join(sentences) + remark
    return _by_dataset(study, "convergence curves", caption, labels, draw, lines, drawn)


def performance_ratios(study: Results, *datasets: str) -> pd.DataFrame:
    """Each run's iterations over the fewest from its start: starts down, and methods across.

    A run that failed to converge, or ended below EM, has NaN and never sets the fewest.
    """
    runs = study.runs[study.runs.dataset.isin(datasets)]
    solved = (runs.status == "converged") & (runs.optimum != "worse")
    costs = runs.assign(cost=runs.iterations.where(solved))
    costs = costs.pivot(index=["dataset", "draw", "start"], columns="method", values="cost")
    return costs.div(costs.min(axis=1), axis=0)


def _draw_profile(ratios: pd.DataFrame, lines: Legend, axes: Axes) -> None:
    ratios = ratios[list(lines)]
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


def overall_profile(study: Results, styles: Styles) -> Figure:
    """Over every start of every data set."""
    lines, remark = _lines(study, styles)
    if len(study.datasets) == 1:
        title = panel_title(study, next(iter(study.datasets)))
    else:
        title = marked_origin(study, "all data sets", list(study.datasets))
    draw = partial(_draw_profile, performance_ratios(study, *study.datasets), lines)
    return Figure(
        f"{file_stem(study.name)}.performance",
        titled(study, "performance profile", "Performance profile of the methods"),
        _PROFILE_CAPTION + remark,
        render([Panel(title, *_PROFILE_LABELS, draw)], lines),
    )


def profile_figures(study: Results, styles: Styles) -> list[Figure]:
    """One data set alone is already in `overall_profile`."""
    if len(study.datasets) == 1:
        return []
    lines, remark = _lines(study, styles)

    def draw(dataset: str, axes: Axes) -> None:
        _draw_profile(performance_ratios(study, dataset), lines, axes)

    topic, caption = "profiles of each data set", _PROFILE_CAPTION + remark
    return _by_dataset(study, topic, caption, _PROFILE_LABELS, draw, lines)


def spread_figures(study: Results, styles: Styles) -> list[Figure]:
    """Draw each draw's mean speed-up, for a study of many draws."""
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
    """Draw iterations against the objective given up, for a study of stopping rules."""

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
