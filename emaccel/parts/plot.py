"""A model of parts as a picture: its numbers, its answers, and what its covariates do."""

import functools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emaccel.display import canvas
from emaccel.display.canvas import Panel
from emaccel.display.colours import part_colour
from emaccel.methods.problem import Array
from emaccel.parts.model import PartsModel
from emaccel.tabular.table import Mixed

MOST_NUMBERS, MOST_COVARIATES = 4, 2  # The columns that are drawn.
MOST_POINTS, MOST_ANSWERS, MOST_NAMED = 5000, 24, 20
BINS, CURVE_POINTS, NAME_LENGTH = 30, 100, 40


def plot_parts(model: PartsModel, table: Mixed | None, labels: np.ndarray | None) -> Figure:
    """`labels` has each row's group. Without a table, only the model itself is drawn."""
    form, roles, panels = model.form, model.form.roles, []
    if table is not None and labels is not None:
        for a, name in enumerate((*roles.gaussian, *roles.counts)[:MOST_NUMBERS]):
            panels += _number_panels(model, table, labels, a, name)
    if roles.categorical:
        draw = functools.partial(_answers, model)
        panels.append(Panel(f"Each {form.noun}'s answers", "probability", "", draw))
    for name in roles.covariates[:MOST_COVARIATES]:
        title = "Chance of leaving each state" if form.is_chain else f"Chance of each {form.noun}"
        title += ", with other covariates at their means" if roles.covariates[1:] else ""
        draw = functools.partial(_chances, model, name)
        panels.append(Panel(title, name[:NAME_LENGTH], "probability", draw))
    legend = {
        f"{form.noun} {j}": {"color": part_colour(j), "marker": "o", "linestyle": ""}
        for j in range(min(model.size, MOST_NAMED))
    }
    return canvas.draw(panels, legend)


def _number_panels(
    model: PartsModel, table: Mixed, labels: np.ndarray, a: int, name: str
) -> list[Panel]:
    form, cells, shown = model.form, table.cells([name])[:, 0], name[:NAME_LENGTH]
    some = np.unique(np.linspace(0, len(cells) - 1, MOST_POINTS).astype(int))
    size = float(np.clip(3000 / len(some), 2.5, 14))
    colours = [part_colour(j) for j in labels[some]]

    def series(axes: Axes) -> None:
        axes.scatter(some + 1, cells[some], size, colours, linewidths=0)

    def regression(axes: Axes) -> None:
        predictor = form.roles.predictors[0]
        places, terms = _varied(model, "predictor", predictor)
        along = table.cells([predictor])[some, 0]
        if predictor in form.levels:
            along = along + np.random.default_rng(0).uniform(-0.2, 0.2, len(along))
        axes.scatter(along, cells[some], size, colours, linewidths=0, alpha=0.6)
        limits = axes.get_ylim()
        _curves(model, predictor, places, model.means_at(terms)[:, a], axes)
        axes.set_ylim(limits)

    def histogram(axes: Axes) -> None:
        seen = ~np.isnan(cells)
        weights = np.ones(len(cells)) if table.weights is None else table.weights
        bins = np.histogram_bin_edges(cells[seen], BINS)
        if name in form.roles.counts and bins[-1] < 2 * BINS:
            bins = np.arange(bins[-1] + 2) - 0.5
        groups = [seen & (labels == j) for j in range(model.size)]
        axes.hist(
            [cells[rows] for rows in groups],
            bins.tolist(),
            weights=[weights[rows] for rows in groups],
            stacked=True,
            color=[part_colour(j) for j in range(model.size)],
        )

    panels = [Panel(f"Steps by {form.noun}", "step", shown, series)] if form.is_chain else []
    if predictors := form.roles.predictors:
        title = f"Each {form.noun}'s regression"
        title += ", with other predictors at their means" if predictors[1:] else ""
        panels.append(Panel(title, predictors[0][:NAME_LENGTH], shown, regression))
    return panels or [Panel(f"Rows by {form.noun}", shown, "rows", histogram)]


def _varied(model: PartsModel, role: str, name: str) -> tuple[Array, Array]:
    """One column's values over its range, and the terms there with the others at their means."""
    form, ranges = model.form, model._ranges()
    places = np.arange(len(form.levels.get(name, ())), dtype=float)
    if name not in form.levels:
        low, high = (-2, 2) if ranges is None else ranges[:, model.names.index(name)]
        places = np.linspace(low, high, CURVE_POINTS)
    terms = model.averages[f"{role}_terms"][:, None].repeat(len(places), axis=1)
    for row, (column, level) in zip(
        terms[1:], form.terms(getattr(form.roles, f"{role}s")), strict=True
    ):
        if column == name:
            row[:] = places if level is None else places == level
    return places, terms


def _curves(model: PartsModel, name: str, places: Array, curves: Array, axes: Axes) -> None:
    levels = model.form.levels.get(name)
    for j, curve in enumerate(curves):
        axes.plot(places, curve, "o:" if levels else "-", color=part_colour(j))
    if levels:
        names = [level[:12] for level in levels]
        axes.set_xticks(places, names, rotation=45 if sum(map(len, names)) > 30 else 0)


def _chances(model: PartsModel, name: str, axes: Axes) -> None:
    places, terms = _varied(model, "covariate", name)
    chances = model.chances_at(terms)
    _curves(model, name, places, 1 - chances.diagonal().T if model.form.is_chain else chances, axes)
    axes.set_ylim(-0.02, 1.02)


def _answers(model: PartsModel, axes: Axes) -> None:
    """Of two answers only the second is drawn, since the first is the rest."""
    rows = [
        (f"{item[:14]}={answer[:10]}", model.tables[item][:, place])
        for item in model.form.roles.categorical
        for place, answer in enumerate(model.form.levels[item])
        if place or len(model.form.levels[item]) != 2
    ]
    if len(rows) > MOST_ANSWERS:
        axes.set_title(f"The first {MOST_ANSWERS} of {len(rows)} answers")
        del rows[MOST_ANSWERS:]
    for j, chances in enumerate(np.transpose([row[1] for row in rows])):
        offset = 0.5 * ((j + 0.5) / model.size - 0.5)  # So that equal chances do not hide.
        axes.plot(chances, np.arange(len(rows)) + offset, "o", color=part_colour(j))
    axes.set_yticks(range(len(rows)), [row[0] for row in rows], fontsize=8 if len(rows) < 14 else 6)
    axes.set(xlim=(-0.04, 1.04), ylim=(len(rows) - 0.5, -0.5))
