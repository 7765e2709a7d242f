"""Probabilities of answers, as a stacked bar for each item or node."""

import functools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emaccel.display.canvas import Panel, draw
from emaccel.display.colours import part_colour
from emaccel.methods.problem import Array
from emaccel.network.model import Network

MOST_ITEMS, MOST_CLASSES, MOST_ANSWERS = 20, 12, 10


def plot_classes(network: Network) -> Figure:
    items, shares = network.names, network.tables[network.order()[0]][:MOST_CLASSES]
    panels = {
        f"Class {j}: {share:.1%}": [network.tables[item][j] for item in items]
        for j, share in enumerate(shares)
    }
    return _bars(network, items, panels)


def plot_marginals(network: Network) -> Figure:
    nodes = list(network.states)
    return _bars(network, nodes, {"Each node's states": network.marginals(nodes[:MOST_ITEMS])})


def _bars(network: Network, items: Sequence[str], panels: dict[str, list[Array]]) -> Figure:
    """One word has one colour in every item. Where there are too many words, one place has."""
    part = f", first {MOST_ITEMS}" * (len(items) > MOST_ITEMS)
    items = items[:MOST_ITEMS]
    keys = {item: network.states[item] for item in items}
    if len(set().union(*keys.values())) > MOST_ANSWERS:
        keys = {x: tuple(f"answer {i + 1}" for i in range(len(own))) for x, own in keys.items()}
    words = list(dict.fromkeys(word for own in keys.values() for word in own))

    def bars(rows: list[Array], axes: Axes) -> None:
        for y, (item, shares) in enumerate(zip(items, rows, strict=False)):
            colours = [part_colour(words.index(word)) for word in keys[item]]
            axes.barh(y, shares, 0.75, np.cumsum(shares) - shares, color=colours)
        size = min(9, 130 / len(items))
        axes.set_yticks(range(len(items)), [item[:16] for item in items], size=size)
        axes.set(xlim=(0, 1), ylim=(len(items) - 0.5, -0.5))
        axes.grid(False)

    legend = {
        word[:40]: {"color": part_colour(i), "marker": "s", "linestyle": "", "markersize": 8}
        for i, word in enumerate(words[:MOST_ANSWERS])
    }
    each = [Panel(x + part, "probability", "", functools.partial(bars, panels[x])) for x in panels]
    return draw(each, legend)
