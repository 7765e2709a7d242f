"""Probabilities of answers, as a stacked bar for each item or node."""

import functools
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emaccel.display.canvas import WHISKERS, WIDE, Panel, draw
from emaccel.display.colours import part_colour
from emaccel.methods.problem import Array
from emaccel.network.model import Network
from emaccel.network.naming import named_cells

MOST_ITEMS, MOST_CLASSES, MOST_ANSWERS = 20, 12, 10
LETTERS_ACROSS = 40  # That fit on a whole bar.


def plot_classes(network: Network, errors: dict[str, Array] | None = None) -> Figure:
    items, shares = network.names, network.tables[network.order()[0]][:MOST_CLASSES]
    panels = {
        f"Class {j}: {share:.1%}": [network.tables[item][j] for item in items]
        for j, share in enumerate(shares)
    }
    if errors is None:
        return _bars(network, items, panels)
    widths = {title: [errors[x][j] for x in items] for j, title in enumerate(panels)}
    return _bars(network, items, panels, widths)


def plot_cells(network: Network, errors: dict[str, Array]) -> Figure:
    names, values, widths = zip(*islice(named_cells(network, errors), MOST_ITEMS), strict=True)

    def intervals(axes: Axes) -> None:
        axes.errorbar(values, range(len(names)), xerr=WIDE * np.array(widths), **WHISKERS)
        axes.set_yticks(range(len(names)), [x[:40] for x in names], size=min(9, 130 / len(names)))
        axes.set(xlim=(-0.02, 1.02), ylim=(len(names) - 0.5, -0.5))

    part = f"First {MOST_ITEMS} cells" if len(names) == MOST_ITEMS else "The tables"
    return draw([Panel(f"{part}, with 95% intervals", "probability", "", intervals)])


def plot_marginals(network: Network) -> Figure:
    nodes = list(network.states)
    return _bars(network, nodes, {"Each node's states": network.marginals(nodes[:MOST_ITEMS])})


def _bars(
    network: Network,
    items: Sequence[str],
    panels: dict[str, list[Array]],
    errors: dict[str, list[Array]] | None = None,
) -> Figure:
    """One word has one colour in every item. Too many for a legend are written on their bars."""
    part = f", first {MOST_ITEMS}" if len(items) > MOST_ITEMS else ""
    items = items[:MOST_ITEMS]
    keys = {item: network.states[item] for item in items}
    words = list(dict.fromkeys(word for answers in keys.values() for word in answers))
    has_legend, size = len(words) <= MOST_ANSWERS, min(9, 130 / len(items))

    def bars(title: str, axes: Axes) -> None:
        for y, (item, shares) in enumerate(zip(items, panels[title], strict=False)):
            places = map(words.index, keys[item]) if has_legend else range(len(shares))
            lefts, colours = np.cumsum(shares) - shares, list(map(part_colour, places))
            style: dict[str, Any] = {} if has_legend else {"alpha": 0.45, "edgecolor": "white"}
            axes.barh(y, shares, 0.75, lefts, color=colours, **style)
            for word, left, share in zip(keys[item], lefts, shares, strict=True):
                room = int(share * LETTERS_ACROSS)
                if not has_legend and room >= min(len(word), 3):
                    text = word if len(word) <= room else word[: room - 1] + "…"
                    axes.text(
                        left + share / 2, y, text, ha="center", va="center", size=min(size, 7)
                    )
            if errors:  # Each answer's is at the end of its bar. The last follows from the rest.
                heights = y + np.linspace(-0.3, 0.3, len(shares) + 1)[1:-1]
                widths = WIDE * errors[title][y][:-1]
                ends = np.cumsum(shares)[:-1]
                axes.errorbar(ends, heights, xerr=widths, markersize=0, **WHISKERS)
        axes.set_yticks(range(len(items)), [item[:16] for item in items], size=size)
        axes.set(xlim=(0, 1), ylim=(len(items) - 0.5, -0.5))
        axes.grid(False)

    legend = {
        word[:40]: {"color": part_colour(i), "marker": "s", "linestyle": "", "markersize": 8}
        for i, word in enumerate(words if has_legend else ())
    }
    label = "probability, with 95% intervals" if errors else "probability"
    each = [Panel(x + part, label, "", functools.partial(bars, x)) for x in panels]
    return draw(each, legend)
