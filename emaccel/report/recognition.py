"""What was run: which shipped study a result is, and which variant of a method a label is.

This is the only place that decides either. It reads the data sets, the protocol and the methods,
and never a study's name.

A result is taken for a shipped study if it has that config's data sets, with their names, keys and
public files' checksums; its `stop` and `acceleration`; several draws if it has; and its methods,
unchanged. The studies after the paper's need only CG+EM, SQUAREM and `auto`. Of two such results in
one folder, the one with more runs counts.
"""

import functools
from enum import Enum
from pathlib import PurePath
from typing import Any

from emaccel.study.config import AccelerationConfig, StopConfig
from emaccel.study.folder import Results
from emaccel.study.loading import SHIPPED, load_config

Entry = dict[str, Any]


class Role(Enum):
    """A shipped study: the stem of its config, and its title. The report follows this order."""

    TABLE1 = ("table1", "Table 1")
    TABLE2 = ("table2", "Table 2")
    TABLE3 = ("table3", "Table 3 (synthetic stand-in)")
    TABLE3_REAL = ("table3-iras", "Table 3 (real spectra)")
    DRAWS = ("draws", "Table 1 over many draws")
    LINE_SEARCH = ("line-search", "Readings of the line search")
    BASELINES = ("baselines", "The paper's other methods")
    STOPPING = ("stopping", "Stopping rules")
    ORACLE = ("oracle", "An oracle's stopping rule")
    OVERLAP = ("overlap", "Two Gaussians at each separation (synthetic)")
    MODERN = ("modern", "Later accelerators")
    MODERN_SPECTRA = ("modern-spectra", "Later accelerators on the synthetic spectra")
    MODERN_DRAWS = ("modern-draws", "Later accelerators over many draws")
    CLASSIC = ("classic", "The classic problems (synthetic)")
    STEPS = ("steps", "ECME and PX-EM (synthetic)")
    HMM = ("hmm", "Hidden Markov models (synthetic)")
    HMM_DRAWS = ("hmm-draws", "Hidden Markov models over many draws")
    HMM_REAL = ("hmm-real", "Hidden Markov models of real sequences")
    NETWORKS = ("networks", "Networks (synthetic)")
    NETWORKS_REAL = ("networks-real", "Real surveys and public networks")
    COVARIATES = ("covariates", "Models with covariates (synthetic)")

    def __init__(self, stem: str, title: str) -> None:
        self.stem = stem
        self.title = title


PAPER_TABLES = (Role.TABLE1, Role.TABLE2, Role.TABLE3, Role.TABLE3_REAL)
STOPPING_ROLES = (Role.STOPPING, Role.ORACLE)
PAPER_ROLES = (*PAPER_TABLES, Role.DRAWS, Role.LINE_SEARCH, Role.BASELINES, *STOPPING_ROLES)
LATER_ROLES = tuple(role for role in Role if role not in PAPER_ROLES)

# The later studies gain methods from release to release. These have been in all of them.
_CORE_METHODS = ("CG+EM", "SQUAREM", "auto")
# A config does not say what a file held, so the public files are known by how their checksums
# begin. The catalogue of spectra comes in more than one size, and is known by its channels.
_PUBLIC_FILES = {
    "earthquakes": "a64fc264228e93f4",
    "speed": "6bba1b9211101e30",
    "geyser": "ce5012dc9736c409",
    "sp500": "a7f1c94ad62983b6",
    "lambda": "f4ec753187d6991d",
    "values": "9f6c9b62104eaff3",
    "gss82": "8a2da97cb8a6dabc",
    "carcinoma": "ba8878790dbbf7f6",
    "election": "fe40455cb6492f3f",
    "asia": "a66e2ec2c64932d2",
    "alarm": "ee444b0cf3fb78a3",
}
_SPECTRA = ("iras", "iras-8")
_CHANNELS = 93


