"""The paper's Figures 1-6, drawn from our results."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from emaccel.display.canvas import GREY, Legend, Line, Panel, logarithmic, render, say
from emaccel.display.colours import BLACK
from emaccel.display.document import Figure, Picture, counted
from emaccel.report.naming import spectra_label
from emaccel.report.paper import numbered_sets, spectra_sets
from emaccel.report.queries import runs_of, trace_of
from emaccel.report.recognition import is_unchanged
from emaccel.report.styles import Style, Styles
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results

# Thousands of points make a large PDF, so there they are an image.
_DOTS: Line = {
    "color": "#888888",
    "marker": ".",
    "linestyle": "",
    "markersize": 2.5,
    "markeredgewidth": 0,
    "rasterized": True,
}
_GUIDE: Line = {"color": GREY, "linestyle": ":", "linewidth": 1}


def paper_figures(studies: list[Results], styles: Styles) -> list[Figure]:
    """Draw as many of the paper's six figures as the results allow."""
    figures = [
        _samples(1, numbered_sets(studies, 1, 2, 3)),
        _against_em(2, studies, "CG+EM", styles),
        _against_em(3, studies, "PEM(1.9)", styles),
        _samples(4, numbered_sets(studies, 4, 5)),
        _histogram(studies),
        _em_on_spectra(spectra_sets(studies), styles[BASELINE]),
    ]
    return [figure for figure in figures if figure]


def _figure(number: int, subject: str, caption: str, picture: Picture) -> Figure:
    return Figure(f"figure{number}", f"Figure {number}: {subject}", caption, picture)


def _samples(number: int, places: list[tuple[Results, str]]) -> Figure | None:
    if not places:
        return None
    panels = [
        Panel(f"{name} (synthetic)", "feature 1", "feature 2", partial(_draw_sample, study, name))
        for study, name in places
    ]
    shown = max((study.points.dataset == name).sum() for study, name in places)
    caption = (
        f"Up to {shown:,} points of each sample, with the two-standard-deviation ellipses of the "
        "components that generated it."
    )
    if number == 4:
        caption += " These models are ours: the paper does not give its own."
    subject = "the points of " + ", ".join(name for _, name in places)
    return _figure(number, subject, caption, render(panels))


def _draw_sample(study: Results, name: str, axes: Axes) -> None:
    points = study.points[study.points.dataset == name]
    axes.plot(points.x1, points.x2, **_DOTS)
    angles = np.linspace(0, 2 * math.pi, 100)
    circle = 2 * np.array([np.cos(angles), np.sin(angles)])
    mixture = study.datasets[name].get("mixture", {"means": [], "covariances": []})
    for mean, covariance in zip(mixture["means"], mixture["covariances"], strict=True):
        x, y = np.array(mean)[:, None] + np.linalg.cholesky(covariance) @ circle
        axes.plot(x, y, color=BLACK, linewidth=1)
    axes.set_aspect("equal", adjustable="datalim")


def _against_em(number: int, studies: list[Results], method: str, styles: Styles) -> Figure | None:
    places = numbered_sets(studies, 3)
    if not places or not is_unchanged(places[0][0], method):
        return None
    study, name = places[0]
    runs = runs_of(study, name, method).assign(em=runs_of(study, name, BASELINE).iterations)
    paired = runs[runs.speedup.notna()]
    same = paired.optimum == "same"
    filled = styles[method].points()
    hollow: Line = filled | {"markerfacecolor": "white"}

    def draw(axes: Axes) -> None:
        if paired.empty:
            return say(axes, "no start from which both converged")
        axes.plot(paired.em[same], paired.iterations[same], **filled)
        axes.plot(paired.em[~same], paired.iterations[~same], **hollow)
        axes.axline((0, 0), (1, 1), **_GUIDE)
        axes.set(xlim=(0, 1.05 * paired.em.max()), ylim=(0, 1.1 * paired.iterations.max()))

    legend: Legend = {"at EM's optimum": filled}
    if not same.all():
        legend["at another"] = hollow
    legend["as many as EM"] = _GUIDE
    panel = Panel(f"{name} (synthetic)", "iterations of EM", f"iterations of {method}", draw)
    caption = (
        f"One point for each start from which both converged: {len(paired)} of {len(runs)}. "
        f"Below the dotted line, {method} is the faster."
    )
    subject = f"iterations of {method} against those of EM on {name}"
    return _figure(number, subject, caption, render([panel], legend))


def _histogram(studies: list[Results]) -> Figure | None:
    places = numbered_sets(studies, 6)
    if not places:
        return None
    study, name = places[0]
    runs = runs_of(study, name, BASELINE)
    iterations = runs.iterations[runs.status == "converged"]

    def draw(axes: Axes) -> None:
        if iterations.empty:
            return say(axes, "no run converged")
        axes.hist(iterations, 30, range=(0, iterations.max()), color=BLACK, edgecolor="white")
        axes.locator_params(axis="y", integer=True)

    caption = f"EM converged in {len(iterations)} of {counted(len(runs), 'run')}."
    if len(iterations):
        caption += f" The median took {iterations.median():,.0f} iterations"
        caption += f", and the longest {iterations.max():,}."
    picture = render([Panel(f"{name} (synthetic)", "iterations of EM", "runs", draw)])
    return _figure(5, f"histogram of EM's iterations on {name}", caption, picture)


def _em_on_spectra(places: list[tuple[Results, str]], style: Style) -> Figure | None:
    if not places:
        return None
    closeness = places[0][0].config["acceleration"]["closeness"]
    panels = [panel for study, name in places for panel in _spectra_row(study, name, style)]
    caption = (
        "EM from one start, one row for each set of spectra: (a) the log-posterior over the "
        "number of points, N; (b) its change at each iteration; (c) that change over the one "
        f"before, from the first change under {closeness:g}, which signals closeness. A ratio "
        "above 1 means that EM is speeding up again, so the signal was false."
    )
    legend: Legend = {BASELINE: {"color": style.colour}}
    legend["(b) closeness, (c) one"] = _GUIDE
    return _figure(6, "EM on the spectra", caption, render(panels, legend))


def _spectra_row(study: Results, name: str, style: Style) -> list[Panel]:
    trace = trace_of(study, name, BASELINE)
    closeness = study.config["acceleration"]["closeness"]
    # A long trace skips passes, so changes and their ratios are taken for each pass.
    steps = trace.index.to_series().diff()
    change = trace.diff() / steps
    gains = change.where(change > 0)
    ratio = ((gains / gains.shift()) ** (1 / steps))[(change < closeness).cummax()]

    def draw_level(axes: Axes) -> None:
        axes.plot(trace / study.datasets[name]["points"], color=style.colour)
        axes.locator_params(axis="x", integer=True, nbins=6)

    def draw_logs(values: pd.Series, guide: float, axes: Axes) -> None:
        if not values.count():
            return say(axes, "the run ended too soon")
        axes.plot(values, color=style.colour, marker="." if len(values) < 60 else "")
        axes.axhline(guide, **_GUIDE)
        axes.locator_params(axis="x", integer=True, nbins=6, min_n_ticks=1)
        logarithmic(axes, "y", min(values.min(), guide), max(values.max(), guide))

    source, size = spectra_label(study, name).split(", ", 1)
    return [
        Panel(f"(a) {source}\n{size}", "iteration", "log-posterior / N", draw_level),
        Panel(f"(b) {source}", "iteration", "change", partial(draw_logs, gains, closeness)),
        Panel(f"(c) {source}", "iteration", "relative change", partial(draw_logs, ratio, 1)),
    ]
