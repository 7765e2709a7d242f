"""Speed-up against each key of each sweep.

A method's sweep has a curve for each setting of its other keys, and a panel for each data set. A
data set's sweep has a curve for each method, and a panel for each setting of its other keys. The
axis is logarithmic if the values span a factor of 8 and are more evenly spaced that way. Words
stand in the order typed, and no line joins them.

A data set's sweep of one key shares out more than seven methods among panels with the same axes:
first each method at its fastest setting, then the other settings. The fastest method is in every
panel.
"""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from emaccel.display.canvas import GREY, Legend, Line, Panel, logarithmic, say
from emaccel.display.document import Figure, joined, some_of
from emaccel.files import file_stem
from emaccel.report.naming import marked_origin, panel_title, titled
from emaccel.report.overall import averaged_datasets, left_out, scope
from emaccel.report.panels import MOST_CURVES, PANELS_PER_FIGURE, drawn_methods, study_picture
from emaccel.report.scores import bound_note, fastest_first, measure, scoring_rule, speedups
from emaccel.report.styles import Styles, series_lines
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results, Sweep
from emaccel.study.overall import FIGURES

_MOST_SERIES = 10
_MOST_REFERENCES = 3
_MOST_TICKS = 10
_DODGE, _WORD_DODGE = 0.1, 0.3  # Inches, across all the series at one value.
_WIDE_RANGE = 8  # The least ratio of the ends at which a logarithmic axis helps.


class Scale:
    """Where the values of a swept key stand along the x axis."""

    def __init__(self, values: list[str]) -> None:
        numbers = [_as_number(value) for value in values]
        self.numeric = all(map(math.isfinite, numbers)) and len(set(numbers)) == len(numbers)
        places = numbers if self.numeric else range(len(values))
        self.places = pd.Series(places, values, dtype=float).sort_values()
        self.logarithmic = self.numeric and _is_geometric(self.places.to_numpy())

    def lay_out(self, axes: Axes) -> None:
        if self.logarithmic:
            logarithmic(axes, "x", self.places.min(), self.places.max())
        elif self.numeric:
            margin = 0.06 * np.ptp(self.places) or 1
            axes.set_xlim(self.places.min() - margin, self.places.max() + margin)
        if not self.numeric:
            axes.set_xlim(-0.5, len(self.places) - 0.5)
            crowded = sum(map(len, self.places.index)) > 30
            slant: Line = {"rotation": 35, "ha": "right"} if crowded else {}
            axes.set_xticks(self.places, [value[:20] for value in self.places.index], **slant)
        elif self._values_are_apart():
            axes.set_xticks(self.places, list(self.places.index))

    def _values_are_apart(self) -> bool:
        """Whether each value has room for a tick of its own."""
        places = np.log(self.places) if self.logarithmic else self.places
        return len(places) < 2 or np.diff(places).min() >= np.ptp(places) / _MOST_TICKS


def _as_number(value: str) -> float:
    try:
        return float(value)
    except ValueError:
        return math.nan


def _is_geometric(numbers: np.ndarray) -> bool:
    """Whether sorted numbers span a wide range, and are more evenly spaced in logarithms."""
    if len(numbers) < 3 or numbers[0] <= 0 or numbers[-1] < _WIDE_RANGE * numbers[0]:
        return False
    plain, logs = np.diff(numbers), np.diff(np.log(numbers))
    return bool(logs.std() / logs.mean() < plain.std() / plain.mean())


def draw_curves(
    scale: Scale, curves: list[tuple[pd.DataFrame, Line]], limits: tuple[float, float], axes: Axes
) -> None:
    """A curve has the columns of `speedups`, and a row for each value of the key."""
    if not any(curve.speedup.count() for curve, _ in curves):
        return say(axes, "no start has a speed-up")
    axes.axhline(1, color=GREY, linewidth=0.8)
    for i, (unsorted, line) in enumerate(curves):
        curve = unsorted.reindex(scale.places.index)
        # The series stand a little apart, so that no interval hides another.
        room = _DODGE if scale.numeric else _WORD_DODGE
        inches = room * ((i + 0.5) / len(curves) - 0.5)
        shifted = axes.transData + ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)
        for place, row in zip(scale.places, curve.itertuples(), strict=True):
            ends = [row.speedup_ci_low, row.speedup_ci_high]
            axes.plot([place] * 2, ends, color=line["color"], linewidth=0.7, transform=shifted)
        # Words have no order, so no line joins them.
        look: Line = line if scale.numeric else line | {"linestyle": "none"}
        axes.plot(scale.places, curve.speedup, transform=shifted, **look)
        hollow: Line = look | {"linestyle": "none", "markerfacecolor": "white"}
        axes.plot(scale.places, curve.speedup.where(curve.is_bound), transform=shifted, **hollow)
    scale.lay_out(axes)
    logarithmic(axes, "y", *limits)


