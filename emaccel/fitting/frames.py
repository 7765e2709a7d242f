"""Data from Python. A frame becomes the grid that a file would, and the same readers take both.

A frame's strings may be what a reader of text could not parse, such as `1,5` or `12%`, so they get
the rules for text. But beside columns of numbers, a column of strings such as `02134` is text. For
classes and networks a frame's strings are always text, so `1.1` and `1.10` are two answers.
"""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from emaccel import tabular
from emaccel.errors import InputError, suggestion, warn
from emaccel.fitting.checks import as_data, as_matrix, as_offsets, as_sample_weight
from emaccel.fitting.pandas_frames import as_pandas, names_of
from emaccel.fitting.schema import Schema
from emaccel.fitting.weights import with_weight_kind
from emaccel.tabular.columns.codes import Missing, as_codes
from emaccel.tabular.grid import Grid, Reading, element_names
from emaccel.tabular.places import counted_row
from emaccel.tabular.roles import Roles
from emaccel.tabular.table import Categories, Mixed, Table, generated_names
from emaccel.tabular.wording import some

if TYPE_CHECKING:
    import pandas as pd
    from narwhals.typing import IntoDataFrame

Data: TypeAlias = "ArrayLike | IntoDataFrame | Mapping[str, ArrayLike]"
States = Mapping[str, Sequence[str]]
T = TypeVar("T", bound=Table)
# The columns that hold what was given apart from the frame.
_APART = {"weights": "(weights)", "sequence": "(sequence)", "time": "(time)"}


@dataclass(frozen=True)
class Given:
    """A user's data, and the keywords that say how to take it."""

    data: Any
    weights: ArrayLike | None = None  # Or a column's name.
    lengths: ArrayLike | None = None
    sequence: str | None = None
    missing: Missing | None = None
    time: ArrayLike | None = None  # Or a column's name.
    columns: Sequence[str] | None = None  # Names or patterns, as for a file.
    weight_kind: str | None = None
    unseen: str = "refuse"  # What is done with an answer that a model does not know.

    def under(self, schema: Schema, weighted: bool = False) -> "Given":
        """New data for a model. A column with a role keeps it, if the data has that column."""
        frame = as_pandas(self.data)
        names = set() if frame is None else set(map(_tidy, [*frame.columns, *frame.index.names]))
        sequence, time, weights = (
            name if name in names else None
            for name in (schema.sequence, schema.time, schema.weights_column)
        )
        if schema.clock and time is None and self.time is None:
            lack = f"no column {schema.time!r}" if schema.time else "no `time=`"
            warn(f"the model was fitted by time. With {lack}, each row is taken as the next step")
        has_sequences = sequence or self.sequence or self.lengths is not None
        if schema.sequence and frame is not None and not has_sequences:
            warn(
                f"the model was fitted by sequence. With no column {schema.sequence!r}, all the "
                "rows are taken as one sequence. If they are one, pass lengths=[len(X)]"
            )
        elif (
            schema.seen.sequences > 1
            and not has_sequences
            and _rows_of(self.data) > schema.seen.longest > 0
        ):
            warn(
                f"the model was fitted to {schema.seen.sequences:,} shorter sequences. With no "
                "`lengths`, all the rows are taken as one. If they are one, pass lengths=[len(X)]"
            )
        return replace(
            self,
            data=self.data if frame is None else frame,
            weights=weights if weighted and self.weights is None else self.weights,
            sequence=self.sequence or (sequence if self.lengths is None else None),
            missing=[*schema.missing, *as_codes(self.missing)],
            time=time if self.time is None else self.time,
        )


