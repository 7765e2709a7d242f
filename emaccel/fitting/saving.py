"""Writing a fit to model.json, or a network to BIF. `model_file` reads them back."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emaccel.errors import InputError
from emaccel.files import format_of, warn_of_name, write_atomically

if TYPE_CHECKING:
    from emaccel.fitting.result import Fit

FORMAT_VERSION = 1
# The fields of a `Fit` that are stored as they are, with their types. A file may lack any.
FIELDS: dict[str, Any] = {
    **dict.fromkeys(("log_likelihood", "objective", "score"), float),
    **dict.fromkeys(("total_iterations", "restarts", "undetermined"), int),
    **dict.fromkeys(("floored", "spikes", "removed", "remarks", "warnings"), tuple),
    "used_prior": bool,
}


def check_name(path: Path, family: str, has_parts: bool = False) -> bool:
    """Whether the model is to be written as BIF."""
    bif = format_of(path) == "bif"
    if bif and family not in ("network", "classes"):
        raise InputError(f"{path}: only networks and classes are written as BIF")
    if bif and has_parts:
        raise InputError(f"{path}: BIF cannot hold covariates. Write a .json file")
    return bif


def save(fit: "Fit[Any]", name: str | os.PathLike[str]) -> None:
    path, model = Path(name), fit.model
    if check_name(path, model.family, model.has_parts):
        model.write(path)
        return
    warn_of_name(path, "JSON", ("json",))
    content = {
        "format_version": FORMAT_VERSION,
        "columns": model.names,
        **model.content(),
        **{key: getattr(fit, key) for key in (*FIELDS, "iterations", "converged", "status")},
        **fit.sample_size._asdict(),
        "bic": fit.bic,
        "statistics": fit.statistics,
        **({"standard_errors": fit.standard_errors} if fit.standard_errors else {}),
        "sizes": fit.tried,
        **fit.facts,
        **model.schema.content(),
    }
    lines = (f" {json.dumps(key)}: {_json(value)}" for key, value in content.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _json(value: Any) -> str:
    """JSON has no NaN or infinity, so they are written as null."""
    text = json.dumps(value, default=lambda array: array.tolist())
    return json.dumps(json.loads(text, parse_constant=lambda name: None))
