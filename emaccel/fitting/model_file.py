"""model.json: a fitted model of any family, and the names of its columns."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from emaccel.errors import InputError
from emaccel.files import write_atomically
from emaccel.fitting.result import Fit
from emaccel.tabular import decode

FORMAT_VERSION = 1
MOST_BYTES = 2**31


class Saved(NamedTuple):
    family: str
    model: Any
    columns: list[str]
    unnamed: int | None  # The width of the fitted file, if it had no header.
    content: dict[str, Any]


def save_model(
    path: Path, found: Fit, columns: Sequence[str], unnamed: int | None = None, **more: Any
) -> None:
    content = {
        "format_version": FORMAT_VERSION,
        "columns": list(columns),
        **found.model.content(),
        **more,
        "log_likelihood": found.log_likelihood,
        "iterations": found.iterations,
        "converged": found.converged,
        "floored": found.floored,
        "spikes": found.spikes,
    } | ({"unnamed_columns": unnamed} if unnamed else {})
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_model(path: Path, build: Callable[[str, dict[str, Any]], Any]) -> Saved:
    """`build` makes the model from its family's name and the file's content."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError("it is over the limit of 2 GiB")
        content = json.loads(decode(path.read_bytes(), path.name)[0])
        if not isinstance(content, dict):
            raise InputError("it is not a JSON object")
        if content["format_version"] != FORMAT_VERSION:
            version = content["format_version"]
            raise InputError(f"its format version is {version!r}; a later emaccel may read it")
        family, columns = str(content.get("model", "mixture")), content["columns"]
        names = {x for x in columns if isinstance(x, str)} if isinstance(columns, list) else set()
        if not names or len(names) != len(columns):
            raise InputError("`columns` must give each feature a name of its own")
        model = build(family, content)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        cause += "." * (not cause.endswith((".", "?")))
        raise InputError(
            f"{path} is not a usable model: {cause} Write one with `emaccel fit FILE -k K`"
        ) from None
    unnamed = content.get("unnamed_columns")
    return Saved(family, model, columns, unnamed if isinstance(unnamed, int) else None, content)
