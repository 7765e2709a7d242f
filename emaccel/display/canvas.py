"""A grid of panels with one legend, drawn to a small PNG, or to SVG or PDF."""

import contextlib
import io
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure as Plot
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, NullLocator
from PIL import Image

from emaccel.display.colours import BLACK, COLOURS
from emaccel.display.document import Picture

DPI = 130
_PRINT_DPI = 300  # Of the dense scatters that a PDF holds as images.
COLUMNS = 3
GREY = "#666666"
_PANEL = (3.3, 2.7)  # Inches, as are the next three.
_LONE_PANEL = (5.2, 3.4)
_WIDE_PANEL = (9.0, 2.4)
_TITLE_LINE = 0.19
_LINE_LENGTH = 36  # Characters, in a title or a legend.
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # A dollar sign in a name is text.
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # Saves measuring every tick label to place the title.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#EAEAEA",
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
}

Line = dict[str, Any]  # Properties, as matplotlib names them.
Legend = dict[str, Line]
WIDE = 1.96  # Standard errors, to each side of a 95% interval.
WHISKERS: dict[str, Any] = {
    "color": BLACK,
    "linestyle": "",
    "marker": ".",
    "elinewidth": 1,
    "capsize": 2,
}


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    draw: Callable[[Axes], None]


class _Shown(Plot):
    def _repr_png_(self) -> bytes:
        """A notebook shows it without pyplot."""
        return as_bytes(self, "png")


@contextlib.contextmanager
def _style() -> Iterator[None]:
    """Use emaccel's own style, so that no matplotlibrc changes a figure's bytes."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # The bundled font lacks some scripts. The tables and captions still show those names.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def render(
    panels: Sequence[Panel], legend: Legend | None = None, columns: int | None = None
) -> Picture:
    plot = draw(panels, legend, columns=columns)
    png = as_bytes(plot, "png")
    plot.set_layout_engine("none")  # The PDF keeps the PNG's layout, which is slow to find.
    return Picture(png, as_bytes(plot, "pdf"))


def draw(
    panels: Sequence[Panel],
    legend: Legend | None = None,
    stacked: bool = False,
    columns: int | None = None,
) -> Plot:
    """Three panels to a row unless `columns` is given, or wide ones `stacked`."""
    with _style():
        if stacked:
            columns, (width, height) = 1, _WIDE_PANEL
        else:
            columns = columns or (2 if len(panels) == 4 else min(len(panels), COLUMNS))
            width, height = _LONE_PANEL if len(panels) == 1 else _PANEL
        rows = math.ceil(len(panels) / columns)
        title_lines = max(wrapped(panel.title).count("\n") for panel in panels)
        size = (width * columns, (height + _TITLE_LINE * title_lines) * rows)
        plot = _Shown(size, DPI, layout="constrained")
        FigureCanvasAgg(plot)
        grid = plot.add_gridspec(rows, columns)
        for i, panel in enumerate(panels):
            axes = plot.add_subplot(grid[i])
            axes.set(title=wrapped(panel.title), xlabel=panel.x_label, ylabel=panel.y_label)
            panel.draw(axes)
        if legend:
            _add_legend(plot, legend)
        return plot


def as_bytes(plot: Plot, form: str) -> bytes:
    with _style():
        if form == "png":
            canvas = FigureCanvasAgg(plot)
            canvas.draw()
            return _png(Image.fromarray(np.asarray(canvas.buffer_rgba())))
        stream = io.BytesIO()
        if form == "pdf":
            # With no date in it, the same figure has the same bytes.
            plot.savefig(stream, format=form, dpi=_PRINT_DPI, metadata={"CreationDate": None})
        else:
            plot.savefig(stream, format=form)
        return stream.getvalue()


def wrapped(text: str) -> str:
    return "\n".join(map(_wrapped_line, text.split("\n")))


def _wrapped_line(line: str) -> str:
    # The name of a sweep's cell has no spaces, and reads best if it breaks after a comma.
    if any(len(word) > _LINE_LENGTH for word in line.split()):
        line = re.sub(r",(?=\S)", ", ", line)
    return textwrap.fill(line, _LINE_LENGTH)


def _add_legend(plot: Plot, legend: Legend) -> None:
    labels = [wrapped(label) for label in legend]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    fitting = max(1, int(plot.get_figwidth() / (0.7 + 0.075 * longest)))
    rows = math.ceil(len(labels) / fitting)
    box = plot.legend(
        [Line2D([], [], **properties) for properties in legend.values()],
        ["label"] * len(labels),
        loc="outside lower center",
        ncols=math.ceil(len(labels) / rows),
        frameon=False,
        handlelength=3,
        columnspacing=1.2,
    )
    # Set afterwards, as some versions of matplotlib drop a label that starts with an underscore.
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)
    plot.set_figheight(plot.get_figheight() + box.get_window_extent().height / DPI + 0.1)


def _png(image: Image.Image) -> bytes:
    """Encode an image as PNG, with a palette that makes it about a third of the size."""
    tints = [
        round(255 * (1 - strength * (1 - channel)))
        for colour in (BLACK, *COLOURS)
        for strength in np.linspace(0, 1, 13)
        for channel in to_rgb(colour)
    ]
    palette = Image.new("P", (1, 1))
    palette.putpalette(tints)
    stream = io.BytesIO()
    image.convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE).save(stream, "PNG")
    return stream.getvalue()


def say(axes: Axes, message: str) -> None:
    """Fill a panel that has nothing to plot."""
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, wrapped(message), ha="center", color=GREY, transform=axes.transAxes)


def logarithmic(axes: Axes, which: str, low: float, high: float) -> None:
    """Make the "x" or "y" axis logarithmic over this range, with labels that need no mathtext."""
    margin = max(high / low, 2) ** 0.05
    low, high = low / margin, high * margin
    axes.set(**{f"{which}scale": "log"})
    axes.set(**{f"{which}lim": (low, high)})
    axis: Axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(FixedLocator(_round_values(low, high)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: _tick_label(value, plain=1e-3 < low < high < 1e6))


def _round_values(low: float, high: float) -> list[float]:
    """The coarsest round numbers that give the range three ticks or more."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    stride = math.ceil(len(powers) / 7)
    for digits in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7), (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8)):
        values = (digit * 10.0**power for power in powers if not power % stride for digit in digits)
        ticks = [value for value in values if low <= value <= high]
        if len(ticks) >= 3:
            break
    return ticks


def _tick_label(value: float, plain: bool) -> str:
    if plain:
        return f"{value:,g}"
    digits, power = f"{value:.1e}".split("e")
    factor = "" if digits == "1.0" else f"{float(digits):g}×"
    return f"{factor}10{str(int(power)).translate(_SUPERSCRIPTS)}"
