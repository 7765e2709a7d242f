"""The frames of pandas, polars and pyarrow, and dicts of columns, all as pandas frames."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from emaccel.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def as_pandas(data: Any) -> "pd.DataFrame | None":
    """None for data that has no named columns."""
    if isinstance(data, np.ndarray | list | tuple | str | range):
        return None
    import pandas as pd

    if isinstance(data, pd.Series):
        return None if data.name is None else data.to_frame()
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "dask") and hasattr(data, "npartitions") and hasattr(data, "columns"):
        raise InputError("this call does not take a Dask frame: pass frame.compute()")
    if not isinstance(data, Mapping):
        if not {"polars", "pyarrow"} & sys.modules.keys():
            return None
        import narwhals as nw

        if (arrow := sys.modules.get("pyarrow")) and isinstance(data, arrow.RecordBatch):
            data = arrow.Table.from_batches([data])
        frame = nw.from_native(data, allow_series=True, pass_through=True)
        frame = frame.to_frame() if isinstance(frame, nw.Series) and frame.name else frame
        if isinstance(frame, nw.LazyFrame):
            raise InputError("the frame is lazy: pass frame.collect()")
        if not isinstance(frame, nw.DataFrame):
            return None
        data = {column.name: _values_of(column) for column in frame.iter_columns()}
    try:
        return pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"the columns do not make a table: {error}") from None


def _values_of(column: Any) -> Any:
    """A column of narwhals as one that pandas takes."""
    import narwhals as nw
    import pandas as pd

    if isinstance(column.dtype, nw.Enum):
        return pd.Categorical(column.to_list(), column.dtype.categories)
    if getattr(getattr(stored := column.to_native(), "type", None), "ordered", False):
        return stored.to_pandas().array  # An ordered dictionary of Arrow.
    values = (column.cast(nw.String) if column.dtype == nw.Categorical else column).to_numpy()
    # polars gives a struct or a fixed-size list as a matrix.
    return values if values.ndim == 1 else pd.Series(column.to_list(), dtype=object)


def names_of(frame: "pd.DataFrame | None") -> tuple[str, ...] | None:
    """The columns' names, or None if they are repeated or are the default 0, 1, 2 and so on."""
    if frame is None or list(frame.columns) == list(range(frame.shape[1])):
        return None
    names = tuple(map(str, frame.columns))
    return names if len(set(names)) == len(names) else None