def limits_of(tables: list[pd.DataFrame]) -> tuple[float, float]:
    """One range for all the panels of a figure, which holds EM's line too."""
    values = np.concatenate([[1.0], *(table[FIGURES].to_numpy().ravel() for table in tables)])
    return float(np.nanmin(values)), float(np.nanmax(values))


def curves_over_datasets(study: Results, cells: dict[str, str]) -> dict[str, pd.DataFrame]:
    """Each method's curve. `cells` gives the data set at each value of the key."""
    table = pd.concat({value: speedups(study, name) for value, name in cells.items()})
    return {method: table.xs(method, level=1) for method in study.methods}


def speedup_label(study: Results) -> str:
    return f"speed-up in passes, {measure(study)}"


def sweep_figures(study: Results, styles: Styles) -> list[Figure]:
    figures = []
    for sweep in study.sweeps:
        figure_of = _method_figure if sweep.section == "methods" else _dataset_figure
        if len(study.methods) > 1:
            figures += [figure_of(study, sweep, key, styles) for key in sweep.keys]
    return figures


def slices(sweep: Sweep, key: str) -> dict[str, dict[str, str]]:
    """Group a sweep's cells into lines along `key`, one for each setting of the other keys."""
    names = _short_names(sweep)
    grouped: dict[str, dict[str, str]] = {}
    for cell, values in sweep.cells.items():
        setting = dict(zip(sweep.keys, values, strict=True))
        value = setting.pop(key)
        others = ", ".join(f"{names[other]}={text}" for other, text in setting.items())
        grouped.setdefault(f"{sweep.entry}, {others}" if others else sweep.entry, {})[value] = cell
    return grouped


def _short_names(sweep: Sweep) -> dict[str, str]:
    """Each key's last part, unless two keys end alike."""
    ends = [key.rpartition(".")[2] for key in sweep.keys]
    return dict(zip(sweep.keys, ends if len(set(ends)) == len(ends) else sweep.keys, strict=True))


def _first(items: list[str], most: int, noun: str) -> tuple[list[str], str]:
    """The items that are drawn, and a sentence to say so if some are left out."""
    if len(items) <= most:
        return items, ""
    return items[:most], f" Only the first {most} of {len(items)} {noun} are drawn."


def _figure(
    study: Results, sweep: Sweep, key: str, remark: str, panels: list[Panel], legend: Legend
) -> Figure:
    stem = f"{file_stem(study.name)}.sweep.{file_stem(sweep.entry)}.{file_stem(key)}"
    link = "of" if sweep.section == "methods" else "on"
    topic = f"{sweep.entry} against {key}"
    title = titled(study, topic, f"Speed-up {link} {topic}")
    caption = f"Geometric means, with 95% intervals. EM is at 1. {scoring_rule(study)}"
    if speedups(study).is_bound.any():
        caption += f" {bound_note(mark='A hollow point')}"
    methods = [x for x in study.methods if x in legend or x in sweep.cells]
    picture = study_picture(study, panels, legend, methods)
    return Figure(stem, title, caption + remark + left_out(study), picture)


def _lineups(study: Results) -> dict[str, list[str]]:
    """The methods of each panel, by its title, where there are too many for one panel.

    A swept method's fastest setting is drawn with the other methods, and the rest apart.
    The fastest method is in every panel, so that they can be compared.
    """
    ranked = [method for method in fastest_first(study).index if method != BASELINE]
    groups = {
        f"other settings of {x.entry}": [method for method in ranked if method in x.cells][1:]
        for x in study.sweeps
        if x.section == "methods"
    }
    apart = {method for group in groups.values() for method in group}
    first = "each method at its fastest" if apart else "methods"
    groups = {first: [method for method in ranked if method not in apart]} | groups
    lineups = {}
    for title, group in groups.items():
        count = math.ceil(len(group) / MOST_CURVES)
        for part in range(count):
            low, high = (math.ceil(i * len(group) / count) for i in (part, part + 1))
            name = title if count == 1 else f"{title} ranked {low + 1}–{high}"
            lineups[name] = list(dict.fromkeys([ranked[0], *group[low:high]]))
    return lineups


