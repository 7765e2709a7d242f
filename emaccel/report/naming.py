"""What studies and data sets are called in a report."""

from emaccel.display.document import counted
from emaccel.report.recognition import role_of
from emaccel.study.folder import Results


def study_title(study: Results) -> str:
    role = role_of(study)
    return role.title if role else study.name


def marked_synthetic(name: str, synthetic: bool) -> str:
    return f"{name} (synthetic)" if synthetic and "synthetic" not in name.lower() else name


def synthetic_notes(study: Results, datasets: list[str]) -> list[str]:
    """A table may be shown without its study, so it says which of its data is synthetic."""
    synthetic = [name for name in datasets if study.datasets[name]["synthetic"]]
    if len(synthetic) == len(datasets):
        return ["The data is synthetic."]
    return [f"Synthetic data: {', '.join(synthetic)}."] if synthetic else []


def dataset_label(study: Results, name: str) -> str:
    """A stand-in for real data says that it is synthetic, whatever its name."""
    return marked_synthetic(name, "generator" in study.datasets[name])


def panel_title(study: Results, name: str) -> str:
    """A figure may be shown without its caption, so it names all synthetic data as such."""
    return marked_synthetic(name, study.datasets[name]["synthetic"])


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
