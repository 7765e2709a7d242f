"""The picture that `emaccel fit --plot` draws."""

import functools
import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emaccel.display import canvas
from emaccel.display.canvas import WHISKERS, WIDE, Panel, wrapped
from emaccel.display.colours import BLACK, part_colour
from emaccel.methods.problem import Array
from emaccel.mixture.histogram import histogram
from emaccel.mixture.model import Mixture
from emaccel.tabular import Table

MOST_POINTS = 5000
MOST_COLUMNS = 4
MOST_PROFILED = 30
MOST_IN_LEGEND = 20
NARROW = 0.2  # A standard deviation, as a share of a bar's width.


def plot_fit(mixture: Mixture, table: Table, errors: dict[str, Array] | None = None) -> Figure:
    """One column as a histogram; more as each pair of the first few, and as profiles of means."""
    used = np.arange(len(table.values)) if table.weights is None else np.flatnonzero(table.weights)
    shown = np.random.default_rng(0).permutation(used)[:MOST_POINTS]
    points = table.values[shown]
    labels = mixture.labels(points)  # This also checks the width.
    names = [wrapped(name[:70]) for name in mixture.names[:MOST_COLUMNS]]
    widths = WIDE * errors["means"] if errors else None
    if len(names) == 1:
        draw = functools.partial(_histogram, mixture, widths, table)
        panels = [Panel("Data and fitted density", names[0], "density", draw)]
    else:
        part = f"{len(points):,} of {len(table.values):,} rows" if len(shown) == MOST_POINTS else ""
        title = f"{part or 'Rows'} by label; ellipses at 2 sd"
        areas = np.ones(len(shown))
        if table.weights is not None:
            title += "; areas are weights"
            areas = table.weights[shown] / table.weights[shown].mean()
        draw = functools.partial(_scatter, mixture, widths, points, labels, areas)
        panels = [
            Panel("" if b > 1 else title, names[a], names[b], functools.partial(draw, [a, b]))
            for a, b in itertools.combinations(range(len(names)), 2)
        ]
    if mixture.width > 2:
        part = f", first {MOST_PROFILED} columns" if mixture.width > MOST_PROFILED else ""
        profiles = functools.partial(_profiles, mixture, widths)
        panels.append(Panel(f"Profiles of means{part}", "sd from the overall mean", "", profiles))
    legend: canvas.Legend = {
        f"{j}: weight {weight:.3f}": {"color": part_colour(j), "marker": "o"}
        for j, weight in enumerate(mixture.weights[:MOST_IN_LEGEND])
    }
    if errors:
        legend["95% interval of a mean"] = {"color": BLACK, "linewidth": 1}
    return canvas.draw(panels, legend)


def _profiles(mixture: Mixture, widths: Array | None, axes: Axes) -> None:
    offsets = mixture.means - mixture.weights @ mixture.means
    spreads = np.sqrt(mixture.weights @ (mixture.variances() + offsets**2))
    names = mixture.names[:MOST_PROFILED]
    rows = np.arange(len(names))
    for j, profile in enumerate(offsets / spreads):
        axes.plot(profile[rows], rows, "o-", color=part_colour(j), markersize=4)
        if widths is not None:
            axes.errorbar(profile[rows], rows, xerr=(widths[j] / spreads)[rows], **WHISKERS)
    axes.set_yticks(rows, [name[:16] for name in names], size=min(9, 150 / len(names)))
    axes.set_ylim(len(names) - 0.5, -0.5)


def _histogram(mixture: Mixture, widths: Array | None, table: Table, axes: Axes) -> None:
    seen = ~np.isnan(table.values[:, 0])
    values, weights = table.values[seen, 0], None if table.weights is None else table.weights[seen]
    means, deviations = mixture.means[:, 0], np.sqrt(mixture.matrices()[:, 0, 0])
    edges, heights, atom = histogram(values, weights)
    axes.stairs(heights, edges, fill=True, color="#D5D5D5")
    margin = 0.05 * np.ptp(edges)
    # Each component has points of its own, so that a narrow one is not stepped over.
    around = (means + deviations * np.linspace(-4, 4, 81)[:, None]).ravel()
    grid = np.append(np.linspace(edges[0] - margin, edges[-1] + margin, 600), around)
    grid = np.unique(grid.clip(edges[0] - margin, edges[-1] + margin))
    bells = np.exp(-(((grid[:, None] - means) / deviations) ** 2) / 2)
    densities = bells * mixture.weights / (deviations * np.sqrt(2 * np.pi))
    for j, density in enumerate(densities.T):
        axes.plot(grid, density, color=part_colour(j))
    axes.plot(grid, densities.sum(axis=1), color=BLACK, linestyle=":")
    # A component that is far narrower than a bar would flatten the rest, and runs off the top.
    is_broad = deviations > NARROW * np.diff(edges).min()
    top = 1.15 * max(heights.max(), densities[:, is_broad].sum(axis=1).max())
    axes.set_ylim(0, top)
    if atom:
        value, share = atom
        axes.axvline(value, color="#999999", linewidth=4, alpha=0.6, zorder=0)
        side = 1 if value < edges.mean() else -1
        place: dict[str, Any] = {
            "xytext": (6 * side, -3),
            "textcoords": "offset points",
            "va": "top",
        }
        label = f"{share:.0%} of the rows are {value:g}"
        axes.annotate(label, (value, top), ha="left" if side > 0 else "right", **place)
    if widths is not None:
        axes.errorbar(means, densities.max(axis=0), xerr=widths[:, 0], **WHISKERS)


def _scatter(
    mixture: Mixture,
    widths: Array | None,
    points: Array,
    labels: np.ndarray,
    areas: Array,
    pair: list[int],
    axes: Axes,
) -> None:
    size = np.clip(4000 / len(points), 1.5, 14) * areas
    colours = [part_colour(label) for label in labels]
    axes.scatter(points[:, pair[0]], points[:, pair[1]], s=size, c=colours, alpha=0.6, linewidths=0)
    angles = np.linspace(0, 2 * np.pi, 100)
    circle = 2 * np.array([np.cos(angles), np.sin(angles)])
    for j, matrix in enumerate(mixture.matrices()):
        x, y = (
            np.linalg.cholesky(matrix[np.ix_(pair, pair)]) @ circle + mixture.means[j, pair, None]
        )
        axes.plot(x, y, color=part_colour(j))
    if widths is not None:
        axes.errorbar(*mixture.means.T[pair], *widths.T[pair[::-1]], **WHISKERS)
