"""Every shipped data set, of every family, with its hardness and each method's runs on it."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from emaccel.report.recognition import Role, by_role, changes_of
from emaccel.report.scores import has_target, scores_of
from emaccel.study.folder import Results

# The first study that has a method supplies its runs. The paper's tables come last, so that all
# the ranked methods on a data set were timed together.
FAMILIES = {
    "mixture": (Role.MODERN, Role.MODERN_SPECTRA, Role.TABLE1, Role.TABLE2, Role.TABLE3),
    "HMM": (Role.HMM, Role.HMM_REAL),
    "network": (Role.NETWORKS, Role.NETWORKS_REAL),
    "covariates": (Role.COVARIATES,),
    "classic": (Role.CLASSIC,),
}
EASY, HARD = 0.9, 0.99  # EM's rate.
HARDNESS = (
    "EM's rate is the factor by which its step shrinks in each pass. A data set is easy if that is "
    f"under {EASY}, hard if it is {HARD} or more, and moderate in between."
)
SLOWEST = 0.9999  # A run that ends on a plateau can show a rate of 1 or more.
BACK_OFF = "back-off"


def hardness_of(rate: float) -> str:
    if rate < EASY:
        return "easy"
    return "hard" if rate >= HARD else "moderate"


def with_hardness(name: str, rate: float) -> str:
    """A name that reads as another hardness than the measured one is followed by that one."""
    claimed = set(re.findall(r"[a-z]+", name.lower())) & {"easy", "moderate", "hard"}
    if np.isfinite(rate) and claimed - {hardness_of(rate)}:
        return f"{name} [{hardness_of(rate)} by rate]"
    return name


@dataclass(eq=False)
class Setting:
    """One data set.

    A method's `form` is its space, `BACK_OFF`, or None for the family's space.
    """

    name: str
    family: str
    space: str
    synthetic: bool
    rate: float
    boundary: bool
    cpu: str
    # By method and form, the study that ran it and its label there.
    sources: dict[tuple[str, str], tuple[Results, str]] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return hardness_of(self.rate)

    @property
    def label(self) -> str:
        return with_hardness(self.name, self.rate)

    def _key(self, method: str, form: str | None) -> tuple[str, str]:
        in_logits = "(rp)" in method  # Such a method is the same in every space.
        return method, self.space if form is None or in_logits else form

    def has(self, method: str, form: str | None = None) -> bool:
        return self._key(method, form) in self.sources

    def has_target(self, method: str) -> bool:
        return has_target(self.sources[self._key(method, None)][0])

    def scored(self, method: str, form: str | None = None, at_stop: bool = False) -> pd.DataFrame:
        study, label = self.sources[self._key(method, form)]
        return scores_of(study, self.name, label, at_stop=at_stop)

    def speedups(self, method: str, form: str | None = None) -> pd.Series | None:
        """At each run's stop, as the paper has them. None if the method was not run."""
        return self.scored(method, form, at_stop=True).passes if self.has(method, form) else None

    def speedup(self, method: str, form: str | None = None) -> float:
        """The paper's measure: the mean over the starts."""
        each = self.speedups(method, form)
        return np.nan if each is None else float(each.mean())


def settings_of(studies: list[Results]) -> list[Setting]:
    """From the easiest to the hardest. Mixtures alone are no comparison of families."""
    shipped = by_role(studies)
    by_place: dict[tuple[str, str], Setting] = {}
    for family, roles in FAMILIES.items():
        for study in (shipped[role] for role in roles if role in shipped):
            for fresh in _unfilled(study, family):
                _add_runs(by_place.setdefault((family, fresh.name), fresh), study)
    settings = sorted((x for x in by_place.values() if np.isfinite(x.rate)), key=lambda x: x.rate)
    return settings if any(x.family != "mixture" for x in settings) else []


def _unfilled(study: Results, family: str) -> list[Setting]:
    """A twin is another data set again in other units, so it is left out."""
    if study.hardness is None:
        return []
    return [
        Setting(
            name,
            family,
            "plain" if family == "mixture" else "roots",
            study.datasets[name]["synthetic"],
            min(rows.rate.median(), SLOWEST),
            bool(rows.boundary.mean() > 0.5),
            study.cpu,
        )
        for name, rows in study.hardness.groupby("dataset", sort=False)
        if study.datasets[name].get("twin_of") not in study.datasets
    ]


def _add_runs(setting: Setting, study: Results) -> None:
    for label, entry in study.methods.items():
        form = _form(changes_of(study, label), setting.space)
        if form is not None and (entry["method"], form) not in setting.sources:
            setting.sources[entry["method"], form] = study, label


def _form(changes: dict[str, object], usual_space: str) -> str | None:
    """None for any other variant, which must not be taken for the method itself."""
    space = str(changes.get("acceleration.space") or usual_space)
    others = {key: value for key, value in changes.items() if key != "acceleration.space"}
    if not others:
        return space
    if others == {"acceleration.back_off": True} and space == "plain":
        return BACK_OFF
    return None
