"""What the figures of a study share: their methods, their legend, and a panel for each data set.

A figure has one panel for each data set, up to nine, and only a study's first 36 data sets are
drawn. Of more than seven methods, curves show EM, `compare_with`, the fastest of the user's own and
then the fastest of the rest. A sweep's second setting waits until every other method has a place. A
caption says what was left out.
"""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes

from emaccel.display.canvas import Legend, Panel, render
from emaccel.display.document import Figure, Picture
from emaccel.files import file_stem
from emaccel.report.conditions import condition_keys
from emaccel.report.definitions import meaning
from emaccel.report.naming import panel_title, titled
from emaccel.report.scores import fastest_first
from emaccel.report.styles import Styles
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results

PANELS_PER_FIGURE = 9
MOST_PANELS = 36  # Of one kind in one study. The tables cover every data set.
MOST_CURVES = 7  # As many as the paper has methods.


def drawn_methods(study: Results) -> tuple[list[str], str]:
    """The methods to draw, and a sentence if those are not all.

    EM, `compare_with` and the fastest of a user's own come first. The rest go by speed, but a
    sweep's second setting waits until every other method has a place.
    """
    if len(study.methods) <= MOST_CURVES:
        return list(study.methods), ""
    ranked = list(fastest_first(study).index)
    users = [label for label in ranked if meaning(study.methods[label]["method"]) is None]
    sweeps = [sweep for sweep in study.sweeps if sweep.section == "methods"]
    spare = [x for sweep in sweeps for x in [x for x in ranked if x in sweep.cells][1:]]
    wanted = [BASELINE, study.config["compare_with"], *users[:1]]
    wanted += sorted(ranked, key=lambda method: method in spare)
    chosen = list(dict.fromkeys(wanted))[:MOST_CURVES]
    shown = [BASELINE, *(method for method in ranked if method in chosen and method != BASELINE)]
    remark = (
        f" Of the {len(study.methods)} methods, EM and {MOST_CURVES - 1} of the fastest are drawn"
    )
    return shown, remark + (", with each sweep's best setting first." if spare else ".")


def method_lines(study: Results, styles: Styles) -> tuple[Legend, str]:
    methods, remark = drawn_methods(study)
    return {method: styles[method].line() for method in methods}, remark


def study_picture(
    study: Results, panels: Sequence[Panel], legend: Legend, methods: list[str] | None = None
) -> Picture:
    """`methods` are those that are drawn, if the legend does not name them all."""
    drawn = methods or [name for name in legend if name in study.methods]
    keys: Legend = {key: {"linestyle": "none"} for key in condition_keys(study, drawn)}
    return render(panels, legend | keys)


def by_dataset(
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
        figures.append(Figure(stem, title, caption, study_picture(study, panels, legend)))
    return figures