@functools.lru_cache(maxsize=256)
def role_of(study: Results) -> Role | None:
    """The shipped study whose data sets, protocol and methods this one has.

    The seed and the number of starts may differ, and there may be more methods.
    """
    # A study that is another with more methods is tried first, as a later one is Table 3's.
    roles = (Role.ORACLE, *LATER_ROLES, *PAPER_ROLES)
    return next((role for role in roles if _plays(study, role)), None)


def by_role(studies: list[Results]) -> dict[Role, Results]:
    """The study that fills each role. Of several, the one with the most runs is taken."""

    def evidence(study: Results) -> tuple[int, int, int]:
        return len(study.runs), -study.config["seed"], study.runs.iterations.sum()

    candidates = {role: [study for study in studies if role_of(study) is role] for role in Role}
    return {role: max(group, key=evidence) for role, group in candidates.items() if group}


def is_papers(study: Results, dataset: str) -> bool:
    """Whether this is a data set of Tables 1-3 under the paper's protocol, in whatever study."""
    return any(
        _has_dataset(study, role, dataset) and _has_protocol(study, role) for role in PAPER_TABLES
    )


def changes_of(study: Results, label: str) -> dict[str, Any]:
    """The settings in which a method differs from the study's, by dotted key."""
    return _changes(study.config, study.methods[label])


def is_unchanged(study: Results, method: str) -> bool:
    """Whether the study has this method under its usual name, with no settings of its own."""
    return study.methods.get(method, {}).get("method") == method and not changes_of(study, method)


def _changes(config: Entry, method: Entry) -> dict[str, Any]:
    changes = {f"options.{key}": value for key, value in method.get("options", {}).items()}
    if "step" in method:
        changes["step"] = method["step"]
    for section, schema in (("stop", StopConfig), ("acceleration", AccelerationConfig)):
        usual = schema().model_dump() | config[section]
        for key, value in method.get(section, {}).items():
            if value != usual.get(key):
                changes[f"{section}.{key}"] = value
    return changes


@functools.cache
def _shipped(role: Role) -> Entry:
    return load_config(SHIPPED / f"{role.stem}.yaml").resolved()


def _plays(study: Results, role: Role) -> bool:
    shipped = _shipped(role)
    return (
        study.datasets.keys() == {entry["name"] for entry in shipped["datasets"]}
        and all(_has_dataset(study, role, name) for name in study.datasets)
        and _has_protocol(study, role)
        and (study.config["draws"] > 1) == (shipped["draws"] > 1)
        and _has_methods(study, role)
    )


def _has_protocol(study: Results, role: Role) -> bool:
    """The schemas fill in the settings that earlier releases did not have."""
    shipped = _shipped(role)
    return all(
        schema().model_dump() | study.config[section] == schema().model_dump() | shipped[section]
        for section, schema in (("stop", StopConfig), ("acceleration", AccelerationConfig))
    )


def _has_methods(study: Results, role: Role) -> bool:
    if role in LATER_ROLES and role is not Role.STEPS:
        return all(is_unchanged(study, method) for method in _CORE_METHODS)
    shipped = _shipped(role)
    for entry in shipped["methods"]:
        label = entry.get("label", entry["method"])
        if study.methods.get(label, {}).get("method") != entry["method"]:
            return False
        if changes_of(study, label) != _changes(shipped, entry):
            return False
    return True


def _has_dataset(study: Results, role: Role, name: str) -> bool:
    model = _model(study.config, name)
    if model is None or model != _model(_shipped(role), name):
        return False
    facts = study.datasets[name]
    if name in _PUBLIC_FILES:
        return bool(facts["checksums"][0].startswith(_PUBLIC_FILES[name]))
    return name not in _SPECTRA or facts["features"] == _CHANNELS


def _model(config: Entry, name: str) -> Entry | None:
    """A data set's keys, without those that only say where its file was."""
    for entry in config["datasets"]:
        if entry["name"] == name:
            model = {key: value for key, value in entry.items() if key not in ("file", "data")}
            if "network" in model:
                model["network"] = PurePath(model["network"]).name
            return model
    return None
