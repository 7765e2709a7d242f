"""One colour, dash and marker for each method, throughout a report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from emaccel.display.colours import BLACK, COLOURS
from emaccel.study.config import BASELINE

_VERMILION = COLOURS[5]  # It is reserved for the method `auto`.
# Orange, which is colour 0, is the nearest to it, so it is given out late.
_SHARED_COLOURS = tuple(COLOURS[i] for i in (1, 4, 3, 2, 6, 8, 7, 0, 9))
# Markers and dashes repeat the distinction that the colours make.
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "s^vDP<>Xph*"
# No method has these, so they are free for curves that are not methods.
_SERIES_MARKERS = "xd+1H2|3_4"
_SERIES_DASH = (0, (5, 1, 1, 1, 1, 1))


@dataclass(frozen=True)
class Style:
    colour: str
    dash: str
    marker: str

    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "linestyle": self.dash, "marker": self.marker}

    def points(self) -> dict[str, Any]:
        return self.line() | {"linestyle": "none"}


Styles = dict[str, Style]


def assign_styles(lineups: list[list[str]], settled: Styles | None = None) -> Styles:
    """Styles for the methods of all studies, given each study's methods and any `settled` styles.

    There are more methods than safe colours. Those that share a colour differ in dash and marker,
    and where possible are never in the same study.
    """
    styles = {BASELINE: Style(BLACK, "-", "o"), "auto": Style(_VERMILION, "-", "o")}
    styles |= settled or {}
    for method in (name for lineup in lineups for name in lineup):
        if method in styles:
            continue
        rivals = {name for lineup in lineups if method in lineup for name in lineup}
        nearby = [styles[name] for name in rivals & styles.keys()]
        everywhere = [style.colour for style in styles.values()]
        colour = _rarest(_SHARED_COLOURS, [style.colour for style in nearby], everywhere)
        alike = [style for style in styles.values() if style.colour == colour]
        marker = _rarest(_MARKERS, [s.marker for s in alike], [s.marker for s in nearby])
        styles[method] = Style(colour, _DASHES[len(alike) % len(_DASHES)], marker)
    return styles


def series_lines(
    names: list[str], rivals: list[Style], styles: Styles
) -> dict[str, dict[str, Any]]:
    """Lines for up to ten curves that are not methods, with a dash and markers of their own.

    Colours run out, so they avoid first those of the `rivals`, and then those of other methods.
    """
    taken = [style.colour for style in rivals]
    lines = {}
    for name, marker in zip(names, _SERIES_MARKERS, strict=False):
        colour = _rarest(_SHARED_COLOURS, taken, [style.colour for style in styles.values()])
        taken.append(colour)
        look = {"linestyle": _SERIES_DASH, "markerfacecolor": "none", "markersize": 6}
        lines[name] = {"color": colour, "marker": marker, **look}
    return lines


def _rarest(choices: Sequence[str], *uses: list[str]) -> str:
    """The choice least often in the first list. Later lists break ties."""
    return min(choices, key=lambda choice: [used.count(choice) for used in uses])


def source_colour(synthetic: bool) -> str:
    """Grey or black, since colours mean methods. A black circle is still only EM's."""
    return "#AAAAAA" if synthetic else BLACK


SOURCES: dict[str, dict[str, Any]] = {
    name: {"color": source_colour(synthetic), "linewidth": 6}
    for name, synthetic in (("synthetic data", True), ("real data", False))
}