def _dataset_figure(study: Results, sweep: Sweep, key: str, styles: Styles) -> Figure:
    """A curve for each method, and a panel for each setting of the other keys."""
    cells = slices(sweep, key)
    titles, remark = _first(list(cells), PANELS_PER_FIGURE, "settings of the other keys")
    methods = [method for method in study.methods if method != BASELINE]
    lineups = _lineups(study) if len(methods) > MOST_CURVES else {"": methods}
    # Only with no other key are the panels free to share out many methods.
    if len(titles) > 1 or len(lineups) > PANELS_PER_FIGURE:
        methods, choice = drawn_methods(study)
        methods = [method for method in methods if method != BASELINE]
        lineups = {"": methods}
        remark += choice
    elif len(lineups) > 1:
        fastest = next(iter(lineups.values()))[0]
        remark += (
            " The panels share out the methods by their speed-up over the whole study. They have "
            f"the same axes, and the fastest, {fastest}, is in each for comparison."
        )
    curves = {title: curves_over_datasets(study, cells[title]) for title in titles}
    limits = limits_of([curves[title][method] for title in titles for method in methods])
    panels = []
    for title in titles:
        for part, lineup in lineups.items():
            drawn = [(curves[title][method], styles[method].line()) for method in lineup]
            draw = partial(draw_curves, Scale(list(cells[title])), drawn, limits)
            heading = marked_origin(study, title, list(cells[title].values()))
            heading += f"\n{part}" if part else ""
            panels.append(Panel(heading, _short_names(sweep)[key], speedup_label(study), draw))
    legend = {method: styles[method].line() for method in methods}
    return _figure(study, sweep, key, remark, panels, legend)


def _method_figure(study: Results, sweep: Sweep, key: str, styles: Styles) -> Figure:
    """A curve for each setting of the other keys, and a panel for each data set."""
    cells = slices(sweep, key)
    series, remark = _first(list(cells), _MOST_SERIES, "settings of the other keys")
    names, undrawn = _first(list(study.datasets), PANELS_PER_FIGURE - 1, "data sets")
    tables = [(panel_title(study, name), speedups(study, name)) for name in names]
    if len(study.datasets) > 1:
        title = marked_origin(study, scope(study), averaged_datasets(study))
        tables.insert(0, (title, fastest_first(study)))
    swept = {cell for x in study.sweeps if x.section == "methods" for cell in x.cells}
    others = [x for x in fastest_first(study).index if x != BASELINE and x not in swept]
    references: Legend = {
        method: styles[method].line() | {"linewidth": 0.9} for method in others[:_MOST_REFERENCES]
    }
    lines = series_lines(series, [styles[method] for method in others], styles)
    shown = [*references, *(cell for name in series for cell in cells[name].values())]
    limits = limits_of([table.loc[shown] for _, table in tables])
    scale = Scale(list(cells[series[0]]))

    def draw(table: pd.DataFrame, axes: Axes) -> None:
        for method, line in references.items():
            if math.isfinite(table.speedup[method]):
                axes.axhline(table.speedup[method], 0.02, 0.98, **line)
        curves = [
            (table.loc[list(cells[name].values())].set_axis(list(cells[name])), lines[name])
            for name in series
        ]
        draw_curves(scale, curves, limits, axes)

    name = _short_names(sweep)[key]
    panels = [
        Panel(title, name, speedup_label(study), partial(draw, table)) for title, table in tables
    ]
    if references:
        remark += f" Level lines are methods that were not swept: {joined(list(references))}."
    if slower := others[_MOST_REFERENCES:]:
        remark += f" The others are not drawn: {some_of(slower)}."
    remark += undrawn
    return _figure(study, sweep, key, remark, panels, lines | references)
