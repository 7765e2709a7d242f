"""The figures that Ortiz and Kaelbling published, and which of our results they belong beside."""

from typing import NamedTuple

from emaccel.report.recognition import Role, by_role, is_papers, is_unchanged
from emaccel.study.folder import Results


class Published(NamedTuple):
    iterations: int
    speedup: float | None = None
    half_interval: float | None = None


_P = Published
_SPECTRA = {"EM": _P(480), "CG+EM": _P(474, 0.99), "PEM(1.9)": _P(272, 1.66)}
PUBLISHED = {
    "dataset1": {
        "EM": _P(120),
        "CG": _P(163, 0.78, 0.07),
        "CG+EM": _P(100, 1.18, 0.19),
        "CG+EM(rp)": _P(116, 1.04, 0.18),
        "PEM(opt)": _P(120, 1.01, 0.10),
        "PEM(1.5)": _P(83, 1.40, 0.04),
        "PEM(1.9)": _P(81, 1.32, 0.09),
    },
    "dataset2": {
        "EM": _P(198),
        "CG": _P(225, 1.04, 0.07),
        "CG+EM": _P(122, 1.78, 0.19),
        "CG+EM(rp)": _P(131, 1.70, 0.19),
        "PEM(opt)": _P(202, 1.02, 0.05),
        "PEM(1.5)": _P(137, 1.44, 0.02),
        "PEM(1.9)": _P(110, 1.79, 0.03),
    },
    "dataset3": {
        "EM": _P(2356),
        "CG": _P(585, 3.98, 0.38),
        "CG+EM": _P(187, 12.80, 1.50),
        "CG+EM(rp)": _P(214, 11.92, 1.46),
        "PEM(opt)": _P(1967, 1.58, 0.18),
        "PEM(1.5)": _P(1642, 1.41, 0.02),
        "PEM(1.9)": _P(1329, 1.74, 0.04),
    },
    "dataset4": {
        "EM": _P(136),
        "CG+EM": _P(140, 1.05, 0.25),
        "PEM(opt)": _P(121, 1.14, 0.50),
        "PEM(1.5)": _P(111, 1.12, 0.06),
        "PEM(1.9)": _P(100, 1.20, 0.08),
    },
    "dataset5": {
        "EM": _P(1672),
        "CG+EM": _P(195, 7.98, 1.36),
        "PEM(opt)": _P(1028, 2.02, 0.28),
        "PEM(1.5)": _P(1160, 1.42, 0.03),
        "PEM(1.9)": _P(940, 1.73, 0.05),
    },
    "dataset6": {
        "EM": _P(122),
        "CG+EM": _P(140, 1.20, 0.32),
        "PEM(opt)": _P(140, 1.01, 0.10),
        "PEM(1.5)": _P(91, 1.13, 0.04),
        "PEM(1.9)": _P(89, 1.13, 0.06),
    },
    "synthetic-spectra": _SPECTRA,
    "iras": _SPECTRA,
}


def numbered_sets(studies: list[Results], *numbers: int) -> list[tuple[Results, str]]:
    """The paper's data sets with these numbers, from the studies of Tables 1 and 2."""
    places = _sets_of(studies, Role.TABLE1, Role.TABLE2)
    names = [f"dataset{number}" for number in numbers]
    return [(study, name) for study, name in places if name in names]


def spectra_sets(studies: list[Results]) -> list[tuple[Results, str]]:
    return _sets_of(studies, Role.TABLE3, Role.TABLE3_REAL)


def _sets_of(studies: list[Results], *roles: Role) -> list[tuple[Results, str]]:
    tables = [study for role, study in by_role(studies).items() if role in roles]
    return [(study, name) for study in tables for name in sorted(study.datasets)]


def published(study: Results, dataset: str, method: str) -> Published | None:
    """The paper's figure, wherever a method ran as the paper's did."""
    comparable = dataset in PUBLISHED and is_papers(study, dataset) and is_unchanged(study, method)
    return PUBLISHED[dataset].get(method) if comparable else None
