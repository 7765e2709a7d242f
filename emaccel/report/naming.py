"""What studies and data sets are called in a report.

Synthetic data is marked as such. A user's problem may be real or synthetic, so it is counted as
neither, and beside synthetic data it is marked "user-defined". A name with the word easy, moderate
or hard in it is followed by the measured hardness if that differs.
"""

import math
from collections.abc import Sequence

from emaccel.display.document import counted, some_of
from emaccel.report.recognition import role_of
from emaccel.report.suite import with_hardness
from emaccel.study.folder import Results


def study_title(study: Results) -> str:
    role = role_of(study)
    return role.title if role else study.name


def titled(study: Results, topic: str, description: str) -> str:
    """A user's name for a study tells its readers nothing, so there the description stands."""
    if role_of(study) is None:
        return description
    return f"{study_title(study)}: {topic}" if topic else study_title(study)


def marked_synthetic(name: str, synthetic: bool) -> str:
    return f"{name} (synthetic)" if synthetic and "synthetic" not in name.lower() else name


def _by_origin(study: Results, datasets: Sequence[str]) -> tuple[list[str], list[str]]:
    """The synthetic data sets, and the user's problems, which may be real or synthetic."""
    unknown = [name for name in datasets if "source" in study.datasets[name]]
    synthetic = [x for x in datasets if study.datasets[x]["synthetic"] and x not in unknown]
    return synthetic, unknown


def synthetic_notes(study: Results, datasets: list[str]) -> list[str]:
    """A table may be shown without its study, so it says which of its data is synthetic."""
    synthetic, unknown = _by_origin(study, datasets)
    if not synthetic:
        return []
    if len(synthetic) == len(datasets):
        return ["The data is synthetic."]
    note = f"Synthetic data: {', '.join(synthetic)}."
    if unknown:
        note += f" User-defined, and so either real or synthetic: {some_of(unknown)}."
    return [note]


def marked_origin(study: Results, title: str, datasets: Sequence[str]) -> str:
    """A figure may be shown without its caption, so a panel's title says what is synthetic."""
    synthetic, unknown = _by_origin(study, datasets)
    if unknown:
        # Beside a panel that is marked as synthetic, a bare title would be taken for real data.
        is_mixed = _by_origin(study, list(study.datasets))[0] and len(unknown) == len(datasets)
        return f"{title} (user-defined)" if is_mixed else title
    if 0 < len(synthetic) < len(datasets):
        return f"{title} ({len(synthetic)} of {len(datasets)} synthetic)"
    return marked_synthetic(title, bool(synthetic))


def rate_of(study: Results, name: str) -> float:
    if study.hardness is None:
        return math.nan
    return float(study.hardness.rate[study.hardness.dataset == name].median())


def shown_name(study: Results, name: str) -> str:
    return with_hardness(name, rate_of(study, name))


def dataset_label(study: Results, name: str) -> str:
    """A stand-in for real data says that it is synthetic, whatever its name."""
    return marked_synthetic(shown_name(study, name), "generator" in study.datasets[name])


def panel_title(study: Results, name: str) -> str:
    return marked_origin(study, shown_name(study, name), [name])


def describe_dataset(study: Results, name: str) -> str:
    dataset = study.datasets[name]
    source = "synthetic" if dataset["synthetic"] else dataset.get("source", "from a file")
    if "fitted" in dataset:
        return f"{name} ({source}, {dataset['fitted']})"
    if "generator" in dataset:
        source += " stand-in"
    prior = ", MAP" if "prior" in dataset else ""
    components = counted(dataset["components"], "component")
    return (
        f"{name} ({source}, {dataset['points']:,} points × {dataset['features']}, "
        f"{components}, {dataset['covariance']} covariance{prior})"
    )


def objective_name(study: Results) -> str:
    if any("source" in dataset for dataset in study.datasets.values()):
        return "objective"
    priors = {"prior" in dataset for dataset in study.datasets.values()}
    if len(priors) > 1:
        return "objective"
    return "log-posterior" if priors.pop() else "log-likelihood"


def spectra_label(study: Results, name: str) -> str:
    dataset = study.datasets[name]
    source = "synthetic stand-in" if dataset["synthetic"] else "real spectra"
    return f"{source}, {dataset['points']:,} points, {counted(dataset['components'], 'component')}"
