"""The picture that `emaccel fit --plot` draws."""

import functools
import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emaccel.display import canvas
from emaccel.display.canvas import WHISKERS, WIDE, Panel, wrapped
from emaccel.display.colours import BLACK, part_colour
from emaccel.methods.problem import Array
from emaccel.mixture.model import Mixture
from emaccel.tabular import Table

MOST_POINTS = 5000
MOST_COLUMNS = 4
MOST_IN_LEGEND = 20


def plot_fit(mixture: Mixture, table: Table, errors: dict[str, Array] | None = None) -> Figure:
    """One column as a histogram; more as each pair of the first few."""
    shown = np.random.default_rng(0).permutation(len(table.values))[:MOST_POINTS]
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
        draw = functools.partial(_scatter, mixture, widths, points, labels)
        panels = [
            Panel("" if b > 1 else title, names[a], names[b], functools.partial(draw, [a, b]))
            for a, b in itertools.combinations(range(len(names)), 2)
        ]
    legend: canvas.Legend = {
        f"{j}: weight {weight:.3f}": {"color": part_colour(j), "marker": "o"}
        for j, weight in enumerate(mixture.weights[:MOST_IN_LEGEND])
    }
    if errors:
        legend["95% interval of a mean"] = {"color": BLACK, "linewidth": 1}
    return canvas.draw(panels, legend)


def _histogram(mixture: Mixture, widths: Array | None, table: Table, axes: Axes) -> None:
    seen = ~np.isnan(table.values[:, 0])
    values, weights = table.values[seen, 0], None if table.weights is None else table.weights[seen]
    means, deviations = mixture.means[:, 0], np.sqrt(mixture.matrices()[:, 0, 0])
    margin = max(0.05 * np.ptp(values), deviations.min(), 1e-9 * np.abs(values).max())
    low, high = values.min() - margin, values.max() + margin
    bins = np.linspace(low, high, int(np.clip(2 * np.sqrt(len(values)), 10, 80)))
    axes.hist(values, bins.tolist(), weights=weights, density=True, color="#D5D5D5")
    grid = np.linspace(low, high, 600)
    bells = np.exp(-(((grid[:, None] - means) / deviations) ** 2) / 2)
    densities = bells * mixture.weights / (deviations * np.sqrt(2 * np.pi))
    for j, density in enumerate(densities.T):
        axes.plot(grid, density, color=part_colour(j))
    axes.plot(grid, densities.sum(axis=1), color=BLACK, linestyle=":")
    if widths is not None:
        axes.errorbar(means, densities.max(axis=0), xerr=widths[:, 0], **WHISKERS)


def _scatter(
    mixture: Mixture,
    widths: Array | None,
    points: Array,
    labels: np.ndarray,
    pair: list[int],
    axes: Axes,
) -> None:
    size = float(np.clip(4000 / len(points), 1.5, 14))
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
