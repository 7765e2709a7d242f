"""Every shipped data set, of every family, with its hardness and each method's runs on it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from emaccel.report.naming import follows_paper
from emaccel.report.queries import against_em
from emaccel.study.folder import Results

# The first study that has a method supplies its runs. `make reproduce` takes the timings of the
# paper's tables again, so those come last.
FAMILIES = {
    "mixture": ("modern", "modern-spectra", "table1", "table2", "table3"),
    "HMM": ("hmm", "hmm-real"),
    "network": ("networks", "networks-real"),
    "classic": ("classic",),
}
EASY, HARD = 0.9, 0.99  # EM's rate.
SLOWEST = 0.9999  # A run that ends on a plateau can show a rate of 1 or more.
BACK_OFF = "back-off"


@dataclass
class Setting:
    """One data set. A method's `form` is its space, `BACK_OFF`, or None for the family's space."""

    name: str
    family: str
    space: str
    synthetic: bool
    twin: bool  # Whether it is another data set again, in other units.
    rate: float
    boundary: bool
    cpu: str
    runs: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return "easy" if self.rate < EASY else "boundary" if self.boundary else "hard"

    def scored(self, method: str, form: str | None = None) -> pd.DataFrame | None:
        """The rows of `against_em`, or None if the method was not run."""
        return self.runs.get((method, self.space if form is None or "(rp)" in method else form))

    def speedups(self, method: str, form: str | None = None) -> pd.Series | None:
        runs = self.scored(method, form)
        return None if runs is None else runs.passes

    def speedup(self, method: str, form: str | None = None) -> float:
        """The paper's measure: the mean over the starts."""
        each = self.speedups(method, form)
        return np.nan if each is None else float(each.mean())


def settings_of(studies: list[Results]) -> list[Setting]:
    """From the easiest to the hardest. Mixtures alone are no comparison of families."""
    by_name = {study.name: study for study in studies}
    found: dict[tuple[str, str], Setting] = {}
    for family, name in ((family, x) for family, names in FAMILIES.items() for x in names):
        study = by_name.get(name)
        if (
            not study
            or study.hardness is None
            or (name[:5] == "table" and not follows_paper(study))
        ):
            continue
        for dataset, rows in study.hardness.groupby("dataset", sort=False):
            facts = study.datasets[dataset]
            space = "roots" if "fitted" in facts else "plain"
            fresh = Setting(
                dataset,
                family,
                space,
                facts["synthetic"],
                "twin_of" in facts,
                min(rows.rate.median(), SLOWEST),
                bool(rows.boundary.mean() > 0.5),
                study.cpu,
            )
            setting = found.setdefault((family, dataset), fresh)
            for label, entry in study.methods.items():
                own = entry.get("acceleration", study.config["acceleration"])
                key = (
                    entry["method"],
                    BACK_OFF if own.get("back_off") else own.get("space", space),
                )
                if key not in setting.runs:
                    setting.runs[key] = against_em(study, dataset, label)
    settings = sorted((x for x in found.values() if np.isfinite(x.rate)), key=lambda x: x.rate)
    return settings if any(x.family != "mixture" for x in settings) else []
