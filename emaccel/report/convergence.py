"""Each method's gap from the limit as it goes, and its speed-up at each accuracy."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from emaccel.display.canvas import GREY, Line, Panel, logarithmic, say, wrapped
from emaccel.display.document import Figure
from emaccel.files import file_stem
from emaccel.report.naming import marked_origin, objective_name, panel_title, titled
from emaccel.report.overall import averaged_datasets, left_out, scope
from emaccel.report.panels import PANELS_PER_FIGURE, by_dataset, method_lines, study_picture
from emaccel.report.queries import runs_of, trace_of, traced_start
from emaccel.report.scores import bound_note
from emaccel.report.styles import Styles
from emaccel.study.arrivals import accuracies
from emaccel.study.comparison import BROKEN
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results
from emaccel.study.overall import averaged
from emaccel.study.scoring import RUN, at_accuracy, lower_bounds, ratios

Curves = dict[str, pd.Series]  # By method: a height at each pass or second.
_DODGE = 0.6  # The ratio of the accuracies at which the last method and the first are drawn.
_TARGET_LINE: Line = {"color": GREY, "linestyle": ":", "linewidth": 1}


def _draw_curves(curves: Curves, styles: Styles, axes: Axes, lowest: float = np.inf) -> None:
    """A height of 0 has no place on a logarithmic axis, and is drawn at the bottom."""
    together = pd.concat(curves.values())
    lowest = min(lowest, together[together > 0].min() if (together > 0).any() else 1.0)
    for method, unclipped in curves.items():
        # Most methods begin with EM's passes, so EM's line goes on top.
        curve, style = unclipped.clip(lower=lowest), styles[method]
        layer = 3 if method == BASELINE else 2
        axes.plot(curve, color=style.colour, linestyle=style.dash, zorder=layer)
        axes.plot(curve.iloc[-1:], **style.points(), zorder=4)
    logarithmic(axes, "x", together.index.min(), together.index.max())
    logarithmic(axes, "y", lowest, max(together.max(), lowest))


def _seconds_at(study: Results, run: tuple[str, int, int, str], passes: np.ndarray) -> np.ndarray:
    """The clock was read at each accuracy. Past the last, the run goes at its average pace."""
    assert study.arrivals is not None
    counts, times, whole = (
        table[(table[RUN] == list(run)).all(axis=1)].iloc[0]
        for table in (study.arrivals, study.timings, study.runs)
    )
    known = {0.0: 0.0}
    for suffix in accuracies(study.config["target"]):
        if pd.notna(count := counts[f"passes{suffix}"]):
            known[count] = times[f"seconds{suffix or '_to_target'}"]
    beyond = (passes - max(known)).clip(min=0) * times.seconds / whole.iterations
    return np.interp(passes, list(known), list(known.values())) + beyond


def gap_figures(study: Results, styles: Styles, cost: str = "passes") -> list[Figure]:
    """The true gap, for the data sets that have a limit."""
    if study.gaps is None or study.limits is None:
        return []
    lines, remark = method_lines(study, styles)
    gaps = dict(iter(study.gaps[study.gaps.method.isin(lines)].groupby("dataset", sort=False)))
    limits = study.limits.set_index(["dataset", "draw", "start"])

    def draw(dataset: str, axes: Axes) -> None:
        start = int(gaps[dataset].start.iloc[0])
        limit, curves = limits.loc[dataset, 0, start], {}
        for method, rows in gaps[dataset].groupby("method", sort=False):
            spent = rows.passes.to_numpy(dtype=float)
            if cost == "seconds":
                spent = _seconds_at(study, (dataset, 0, start, method), spent)
            curves[method] = pd.Series(rows.gap.where(rows.gap > limit.rounding, 0).array, spent)
        target = max(study.config["target"] * limit.gain, limit.rounding, 1e-300)
        axes.set_title(wrapped(f"{panel_title(study, dataset)}, start {start}"))
        axes.axhline(target, **_TARGET_LINE)
        if np.isnan(limit.objective):
            axes.set_ylabel("distance from the limit")
        _draw_curves(curves, styles, axes, target / 10)

    objective = objective_name(study)
    caption = (
        f"From one shared start: how far the best {objective} so far is below that of the point to "
        "which EM tends, or with no objective, the least distance from that point. The dotted line "
        "is the target. A marker shows where a run ended, and one that reached the limit or went "
        "above it ends at the bottom."
    )
    if cost == "seconds":
        caption += " Times are measured at each power of ten of the accuracy, and joined up."
    topic = "convergence curves" if cost == "passes" else "seconds to each gap"
    labels = ("passes over the data" if cost == "passes" else "seconds", f"gap in {objective}")
    return by_dataset(study, topic, caption + remark, labels, draw, lines, list(gaps))


def _traces(study: Results, dataset: str, methods: list[str], column: str) -> Curves:
    """Each method's trace from the traced start, if it has anything to draw."""
    start = traced_start(study, dataset)
    traces = {
        method: trace_of(study, dataset, method, column).replace([np.inf, -np.inf], np.nan).dropna()
        for method in methods
        if runs_of(study, dataset, method).status[0, start] not in BROKEN
    }
    return {method: trace for method, trace in traces.items() if len(trace)}


