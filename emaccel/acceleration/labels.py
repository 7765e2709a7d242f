"""Match the values of a pandas Series or frame to x0's, by label and never by position."""

import sys
from typing import Any

import numpy as np

from emaccel.errors import InputError


def is_labelled(value: Any) -> bool:
    """A user who has such an object has imported pandas, and no other should wait for that."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def with_labels(values: np.ndarray, template: Any) -> Any:
    pandas = sys.modules["pandas"]
    if template.ndim == 1:
        return pandas.Series(values, template.index, name=template.name)
    return pandas.DataFrame(values, template.index, template.columns)


def in_order(given: Any, template: Any, subject: str) -> Any:
    """Put the labels of `given` in the template's order. A Series beside a frame is one row."""
    if given.ndim > template.ndim:
        raise InputError(f"{subject} is a frame, but in x0 it is a Series")
    wanted_axes = template.axes[template.ndim - given.ndim :]
    for axis, (labels, wanted) in enumerate(zip(given.axes, wanted_axes, strict=True)):
        if labels.equals(wanted):
            continue
        if len(extra := labels[~labels.isin(wanted)]):
            raise InputError(f"{subject} has the label {extra.tolist()[0]!r}, which x0 lacks")
        if len(lacking := wanted[~wanted.isin(labels)]):
            raise InputError(f"{subject} lacks the label {lacking.tolist()[0]!r}, which x0 has")
        if not (labels.is_unique and wanted.is_unique):
            raise InputError(f"{subject} has repeated labels, in another order than x0's")
        given = given.take(labels.get_indexer(wanted), axis=axis)
    return given
