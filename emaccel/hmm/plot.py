"""The series, or a panel's sequences side by side, coloured by the most probable states."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from emaccel.display import canvas
from emaccel.display.canvas import WIDE, Panel, wrapped
from emaccel.display.colours import part_colour
from emaccel.display.document import number
from emaccel.fitting.checks import as_offsets
from emaccel.hmm.model import HMM
from emaccel.methods.problem import Array
from emaccel.tabular import Table

MOST_POINTS = 5000
MOST_COLUMNS = 4
MOST_NAMED = 20  # States in the legend, and symbols on an axis.
FEWEST_IN_PANEL = 6  # Fewer sequences than this are drawn end to end.
MOST_IN_PANEL = 100  # The sequences that are drawn.
MOST_WAVES = 60  # The bars in which the shares of the states are drawn.


@dataclass(frozen=True)
class _Steps:
    """Each array has an entry for each step."""

    states: np.ndarray
    sequences: np.ndarray
    places: np.ndarray  # On the horizontal axis.
    are_dates: bool

    def at(self, which: np.ndarray) -> "_Steps":
        return _Steps(self.states[which], self.sequences[which], self.places[which], self.are_dates)


def plot_states(model: HMM, table: Table, errors: dict[str, Array] | None = None) -> Figure:
    lengths = np.diff(as_offsets(table.lengths, len(table.values)))
    is_panel, k = len(lengths) >= FEWEST_IN_PANEL, len(model.initial)
    steps, axis = _steps_of(model, table, lengths, is_panel)
    if is_panel:
        most = int(np.clip(MOST_POINTS / lengths.mean(), FEWEST_IN_PANEL, MOST_IN_PANEL))
        drawn = np.unique(np.linspace(0, len(lengths) - 1, most).astype(int))
        shown = np.flatnonzero(np.isin(steps.sequences, drawn))
        part = f"{len(drawn):,} of {len(lengths):,}" if len(drawn) < len(lengths) else "The"
        part += " sequences"
    else:
        shown = np.arange(len(table.values))
        part = f"{MOST_POINTS:,} of {len(shown):,} steps" if len(shown) > MOST_POINTS else "Steps"
    shown = shown[np.unique(np.linspace(0, len(shown) - 1, MOST_POINTS).astype(int))]
    symbols = getattr(model.emissions, "symbols", None) or ()
    levels: Any = (errors or {}).get("means", (errors or {}).get("rates"))

    def draw(a: int, axes: Axes) -> None:
        _series(steps.at(shown), symbols, table.values[shown, a], axes)
        for end in () if is_panel else lengths.cumsum()[:-1]:
            axes.axvline(steps.places[end] - 0.5, color="#666666", linestyle=":", linewidth=0.8)
        for j, centre in enumerate(() if levels is None else model.emissions.centres()[:, a]):
            if np.isfinite(width := WIDE * levels[j, a]):
                axes.axhspan(centre - width, centre + width, color=part_colour(j), alpha=0.25, lw=0)

    title = f"{part} by state"
    if levels is not None:
        title += "; bands are 95% intervals of its mean"
    panels = [
        Panel("" if a else title, axis, wrapped(name[:70]), functools.partial(draw, a))
        for a, name in enumerate(model.names[:MOST_COLUMNS])
    ]
    if is_panel:
        observed = steps.at(~np.isnan(table.values).all(axis=1))
        shares = functools.partial(_shares, observed, k)
        panels.append(Panel("Each state's share of the rows", axis, "share", shares))
    legend = {
        f"state {j}" + _leaving(model, errors, j): {
            "color": part_colour(j),
            "marker": "o",
            "linestyle": "",
        }
        for j in range(k)[:MOST_NAMED]
    }
    return canvas.draw(panels, legend, stacked=True)


def _steps_of(model: HMM, table: Table, lengths: np.ndarray, is_panel: bool) -> tuple[_Steps, str]:
    """The steps, and the name of the horizontal axis."""
    states, sequences = model.states(replace(table, steps=None)), np.arange(len(lengths))
    sequences, counts = sequences.repeat(lengths), np.arange(len(states))
    within = counts - (lengths.cumsum() - lengths)[sequences]
    if table.clock and table.first_times is not None:
        ticks = table.first_times[sequences] + within * table.clock.step
        if is_panel or (np.diff(ticks) > 0).all():
            times = table.clock.times(ticks)
            are_dates = times.dtype.kind == "M"
            places = date2num(times) if are_dates else times
            return _Steps(states, sequences, places, are_dates), (table.time or "time")[:70]
    return _Steps(states, sequences, 1 + (within if is_panel else counts), False), "step"


def _leaving(model: HMM, errors: dict[str, Array] | None, j: int) -> str:
    if not errors:
        return ""
    leaving, error = 1 - model.transitions[j, j], number(errors["transitions"][j, j], ".2g")
    return f": chance of leaving {leaving:.2g} (standard error {error})"


def _series(steps: _Steps, symbols: tuple[str, ...], values: Array, axes: Axes) -> None:
    if symbols:
        values = values + np.random.default_rng(0).uniform(-0.3, 0.3, len(values))
        axes.set_yticks(
            range(len(symbols))[:MOST_NAMED], [name[:20] for name in symbols[:MOST_NAMED]]
        )
    elif len(values) < MOST_POINTS:
        breaks = 1 + np.flatnonzero(np.diff(steps.sequences))
        lines = np.split(np.column_stack([steps.places, values]), breaks)
        axes.add_collection(LineCollection(lines, colors="#D5D5D5", linewidths=0.6, zorder=1))
    size = float(np.clip(6000 / len(values), 2.5, 18))
    colours = [part_colour(j) for j in steps.states]
    axes.scatter(steps.places, values, size, colours, linewidths=0, zorder=2)
    _mark_times(steps, axes)


def _shares(steps: _Steps, k: int, axes: Axes) -> None:
    waves, which = np.unique(steps.places, return_inverse=True)
    if len(waves) > MOST_WAVES:
        edges = np.linspace(waves[0], waves[-1], MOST_WAVES + 1)
        waves, which = (edges[1:] + edges[:-1]) / 2, np.digitize(steps.places, edges[1:-1])
    counts = np.bincount(steps.states * len(waves) + which, None, k * len(waves)).reshape(k, -1)
    shares = counts / counts.sum(axis=0).clip(1)
    width = 0.8 * (np.diff(waves).min() if len(waves) > 1 else 1)
    for j, below in enumerate(shares.cumsum(axis=0) - shares):
        axes.bar(waves, shares[j], width, below, color=part_colour(j))
    axes.set_ylim(0, 1)
    _mark_times(steps, axes)


def _mark_times(steps: _Steps, axes: Axes) -> None:
    if steps.are_dates:
        axes.xaxis.set_major_locator(locator := AutoDateLocator())
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif not (steps.places % 1).any():
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
