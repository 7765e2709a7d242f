"""What studies and data sets are called in a report."""

from emaccel.display.document import counted
from emaccel.report.paper import TITLES, is_papers
from emaccel.study.folder import Results

CHANNELS = 93  # Of the paper's spectra.
LATER = {
    "modern": "Later accelerators",
    "modern-spectra": "Later accelerators on the synthetic spectra",
    "modern-draws": "Later accelerators over many draws",
    "classic": "The classic problems (synthetic)",
    "hmm": "Hidden Markov models (synthetic)",
    "hmm-draws": "Hidden Markov models over many draws",
    "hmm-real": "Hidden Markov models of real sequences",
    "networks": "Networks (synthetic)",
    "networks-real": "Real surveys and public networks",
}


def follows_paper(study: Results) -> bool:
    if study.name in ("baselines", "stopping"):
        return "dataset3" in study.datasets
    return any(is_papers(study, name) for name in study.datasets)


def study_title(study: Results) -> str:
    return TITLES[study.name] if follows_paper(study) else LATER.get(study.name, study.name)


def dataset_label(study: Results, name: str) -> str:
    """A stand-in for real data says that it is synthetic, whatever its name."""
    unmarked = "generator" in study.datasets[name] and "synthetic" not in name.lower()
    return f"{name} (synthetic)" if unmarked else name


def panel_title(study: Results, name: str) -> str:
    """A figure may be shown without its caption, so it names all synthetic data as such."""
    unmarked = study.datasets[name]["synthetic"] and "synthetic" not in name.lower()
    return f"{name} (synthetic)" if unmarked else dataset_label(study, name)


def describe_dataset(study: Results, name: str) -> str:
    dataset = study.datasets[name]
    source = "synthetic" if dataset["synthetic"] else dataset.get("source", "from a file")
    if "fitted" in dataset:
        return f"{name} ({source}, {dataset['fitted']})"
    source += " stand-in" if "generator" in dataset else ""
    prior = ", MAP" if "prior" in dataset else ""
    components = counted(dataset["components"], "component")
    return (
        f"{name} ({source}, {dataset['points']:,} × {dataset['features']}, {components}, "
        f"{dataset['covariance']} covariance{prior})"
    )


def objective_name(study: Results) -> str:
    if any("source" in dataset for dataset in study.datasets.values()):
        return "objective"
    priors = {"prior" in dataset for dataset in study.datasets.values()}
    return "objective" if len(priors) > 1 else "log-posterior" if priors.pop() else "log-likelihood"


def spectra_sets(studies: list[Results]) -> list[tuple[Results, str]]:
    """The data sets of the studies that follow the paper's Table 3."""
    return [
        (study, name)
        for study in studies
        if study.name in ("table3", "table3-iras") and follows_paper(study)
        for name, dataset in study.datasets.items()
        if dataset["features"] == CHANNELS
    ]


def spectra_label(study: Results, name: str) -> str:
    dataset = study.datasets[name]
    source = "synthetic stand-in" if dataset["synthetic"] else "real spectra"
    return f"{source}, {dataset['points']:,} points, {counted(dataset['components'], 'component')}"
