"""Every shipped data set on one scale of hardness, and the figure of speed-ups against it."""

import functools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from emaccel.report.canvas import GREY, Legend, Line, Panel, logarithmic, render
from emaccel.report.document import Figure
from emaccel.report.naming import dataset_label, follows_paper
from emaccel.report.queries import runs_of
from emaccel.report.styles import part_colour
from emaccel.study.folder import Results

FAMILIES = {
    "mixtures": ("table1", "table2", "table3", "modern"),
    "hidden Markov models": ("hmm", "hmm-real"),
    "networks and latent classes": ("networks", "networks-real"),
    "classic problems": ("classic",),
}
SLOWEST = 0.9999  # A run that ends on a plateau can show a rate of 1 or more.
_PANELS = (
    *((method, "plain") for method in ("CG", "CG+EM", "CG+EM(rp)", "PEM(opt)", "PEM(1.9)")),
    ("SQUAREM", "plain"),
    *((method, None) for method in ("CG+EM", "PEM(1.9)", "SQUAREM", "DAAREM", "QN", "auto")),
)


@dataclass
class Setting:
    """One data set, with its runs from every study that has it."""

    name: str
    family: str
    space: str  # Its family's own.
    synthetic: bool
    rate: float
    boundary: bool
    runs: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)  # By method and space.

    def speedups(self, method: str, space: str | None = "plain") -> pd.Series | None:
        """From each start. A run that hit the cap is credited with the most that it could be."""
        space = self.space if space is None or "(rp)" in method else space
        if (method, space) not in self.runs:
            return None
        own, em = self.runs[method, space], self.runs["EM", self.space]
        sound = (own.status != "collapsed") & (em.status == "converged")
        return (em.iterations / own.iterations)[sound]

    def speedup(self, method: str, space: str | None = "plain") -> float:
        each = self.speedups(method, space)
        return np.nan if each is None else float(each.mean())


def settings_of(studies: list[Results]) -> list[Setting]:
    by_name = {study.name: study for study in studies}
    found: dict[tuple[str, str], Setting] = {}
    for family, name in ((family, x) for family, names in FAMILIES.items() for x in names):
        study = by_name.get(name)
        if (
            not study
            or study.hardness is None
            or (name.startswith("table") and not follows_paper(study))
        ):
            continue
        for dataset, rows in study.hardness.groupby("dataset", sort=False):
            facts = study.datasets[dataset]
            space = "roots" if "fitted" in facts else "plain"
            rate, boundary = min(rows.rate.median(), SLOWEST), bool(rows.boundary.mean() > 0.5)
            fresh = Setting(
                dataset_label(study, dataset), family, space, facts["synthetic"], rate, boundary
            )
            setting = found.setdefault((family, dataset), fresh)
            for label, entry in study.methods.items():
                chosen = entry.get("acceleration", study.config["acceleration"]).get("space", space)
                setting.runs.setdefault((entry["method"], chosen), runs_of(study, dataset, label))
    return [setting for setting in found.values() if np.isfinite(setting.rate)]


def hardness_figure(settings: list[Setting]) -> Figure:
    colours = {family: part_colour(i) for i, family in enumerate(FAMILIES)}
    markers = dict(zip(FAMILIES, "os^D", strict=True))
    values = [x.speedup(*panel) for x in settings for panel in _PANELS]

    def draw(method: str, space: str | None, axes: Axes) -> None:
        axes.axhline(1, color=GREY, linewidth=0.8)
        for x in settings:
            colour = colours[x.family]
            look: Line = {"color": colour, "markerfacecolor": "none" if x.boundary else colour}
            axes.plot(1 / (1 - x.rate), x.speedup(method, space), markers[x.family], **look)
        logarithmic(axes, "x", 1, max(1 / (1 - x.rate) for x in settings))
        logarithmic(axes, "y", np.nanmin([1, *values]), np.nanmax([2, *values]))

    def title(method: str, space: str | None) -> str:
        return method + ("" if "(rp)" in method else ", plain" if space else ", default space")

    panels = [
        Panel(
            title(*panel), "hardness: 1 / (1 − rate)", "speed-up", functools.partial(draw, *panel)
        )
        for panel in _PANELS
    ]
    legend: Legend = {
        x: {"color": colours[x], "marker": markers[x], "linestyle": ""} for x in FAMILIES
    }
    legend["open: on a boundary"] = {
        "color": GREY,
        "marker": "o",
        "linestyle": "",
        "markerfacecolor": "none",
    }
    caption = (
        "Each point is a data set, synthetic or real as the table says. The rate is EM's own, the "
        "fraction of missing information. The default space is plain for mixtures, and roots for "
        "the rest."
    )
    return Figure("hardness", "Speed-up against hardness", caption, render(panels, legend))
