"""Each latent class's answers, as a stacked bar for each item."""

import functools
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from emaccel.files import write_atomically
from emaccel.network.model import Network
from emaccel.report.canvas import Panel, render
from emaccel.report.styles import part_colour

MOST_ITEMS, MOST_CLASSES, MOST_ANSWERS = 20, 12, 10


def plot_classes(path: Path, network: Network) -> None:
    """One word has one colour in every item. Where there are too many words, one place has."""
    root, *items = network.states
    part = f", first {MOST_ITEMS} items" * (len(items) > MOST_ITEMS)
    items = items[:MOST_ITEMS]
    keys = {item: network.states[item] for item in items}
    if len(set().union(*keys.values())) > MOST_ANSWERS:
        keys = {x: tuple(f"answer {i + 1}" for i in range(len(own))) for x, own in keys.items()}
    words = list(dict.fromkeys(word for own in keys.values() for word in own))

    def bars(j: int, axes: Axes) -> None:
        for y, item in enumerate(items):
            shares = network.tables[item][j]
            colours = [part_colour(words.index(word)) for word in keys[item]]
            axes.barh(y, shares, 0.75, np.cumsum(shares) - shares, color=colours)
        axes.set_yticks(
            range(len(items)), [item[:16] for item in items], size=min(9, 130 / len(items))
        )
        axes.set(xlim=(0, 1), ylim=(len(items) - 0.5, -0.5))
        axes.grid(False)

    panels = [
        Panel(f"Class {j}: {share:.1%}{part}", "probability", "", functools.partial(bars, j))
        for j, share in enumerate(network.tables[root][:MOST_CLASSES])
    ]
    legend = {
        word[:40]: {"color": part_colour(i), "marker": "s", "linestyle": "", "markersize": 8}
        for i, word in enumerate(words[:MOST_ANSWERS])
    }
    write_atomically(path, render(panels, legend, path.suffix.lower().lstrip(".")))