def numbers_table(
    given: Given, keep_missing: bool, schema: Schema | None = None, width: int | None = None
) -> Table:
    """Read a user's array or frame as a table of numbers.

    Given a model's `schema` and `width`, it reads that model's columns. Otherwise it chooses them.
    """
    frame = as_pandas(given.data)
    is_named = names_of(frame) is not None
    wanted = schema.columns if schema and schema.columns else None
    roles = (given.sequence, given.time, given.columns, given.missing or None)
    if not (is_named or isinstance(given.weights, str) or any(x is not None for x in roles)):
        values = as_matrix(given.data if frame is None else frame, keep_missing)
        _check_width(values.shape[1], width)
        table = Table.of(values, wanted)
        return _finished(
            replace(table, weights=as_sample_weight(given.weights, len(values))), given
        )
    if not is_named and frame is None:
        given = replace(given, data=as_matrix(given.data, True))
    cells = _Cells(given, wanted, width, takes_all=bool(schema))
    with _in_keywords():
        table = tabular.read_table(
            cells.grid(),
            cells.columns,
            patterns=not schema,
            keep_missing=True,
            clock=schema.clock if schema else None,
            **cells.options,
        )
    _check_width(len(table.columns), width)
    as_data(table.values, keep_missing, table.columns if is_named else None)
    return cells.finished(table, warns=not schema)


def answers_table(
    given: Given,
    states: States | None = None,
    schema: Schema | None = None,
    optional: bool = False,
) -> Categories:
    """Read a user's array or frame as a table of categories.

    Given a model's `states`, it reads those columns. With `optional`, some may be absent.
    """
    wanted = (schema and schema.columns) or (tuple(states) if states and not optional else None)
    cells = _Cells(given, wanted, None, takes_all=False, nodes=states if optional else None)
    with _in_keywords():
        table = tabular.read_categories(
            cells.grid(categories=True),
            None if states else cells.columns,
            states=states,
            answer_codes=schema.codes if schema else None,
            optional=optional,
            unseen=given.unseen,
            clock=schema.clock if schema else None,
            **cells.options,
        )
    return cells.finished(table, warns=not states)


def mixed_table(
    given: Given,
    roles: Roles,
    keep_missing: bool,
    schema: Schema | None = None,
    wanted: Sequence[str] | None = None,
    levels: States | None = None,
) -> Mixed:
    """Read a user's array or frame by the roles of its columns, or by a model's `schema`."""
    from emaccel.tabular.reader import read_mixed

    cells = _Cells(given, wanted, None, takes_all=False, aside=roles.named)
    with _in_keywords():
        table = read_mixed(
            cells.grid(categories=roles.rest == "categorical"),
            columns=cells.columns,
            roles=roles,
            is_for_model=schema is not None,
            clock=schema.clock if schema else None,
            states=levels,
            answer_codes=schema.codes if schema else None,
            unseen=given.unseen,
            **cells.options,
        )
    if not keep_missing:
        numbers = (*table.roles.gaussian, *table.roles.counts)
        if len(lacking := np.argwhere(np.isnan(table.cells(numbers)))):
            raise InputError(
                f"column {numbers[lacking[0, 1]]!r} is missing at row {lacking[0, 0]} (counting "
                "from 0): drop the rows with NaN, or fit the cells that they have with "
                "keep_missing=True"
            )
    return cells.finished(table, warns=not schema)


def _rows_of(data: Any) -> int:
    return len(data) if isinstance(data, Sized) else 0


def _tidy(name: object) -> str:
    from emaccel.tabular.layout.header import column_name

    return column_name(str(name))


def _check_width(columns: int, width: int | None) -> None:
    if width is not None and columns != width:
        raise InputError(f"the model has {width} columns, but X has {columns}")


def _finished(table: T, given: Given) -> T:
    table = with_weight_kind(table, given.weight_kind)
    if given.lengths is None or table.steps is not None:
        return table
    return replace(table, lengths=np.diff(as_offsets(given.lengths, len(table.values))))


def as_keywords(message: str) -> str:
    """The readers offer the command's options."""
    message = re.sub(
        r"""(, as in| with) --(columns|exclude) ('[^']*'|"(\\.|[^"])*"|\S*[^\s.])""", "", message
    )
    return re.sub(r"--(columns|sequence|time|missing|categorical|covariates)", r"`\1=`", message)


@contextlib.contextmanager
def _in_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(as_keywords(str(error))) from None


