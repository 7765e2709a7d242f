"""The figures that Ortiz and Kaelbling published, and which of our results they belong beside."""

from typing import Any, NamedTuple

from emaccel.study.config import AccelerationConfig, StopConfig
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

# The studies that follow the paper, in its order, with their titles.
TITLES = {
    "table1": "Table 1",
    "table2": "Table 2",
    "table3": "Table 3 (synthetic stand-in)",
    "table3-iras": "Table 3 (real spectra)",
    "draws": "Table 1 over many draws",
    "line-search": "Readings of the line search",
    "baselines": "The paper's other methods",
    "stopping": "Stopping rules",
}
_WITH_FIGURES = ("table1", "table2", "table3", "table3-iras", "draws", "line-search")

# Points, features, components, covariance. The real catalogue comes in more than one size.
_SHAPES = {
    **dict.fromkeys(("dataset1", "dataset2", "dataset3"), (2000, 2, 2, "full")),
    "dataset4": (5000, 2, 5, "full"),
    "dataset5": (10_000, 2, 5, "full"),
    "dataset6": (20_000, 5, 5, "full"),
    "synthetic-spectra": (5420, 93, 77, "diag"),
    "iras": (None, 93, 77, "diag"),
}
_GAPS = {"dataset1": 3, "dataset2": 2, "dataset3": 1}


def is_papers(study: Results, name: str) -> bool:
    """Whether this data set and protocol are the paper's: an edited copy may keep the names."""
    if study.name not in _WITH_FIGURES or name not in _SHAPES or name not in study.datasets:
        return False
    dataset = study.datasets[name]
    points, *shape = _SHAPES[name]
    return (
        [dataset.get(key) for key in ("features", "components", "covariance")] == shape
        and points in (None, dataset["points"])
        and (name not in _GAPS or dataset.get("mixture") == _two_gaussians(_GAPS[name]))
        and StopConfig(**study.config["stop"]) == StopConfig()
        and AccelerationConfig(**study.config["acceleration"]) == AccelerationConfig()
    )


def is_unchanged(study: Results, method: str) -> bool:
    """Whether the study has this method under its own name, with no settings of its own."""
    entry = study.methods.get(method, {})
    return entry.get("method") == method and not entry.keys() & {"stop", "acceleration"}


def numbered_sets(studies: list[Results], *numbers: int) -> list[tuple[Results, str]]:
    """Those of the paper's data sets 1-6 that Tables 1 and 2 hold here."""
    return [
        (study, f"dataset{number}")
        for number in numbers
        for study in studies
        if study.name == ("table1" if number <= 3 else "table2")
        and is_papers(study, f"dataset{number}")
    ]


def published(study: Results, dataset: str, method: str) -> Published | None:
    comparable = is_papers(study, dataset) and is_unchanged(study, method)
    return PUBLISHED[dataset].get(method) if comparable else None


def _two_gaussians(gap: float) -> dict[str, Any]:
    identity = [[1, 0], [0, 1]]
    return {"weights": [0.5, 0.5], "means": [[0, 0], [gap, gap]], "covariances": [identity] * 2}
