"""Data from Python: arrays, and the frames of pandas, polars and pyarrow."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError, suggestion, warn
from emaccel.fitting.checks import as_data, as_matrix, as_numbers, as_offsets, as_sample_weight
from emaccel.tabular.columns.codes import Codes, Missing, as_codes, check_columns
from emaccel.tabular.grid import Grid
from emaccel.tabular.places import Numbered
from emaccel.tabular.table import MOST_OTHERS, Table, generated_names
from emaccel.tabular.wording import some

if TYPE_CHECKING:
    import pandas as pd
    from narwhals.typing import IntoDataFrame

Data: TypeAlias = "ArrayLike | IntoDataFrame | Mapping[str, ArrayLike]"
T = TypeVar("T", bound=Table)


def as_pandas(data: Any) -> "pd.DataFrame | None":
    """None for data that has no named columns."""
    if isinstance(data, np.ndarray | list | tuple | str | range):
        return None
    import pandas as pd

    if isinstance(data, pd.Series):
        return None if data.name is None else data.to_frame()
    if isinstance(data, pd.DataFrame):
        return data
    if not isinstance(data, Mapping):
        if not {"polars", "pyarrow"} & sys.modules.keys():
            return None
        import narwhals as nw

        found = nw.from_native(data, allow_series=True, pass_through=True)
        found = found.to_frame() if isinstance(found, nw.Series) and found.name else found
        if isinstance(found, nw.LazyFrame):
            raise InputError("the frame is lazy: pass frame.collect()")
        if not isinstance(found, nw.DataFrame):
            return None
        data = {
            own.name: pd.Categorical(own.to_list(), own.dtype.categories)
            if isinstance(own.dtype, nw.Enum)
            else (own.cast(nw.String) if own.dtype == nw.Categorical else own).to_numpy()
            for own in found.iter_columns()
        }
    try:
        return pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"the columns do not make a table: {error}") from None


def names_of(frame: "pd.DataFrame | None") -> tuple[str, ...] | None:
    """None unless the names say more than the places do."""
    if frame is None or list(frame.columns) == list(range(frame.shape[1])):
        return None
    names = tuple(map(str, frame.columns))
    return names if len(set(names)) == len(names) else None


def by_name(data: Any, columns: Sequence[str] | None) -> Any:
    """A frame's `columns`, in that order. Anything else goes by position."""
    frame = as_pandas(data)
    if frame is None or columns is None:
        return data if frame is None else frame
    # A file's reader tidies the spaces in names, and pandas does not.
    given = list(map(str, frame.columns))
    given = [name if name in columns else " ".join(name.split()) for name in given]
    places = {name: place for place, name in enumerate(given)}
    absent = [name for name in columns if name not in places]
    if len(absent) == len(columns) == len(given):
        warn(
            f"the model's columns are {some(columns)}, and the frame has none of those names, so "
            "its columns were taken in order. Rename them, or pass an array"
        )
        return frame
    if absent:
        raise InputError(
            f"the frame has no column {absent[0]!r}, which the model needs. "
            + suggestion(absent[0], given)
        )
    if len(places) < len(given) and (twice := [x for x in columns if given.count(x) > 1]):
        raise InputError(f"two columns are named {twice[0]!r}")
    return frame.iloc[:, [places[name] for name in columns]]


