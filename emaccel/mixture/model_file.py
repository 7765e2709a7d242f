"""model.json: a fitted mixture and the names of its columns."""

import json
from collections.abc import Sequence
from pathlib import Path

from emaccel.errors import InputError
from emaccel.files import write_atomically
from emaccel.mixture.climb import Fit
from emaccel.mixture.model import Mixture
from emaccel.tabular import decode

FORMAT_VERSION = 1
MOST_BYTES = 2**31


def save_model(path: Path, found: Fit, columns: Sequence[str], unnamed: int | None = None) -> None:
    """`unnamed` is the width of the fitted file, if it had no header."""
    content = {
        "format_version": FORMAT_VERSION,
        "columns": list(columns),
        "covariance": found.mixture.covariance,
        "weights": found.mixture.weights.tolist(),
        "means": found.mixture.means.tolist(),
        "covariances": found.mixture.covariances.tolist(),
        "log_likelihood": found.log_likelihood,
        "iterations": found.iterations,
        "converged": found.converged,
        "floored": found.floored,
        "spikes": found.spikes,
    } | ({"unnamed_columns": unnamed} if unnamed else {})
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_model(path: Path) -> tuple[Mixture, list[str]]:
    return read_model(path)[:2]


def read_model(path: Path) -> tuple[Mixture, list[str], int | None]:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError("it is over the limit of 2 GiB")
        content = json.loads(decode(path.read_bytes(), path.name)[0])
        if not isinstance(content, dict):
            raise InputError("it is not a JSON object")
        if content["format_version"] != FORMAT_VERSION:
            version = content["format_version"]
            raise InputError(f"its format version is {version!r}; a later emaccel may read it")
        parameters = (content[key] for key in ("weights", "means", "covariances"))
        mixture = Mixture(*parameters, covariance=str(content["covariance"]))  # type: ignore[misc]
        columns = content["columns"]
        names = columns if isinstance(columns, list) else []
        if (
            not len({x for x in names if isinstance(x, str)})
            == len(names)
            == mixture.means.shape[1]
        ):
            raise InputError("`columns` must give each feature a name of its own")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        cause += "." * (not cause.endswith((".", "?")))
        raise InputError(
            f"{path} is not a usable model: {cause} Write one with `emaccel fit FILE -k K`"
        ) from None
    unnamed = content.get("unnamed_columns")
    return mixture, columns, unnamed if isinstance(unnamed, int) else None