def trace_figures(study: Results, styles: Styles) -> list[Figure]:
    """With no limit there is no true gap, so these measure from the best point of any run."""
    lines, remark = method_lines(study, styles)
    with_limit = set() if study.gaps is None else set(study.gaps.dataset)
    rises, steps = {}, {}
    for dataset in (name for name in study.datasets if name not in with_limit):
        if traces := _traces(study, dataset, list(lines), "objective"):
            best = max(trace.max() for trace in traces.values())
            below = {method: best - trace[trace < best] for method, trace in traces.items()}
            if curves := {method: curve for method, curve in below.items() if len(curve)}:
                rises[dataset] = curves
        elif traces := _traces(study, dataset, list(lines), "step"):
            steps[dataset] = traces

    def draw(dataset: str, axes: Axes) -> None:
        start = traced_start(study, dataset)
        axes.set_title(wrapped(f"{panel_title(study, dataset)}, start {start}"))
        if dataset in steps:
            axes.set_ylabel("length of the plain step")
        _draw_curves(rises.get(dataset) or steps[dataset], styles, axes)

    objective = objective_name(study)
    sentences = ["From one shared start, where EM's limit is not known."]
    if rises:
        sentences.append(
            f"A curve is how far a method's {objective} is below the best that any drawn method "
            "had, which may itself be far below the optimum."
        )
    if steps:
        sentences.append(
            "With no objective, a panel shows the length of the plain step from each accepted "
            "point, which is 0 at a fixed point."
        )
    sentences.append("A run that collapsed, diverged or raised an error is not drawn.")
    labels = ("passes over the data", f"below the best {objective}")
    drawn = [name for name in study.datasets if name in rises or name in steps]
    topic = "traces of the runs" if with_limit else "convergence curves"
    return by_dataset(study, topic, " ".join(sentences) + remark, labels, draw, lines, drawn)


def accuracy_figures(study: Results, styles: Styles, each_dataset: bool) -> list[Figure]:
    """The first panel is of all the data sets, and the others of the first few."""
    datasets = averaged_datasets(study)
    if study.arrivals is None or not datasets or len(study.methods) < 2:
        return []
    lines, remark = method_lines(study, styles)
    levels = accuracies(study.config["target"])
    drawn = study.arrivals[study.arrivals.method.isin(lines)]

    def draw(names: list[str], axes: Axes) -> None:
        runs, tables = drawn[drawn.dataset.isin(names)], {}
        for suffix, accuracy in levels.items():
            arrivals = at_accuracy(runs, f"passes{suffix}")
            table = averaged(arrivals, ratios(arrivals), study.config)
            tables[accuracy] = table.assign(
                is_bound=table.index.isin(runs.method[lower_bounds(arrivals)])
            )
        together = pd.concat(tables)
        if not together.speedup.count():
            return say(axes, "no start has a limit")
        for place, (method, line) in enumerate(lines.items()):
            curve = together.xs(method, level=1)
            # The methods stand a little apart, so that no interval hides another.
            curve.index *= _DODGE ** (place / len(lines) - 0.5)
            ends = (curve.speedup_ci_low, curve.speedup_ci_high)
            axes.vlines(curve.index, *ends, color=line["color"], linewidth=0.7)
            axes.plot(curve.speedup, **line)
            hollow: Line = styles[method].points() | {"markerfacecolor": "white"}
            axes.plot(curve.speedup[curve.is_bound], **hollow)
        figures = together.drop(columns="is_bound").stack()
        logarithmic(axes, "y", figures.min(), figures.max())
        logarithmic(axes, "x", min(levels.values()), max(levels.values()))
        axes.invert_xaxis()

    groups = {marked_origin(study, scope(study), datasets): datasets}
    if len(datasets) == 1:
        groups = {panel_title(study, datasets[0]): datasets}
    elif each_dataset:
        groups |= {panel_title(study, x): [x] for x in datasets[: PANELS_PER_FIGURE - 1]}
        if len(datasets) >= PANELS_PER_FIGURE:
            remark += f" Only the first {PANELS_PER_FIGURE - 1} data sets have their own panels."
    labels = ("accuracy: the share of EM's gain left", "speed-up in passes")
    panels = [Panel(title, *labels, partial(draw, names)) for title, names in groups.items()]
    caption = (
        "Geometric means of EM's passes over the method's, to come within each share of EM's whole "
        "gain, with 95% intervals. A run that does not counts as 1 at most."
    )
    if lower_bounds(drawn).any():
        caption += f" {bound_note(mark='A hollow point')}"
    title = titled(study, "speed-up at each accuracy", "Speed-up against the accuracy asked for")
    picture = study_picture(study, panels, lines)
    stem = f"{file_stem(study.name)}.accuracy"
    return [Figure(stem, title, caption + remark + left_out(study), picture)]
