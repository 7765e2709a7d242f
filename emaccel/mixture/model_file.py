"""A mixture from its model.json."""

from pathlib import Path
from typing import Any

from emaccel.errors import InputError
from emaccel.fitting.model_file import read_model
from emaccel.fitting.model_file import save_model as save_model
from emaccel.mixture.model import Mixture


def from_content(content: dict[str, Any]) -> Mixture:
    arrays = content["weights"], content["means"], content["covariances"]
    mixture = Mixture(*arrays, covariance=str(content["covariance"]))
    if len(content["columns"]) != mixture.means.shape[1]:
        raise InputError("`columns` must give each feature a name of its own")
    return mixture


def load_model(path: Path) -> tuple[Mixture, list[str]]:
    saved = read_model(path, lambda family, content: from_content(content))
    return saved.model, saved.columns