class _Cells:
    """Any data from Python as one frame, with a column for each role."""

    def __init__(
        self,
        given: Given,
        wanted: Sequence[str] | None,
        width: int | None,
        takes_all: bool,
        nodes: States | None = None,
        aside: Sequence[str] = (),
    ) -> None:
        """Find a model's `wanted` columns. With `takes_all`, a model with no names takes all.

        The columns that are set `aside` have roles of their own.
        """
        self._given, frame = given, _as_frame(given.data)
        self._is_named = names_of(frame) is not None
        self._index = frame.index
        names = map(_tidy, frame.columns) if self._is_named else generated_names(frame.shape[1])
        self._frame = frame = frame.set_axis(list(names), axis=1)
        roles = [x for x in (given.weights, given.sequence, given.time) if isinstance(x, str)]
        self._add_index_levels([*(nodes or wanted or _listed(given.columns) or ()), *roles, *aside])
        self.options: dict[str, Any] = {"missing": as_codes(given.missing)}
        self._add_roles()
        self._lists: dict[str, list[str]] = {}
        self._spread_lists(wanted or _listed(given.columns) or ())
        spare = [name for name in self._frame.columns if name not in self.options.values()]
        self.columns: list[str] | None = _listed(given.columns)
        if wanted:
            self._match(spare, wanted, nodes)
        elif self.columns is None and (
            (takes_all and len(spare) == width) or not self._is_named or len(spare) == 1
        ):
            _check_width(len(spare), width)
            self.columns = [name for name in spare if name not in aside]

    def _add_index_levels(self, asked: Sequence[str]) -> None:
        """A level of the index that is asked for by name is a column, as in the frame's file."""
        absent = set(map(_tidy, asked)) - set(self._frame.columns)
        for level, name in enumerate(self._index.names):
            if name is not None and _tidy(name) in absent:
                values = self._index.get_level_values(level).array
                self._frame = self._frame.assign(**{_tidy(name): values})

    def _spread_lists(self, asked: Sequence[str]) -> None:
        """A column of lists that is asked for becomes a column for each of their places."""
        reading, frame = Reading(columns=asked), self._frame
        for name in frame.columns[frame.dtypes.map(lambda x: x.kind == "O")] if asked else ():
            if not (reading.names_column(name) or reading.names_elements(name)):
                continue
            is_list = (
                frame[name].map(lambda x: isinstance(x, list | tuple | np.ndarray)).to_numpy(bool)
            )
            if is_list.any() and (is_list | frame[name].isna()).all():
                try:
                    numbers = np.array(frame[name][is_list].tolist(), float)
                    values = np.full((len(frame), numbers.shape[1]), np.nan)
                    values[is_list] = numbers
                except (TypeError, ValueError):
                    raise InputError(
                        f"column {name!r} must hold lists of numbers, of one length"
                    ) from None
                self._lists[name] = element_names(name, values.shape[1])
                columns = dict(self._frame.drop(columns=name).items())
                columns |= zip(self._lists[name], values.T, strict=True)
                self._frame = type(frame)(columns, index=frame.index)

    def _add_roles(self) -> None:
        given, rows = self._given, len(self._frame)
        if given.sequence is not None and given.lengths is not None:
            raise InputError("give lengths or sequence, not both")
        roles: dict[str, Any] = {"weights": given.weights, "sequence": given.sequence}
        roles["weights"] = self._as_column(given.weights, "sample_weight")
        if not isinstance(roles["weights"], str):
            roles["weights"] = as_sample_weight(given.weights, rows)
        if given.time is not None:
            roles["time"] = self._as_column(given.time, "time")
            if given.lengths is not None:
                lengths = np.diff(as_offsets(given.lengths, rows))
                roles["sequence"] = np.arange(len(lengths)).repeat(lengths)
        for role, value in roles.items():
            if value is None:
                continue
            if isinstance(value, str):
                name = _tidy(value)
                if name not in self._frame:
                    hint = suggestion(name, self._frame) if self._is_named else "It is no frame."
                    raise InputError(f"the data has no column {value!r} for the {role}. {hint}")
            else:
                if np.shape(value) != (rows,):
                    raise InputError(f"{role} must be a column's name, or have shape ({rows},)")
                name = _APART[role]
                self._frame = self._frame.assign(**{name: getattr(value, "array", value)})
            self.options[role] = name

    def _as_column(self, value: Any, keyword: str) -> Any:
        """The name of the frame's column, if `value` is that column as a Series. Else `value`."""
        if not (hasattr(value, "reindex") and value.ndim == 1):
            return value
        name, index = _tidy(value.name), self._index
        is_shuffled = index.is_unique and len(value) == len(index) and index.isin(value.index).all()
        is_shuffled = is_shuffled and not index.equals(value.index)
        aligned = value.reindex(index) if is_shuffled else value
        if self._is_named and name in self._frame and self._frame[name].equals(aligned):
            return name
        if is_shuffled:
            warn(
                f"`{keyword}` has the frame's index in another order, and was matched by position. "
                "To match by the index, pass its .loc[frame.index]"
            )
        return value

    def _match(self, spare: list[str], wanted: Sequence[str], nodes: States | None) -> None:
        """By name, or by position if the data has none of the names."""
        known = {_tidy(name).casefold() for name in nodes or wanted}
        self.columns = list(wanted)
        if self._is_named and not known.isdisjoint(name.casefold() for name in spare):
            return
        if len(spare) == len(wanted):
            if self._is_named and tuple(wanted) != generated_names(len(wanted)):
                warn(
                    f"the model's columns are {some(wanted)}, and the frame has none of those "
                    "names, so its columns were taken in order. Rename them, or pass an array"
                )
            self._frame = self._frame.rename(columns=dict(zip(spare, wanted, strict=True)))
        elif not self._is_named and not set(wanted) <= set(spare):
            _check_width(len(spare), len(wanted))

    def grid(self, categories: bool = False) -> Grid:
        from emaccel.tabular.formats.typed import grid_of

        frame = self._frame
        source = "the frame" if self._is_named else "X"
        grid = grid_of(frame, source, counted_row, in_memory=True, categories=categories)
        return replace(grid, lists=self._lists)

    def finished(self, table: T, warns: bool) -> T:
        """Add what only a frame knows to its table. With `warns`, tell of columns left out."""
        from emaccel.tabular.columns.category_notes import WHY

        # The reader of answers has its own note on each of these reasons.
        explained = WHY
        reasons = [
            f"{name!r} ({reason})"
            for name, reason in table.left_out.items()
            if reason not in ("not selected", *_APART, *explained)
        ]
        notes = (
            [" ".join([f"Left out {some(reasons)}.", *table.how_to_fit_words(True)])]
            if reasons and warns
            else []
        )
        others = dict(table.others)
        if self._index.dtype.kind == "M":
            others[str(self._index.name or "(index)")] = self._index.tz_localize(None).to_numpy()
        roles = {"weights_column": table.weights_column, "sequence": table.sequence}
        roles["time"] = table.time
        unnamed: dict[str, Any] = {r: None for r, name in roles.items() if name in _APART.values()}
        table = replace(
            table,
            has_header=self._is_named or table.columns != generated_names(len(table.columns)),
            width=len(table.columns),
            notes=(*notes, *map(as_keywords, table.notes)),
            remarks=tuple(map(as_keywords, table.remarks)),
            source=None,
            place=None,
            row_names=None,
            others=others,
            **unnamed,
        )
        return _finished(table, self._given)


def _listed(columns: Sequence[str] | None) -> list[str] | None:
    if columns is None:
        return None
    return [columns] if isinstance(columns, str) else list(map(str, columns))


def _as_frame(data: Any) -> "pd.DataFrame":
    import pandas as pd

    frame = as_pandas(data)
    if frame is None:
        try:
            if isinstance(data, np.ndarray) and data.dtype.kind == "S":
                data = data.astype(str)
            frame = pd.DataFrame(list(data) if isinstance(data, str | range) else data)
        except (TypeError, ValueError) as error:
            fault = f"the data must be a frame, or a table that makes one: {error}"
            raise InputError(fault) from None
    if frame.empty:
        raise InputError("the data has no rows, or no columns")
    if frame.columns.has_duplicates:
        raise InputError(f"two columns are named {frame.columns[frame.columns.duplicated()][0]!r}")
    return frame
