"""The series, coloured by its most probable states."""

import functools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emaccel.display import canvas
from emaccel.display.canvas import WIDE, Panel, wrapped
from emaccel.display.colours import part_colour
from emaccel.display.document import number
from emaccel.hmm.model import HMM
from emaccel.methods.problem import Array
from emaccel.tabular import Table

MOST_POINTS = 5000
MOST_COLUMNS = 4
MOST_NAMED = 20  # States in the legend, symbols on an axis, and marked ends of sequences.


def plot_states(model: HMM, table: Table, errors: dict[str, Array] | None = None) -> Figure:
    states = model.states(table)
    steps = np.unique(np.linspace(0, len(states) - 1, MOST_POINTS).astype(int))
    ends = [] if table.lengths is None else (table.lengths.cumsum()[:-1] + 0.5).tolist()
    symbols = getattr(model.emissions, "symbols", None) or ()
    levels: Any = (errors or {}).get("means", (errors or {}).get("rates"))

    def draw(a: int, axes: Axes) -> None:
        _series(steps + 1, states[steps], ends, symbols, table.values[steps, a], axes)
        for j, centre in enumerate(() if levels is None else model.emissions.centres()[:, a]):
            if np.isfinite(width := WIDE * levels[j, a]):
                axes.axhspan(centre - width, centre + width, color=part_colour(j), alpha=0.25, lw=0)

    part = f"{len(steps):,} of {len(states):,} steps" if len(steps) < len(states) else "Steps"
    title = f"{part} by state"
    if levels is not None:
        title += "; bands are 95% intervals of its mean"
    panels = [
        Panel(
            "" if a else title,
            "step",
            wrapped(name[:70]),
            functools.partial(draw, a),
        )
        for a, name in enumerate(model.names[:MOST_COLUMNS])
    ]
    legend = {
        f"state {j}" + _leaving(model, errors, j): {
            "color": part_colour(j),
            "marker": "o",
            "linestyle": "",
        }
        for j in range(len(model.initial))[:MOST_NAMED]
    }
    return canvas.draw(panels, legend, stacked=True)


def _leaving(model: HMM, errors: dict[str, Array] | None, j: int) -> str:
    if not errors:
        return ""
    leaving, error = 1 - model.transitions[j, j], number(errors["transitions"][j, j], ".2g")
    return f": chance of leaving {leaving:.2g} (standard error {error})"


def _series(
    steps: np.ndarray,
    states: np.ndarray,
    ends: list[float],
    symbols: tuple[str, ...],
    values: Array,
    axes: Axes,
) -> None:
    if symbols:
        values = values + np.random.default_rng(0).uniform(-0.3, 0.3, len(values))
        axes.set_yticks(
            range(len(symbols))[:MOST_NAMED], [name[:20] for name in symbols[:MOST_NAMED]]
        )
    elif len(steps) < MOST_POINTS:
        axes.plot(steps, values, color="#D5D5D5", linewidth=0.6, zorder=1)
    size = float(np.clip(6000 / len(steps), 2.5, 18))
    axes.scatter(steps, values, size, [part_colour(j) for j in states], linewidths=0, zorder=2)
    for end in ends if len(ends) < MOST_NAMED else ():
        axes.axvline(end, color="#666666", linestyle=":", linewidth=0.8)
