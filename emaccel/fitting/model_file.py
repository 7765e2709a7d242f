"""model.json: a fit of any family. docs/fitting.md describes it."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from emaccel.errors import InputError
from emaccel.families import family_named
from emaccel.files import STANDARD_STREAM, format_of
from emaccel.fitting.result import Fit, M
from emaccel.fitting.saving import FIELDS, FORMAT_VERSION
from emaccel.fitting.schema import Schema
from emaccel.fitting.weights import SampleSize
from emaccel.methods.driver import Status
from emaccel.tabular.formats.encoding import decode
from emaccel.tabular.formats.opening import read_bytes
from emaccel.tabular.table import generated_names

MOST_BYTES = 2**31
_FACTS = {
    **dict.fromkeys(("sequences", "starts", "starts_at_best", "bootstrap"), int),
    **dict.fromkeys(("shares", "missing_shares", "classification"), list),
}


def _arrays(named: Any) -> Any:
    if isinstance(named, dict):
        return {name: _arrays(values) for name, values in named.items()}
    return None if named is None else np.array(named, float)


def load(path: str | os.PathLike[str]) -> Fit[Any]:
    """Open a model.json that `Fit.save` or `emaccel fit` wrote, or a network's BIF file.

    What the file does not hold is NaN, such as the `trace`, or the `bic` in an early release's.

    >>> import emaccel
    >>> emaccel.fit([1.0, 1.2, 0.9, 6.0, 6.1, 5.8], 2).save("model.json")
    >>> emaccel.load("model.json").predict([6, 1])
    array([1, 0])
    """
    path = Path(path)
    if format_of(path) == "bif":
        return _fit(family_named("network").from_bif(path), {})
    try:
        if str(path) != STANDARD_STREAM and path.stat().st_size > MOST_BYTES:
            raise InputError("it is over the limit of 2 GiB")
        content = json.loads(decode(read_bytes(str(path)), path.name)[0])
        if not isinstance(content, dict):
            raise InputError("it is not a JSON object")
        if content["format_version"] != FORMAT_VERSION:
            version = content["format_version"]
            raise InputError(f"its format version is {version!r}; a later emaccel may read it")
        return _fit(_model(content), {key: x for key, x in content.items() if x is not None})
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        if not cause.endswith((".", "?")):
            cause += "."
        raise InputError(
            f"{path} is not a usable model: {cause} Write one with `emaccel fit FILE -k K`"
        ) from None


def _model(content: dict[str, Any]) -> Any:
    columns, fault = content["columns"], "`columns` must give each feature a name of its own"
    names = {x for x in columns if isinstance(x, str)} if isinstance(columns, list) else set()
    if not names or len(names) != len(columns):
        raise InputError(fault)
    model = family_named(str(content.get("model", "mixture")), "roles" in content).from_content(
        content
    )
    if model.width != len(columns):
        raise InputError(fault)
    unnamed = "unnamed_columns" in content and tuple(columns) == generated_names(len(columns))
    return model._reading_by(Schema.from_content(None if unnamed else tuple(columns), content))


def _fit(model: M, content: dict[str, Any]) -> Fit[M]:
    iterations = int(content.get("iterations", 0))
    stopped = Status.CONVERGED if content.get("converged", True) else Status.MAX_ITERATIONS
    likelihood = float(content.get("log_likelihood", math.nan))
    given: dict[str, Any] = {
        "log_likelihood": likelihood,
        "objective": likelihood,
        "total_iterations": iterations,
    }
    return Fit(
        model,
        status=Status(content.get("status", stopped)),
        trace=np.broadcast_to(np.nan, iterations),
        sample_size=SampleSize(*(float(content.get(x, math.nan)) for x in SampleSize._fields)),
        tried=tuple(
            {key: math.nan if x is None and key != "k" else x for key, x in dict(row).items()}
            for row in content.get("sizes", ())
        ),
        standard_errors=_arrays(content.get("standard_errors")),
        measures={
            key: math.nan if x is None else x + 0
            for key, x in dict(content.get("statistics", {})).items()
            if key not in ("parameters", "aic", "bic", "sabic")
        },
        facts=model.schema.content()
        | {key: content[key] for key, kind in _FACTS.items() if isinstance(content.get(key), kind)},
        **given | {key: kind(content[key]) for key, kind in FIELDS.items() if key in content},
    )