@dataclass(frozen=True)
class Given:
    """A user's data, and the keywords that say how to take it."""

    data: Any
    weights: ArrayLike | None = None  # Or a column's name.
    lengths: ArrayLike | None = None
    sequence: str | None = None
    missing: Missing | None = None

    def cells(self, columns: Sequence[str] | None = None) -> Any:
        """Without the weights and the IDs, and with NaN for each code of a missing value."""
        roles = {"weights": self.weights, "sequence IDs": self.sequence}
        apart = [self._column(x, role).name for role, x in roles.items() if isinstance(x, str)]
        frame, codes = self._frame, as_codes(self.missing)
        if frame is None and not codes:
            return self.data
        if frame is None:
            array = np.array(list(self.data) if isinstance(self.data, str) else self.data)
            table = array.reshape(len(array), -1)
            names = columns or generated_names(table.shape[1])
            found = [Codes.of(codes, x).among(own) for x, own in zip(names, table.T, strict=False)]
            array = array if array.dtype.kind in "biuf" else array.astype(object)
            return np.where(np.transpose(found).reshape(array.shape), np.nan, array)
        frame = frame.drop(columns=apart) if apart else frame
        if codes:
            check_columns(codes * (columns is None), list(map(str, frame.columns)))
            found = [Codes.of(codes, str(x)).among(own.to_numpy()) for x, own in frame.items()]
            frame = frame.mask(np.transpose(found))
        return frame

    def row_weights(self, rows: int) -> np.ndarray | None:
        own = self.weights
        return as_sample_weight(self._column(own, "weights") if isinstance(own, str) else own, rows)

    def complete(self, table: T, left_out: dict[str, str]) -> T:
        """The table of those cells, with the rest of what was given."""
        lengths, frame, rows = self.lengths, self._frame, len(table.values)
        kept = [*list(left_out)[:MOST_OTHERS], self.sequence]
        others = (
            {str(x): own.to_numpy() for x, own in frame.items() if str(x) in kept}
            if frame is not None and any(kept)
            else {}
        )
        if frame is not None and frame.index.dtype.kind == "M":
            others[str(frame.index.name or "(index)")] = frame.index.tz_localize(None).to_numpy()
        if self.sequence is not None:
            if lengths is not None:
                raise InputError("give lengths or sequence, not both")
            from emaccel.tabular.columns.sequences import sequence_lengths

            grid = Grid("the frame", None, [others[self.sequence]], Numbered("row", range(rows)))
            lengths = sequence_lengths(grid, 0, self.sequence, np.ones(rows, bool))
        return replace(
            table,
            weights=self.row_weights(rows),
            lengths=None if lengths is None else np.diff(as_offsets(lengths, rows)),
            left_out=dict.fromkeys(others, "not selected") | left_out,
            others=others,
            sequence=self.sequence,
            missing=tuple(as_codes(self.missing)),
        )

    @cached_property
    def _frame(self) -> "pd.DataFrame | None":
        return as_pandas(self.data)

    def _column(self, name: str, role: str) -> "pd.Series":
        frame = self._frame
        if frame is None or name not in frame:
            hint = "It is not a frame." if frame is None else suggestion(name, map(str, frame))
            raise InputError(f"the data has no column {name!r} for the {role}. {hint}")
        return frame[name]


def numbers_table(given: Given, keep_missing: bool, columns: Sequence[str] | None = None) -> Table:
    """Without a model's `columns`, a frame's text and dates are left out, as a file's are."""
    data = given.cells(columns)
    left_out: dict[str, str] = {}
    if (frame := as_pandas(data)) is None:
        table = Table.of(as_matrix(data, keep_missing), tuple(columns) if columns else None)
    else:
        frame, left_out = (by_name(frame, columns), {}) if columns else _only_numbers(frame)
        names = tuple(columns) if columns else names_of(frame)
        table = Table.of(as_data(frame, keep_missing, names)[0], names)
    said = some([f"{name!r} ({reason})" for name, reason in left_out.items()])
    return given.complete(replace(table, notes=(f"Left out {said}.",) * bool(said)), left_out)


def _only_numbers(frame: "pd.DataFrame") -> tuple["pd.DataFrame", dict[str, str]]:
    left_out, places = {}, []
    for place, dtype in enumerate(frame.dtypes):
        reason = "dates" if dtype.kind in "mM" else None
        if dtype.kind in "OSU":
            reason = _why_not_numbers(str(frame.columns[place]), frame.iloc[:, place])
        if reason:
            left_out[str(frame.columns[place])] = reason
        else:
            places.append(place)
    return (frame.iloc[:, places], left_out) if left_out and places else (frame, {})


def _why_not_numbers(name: str, column: "pd.Series") -> str | None:
    from emaccel.tabular.columns.numbers import reason_to_leave_out

    try:
        as_numbers(f"column {name!r}", column)
    except InputError:
        if reason := reason_to_leave_out(np.array(list(map(str, column)), object)):
            return reason
        raise  # Numbers with a stray word among them.
    return None
