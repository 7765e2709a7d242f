"""A study's performance profiles, the spread of its draws, and the cost of its stopping rules."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from emaccel.display.canvas import GREY, Legend, Line, Panel, logarithmic, say
from emaccel.display.colours import BLACK
from emaccel.display.document import Figure
from emaccel.files import file_stem
from emaccel.report.naming import marked_origin, objective_name, panel_title, titled
from emaccel.report.panels import by_dataset, method_lines, study_picture
from emaccel.report.paper import published
from emaccel.report.queries import given_up, runs_of, summary_of
from emaccel.report.scores import COSTS, has_target, measure, scores
from emaccel.report.styles import Styles
from emaccel.study.comparison import SAME_OPTIMUM, STOPPED
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results
from emaccel.study.scoring import START

SMALLEST_LOSS = 1e-4
_MOST_TICKS = 12
_PAPERS: Line = {"color": BLACK, "marker": "x", "markersize": 7, "linestyle": "none"}


def _profile_labels(cost: str) -> tuple[str, str]:
    return f"factor over the fewest {cost}", "share of starts solved"


def _profile_caption(study: Results) -> str:
    failure = f"did not converge, or ended more than {SAME_OPTIMUM} below EM,"
    return (
        "Dolan–Moré profiles: the share of starts that a method solves within a factor of the "
        f"least that any method needs from that start, {measure(study)}. Higher is better. A run "
        f"that {'did not arrive' if has_target(study) else failure} is unsolved at every factor, "
        "so a curve may stay under 1."
    )


def performance_ratios(study: Results, *datasets: str, cost: str = "passes") -> pd.DataFrame:
    """Each run's cost over the least from its start: starts down, and methods across.

    A run that did not arrive has NaN, and never sets the least. A start with no limit has no row.
    """
    runs = scores(study)
    runs = runs[runs.dataset.isin(datasets) & (runs.passes.notna() | (not has_target(study)))]
    costs = runs.pivot(index=START, columns="method", values=f"{cost}_taken")
    return costs.div(costs.min(axis=1), axis=0)


def _draw_profile(ratios: pd.DataFrame, lines: Legend, axes: Axes) -> None:
    ratios = ratios.reindex(columns=list(lines))
    if not ratios.count().any():
        return say(axes, "no start was solved")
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
    """Over every start of every data set, in passes and in seconds."""
    lines, remark = method_lines(study, styles)
    if len(study.datasets) == 1:
        title = panel_title(study, next(iter(study.datasets)))
    else:
        title = marked_origin(study, "all data sets", list(study.datasets))
    panels = []
    for cost in COSTS:
        draw = partial(_draw_profile, performance_ratios(study, *study.datasets, cost=cost), lines)
        panels.append(Panel(title, *_profile_labels(cost), draw))
    return Figure(
        f"{file_stem(study.name)}.performance",
        titled(study, "performance profiles", "Performance profiles, in passes and in seconds"),
        _profile_caption(study) + remark,
        study_picture(study, panels, lines),
    )


def profile_figures(study: Results, styles: Styles) -> list[Figure]:
    """One data set alone is already in `overall_profile`."""
    if len(study.datasets) == 1:
        return []
    lines, remark = method_lines(study, styles)

    def draw(dataset: str, axes: Axes) -> None:
        _draw_profile(performance_ratios(study, dataset), lines, axes)

    topic, caption = "profiles of each data set", _profile_caption(study) + remark
    return by_dataset(study, topic, caption, _profile_labels("passes"), draw, lines)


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
    caption = "A point for each draw: the arithmetic mean of its speed-ups at the stop. EM is at 1."
    if any(published(study, name, method) for name in study.datasets for method in methods):
        legend["the paper's figure"] = _PAPERS
        caption += " A cross is the paper's figure, from its one draw."
    labels = ("method", "mean speed-up at the stop")
    return by_dataset(study, "spread of the speed-ups", caption, labels, draw, legend)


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
    return by_dataset(study, "cost of stopping early", caption, labels, draw, legend)
