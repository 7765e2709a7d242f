"""Tables that are never loaded whole. Dask applies a function to each of their blocks."""

import functools
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from emaccel.errors import InputError, cluster_failure, require
from emaccel.tabular.grid import Grid, Reading

if TYPE_CHECKING:
    from emaccel.tabular.stored.view import View

R = TypeVar("R")
PIECE_CELLS = 2**19  # A block is worked on in pieces of about this size.
WEIGHTS = "(weights)"  # The name of the column that they become.
BLOCK_SPAN = 2**40  # A place is its block times this, and then its row.
HELD_CELLS = 2**24  # Parquet of up to this size is read from its files once, and then kept.
FAN_IN = 4  # Results that are merged at once.
_MISALIGNED = (
    "sample_weight does not have the frame's partitions and index, so its rows cannot be matched. "
    "Store the weights as a column of the frame, and give its name"
)


def is_dask(data: Any) -> bool:
    return "dask" in sys.modules and hasattr(data, "__dask_graph__") and hasattr(data, "to_delayed")


@dataclass(frozen=True)
class Piece:
    rows: Any  # A pandas frame or an array, or the `Grid` of some rows of Parquet.
    key: tuple[int, int]  # Its block, and its first row there.

    def places(self, rows: int) -> np.ndarray:
        """Numbers for that many of its rows, which rise through the whole table."""
        return self.key[0] * BLOCK_SPAN + self.key[1] + np.arange(rows)


@dataclass
class Blocks:
    """`parts` are Dask's delayed frames or arrays, or the parts of a `view` of Parquet."""

    parts: Sequence[Any]
    view: "View | None" = None
    client: Any = None  # None is Dask's default: its threads, unless the user has a client.
    progress: Callable[[str], None] | None = None
    reads: int = field(default=0, init=False)

    @classmethod
    def of(cls, data: Any, weights: Any = None) -> tuple["Blocks", Any]:
        """Make blocks of a Dask array or frame. Weights become a column, whose name is returned."""
        import dask.array as da

        apart = not (weights is None or isinstance(weights, str))
        if not isinstance(data, da.Array):
            if apart and not (is_dask(weights) and hasattr(weights, "to_frame")):
                raise InputError(
                    "for a Dask frame, sample_weight is a column's name or a Dask series"
                )
            data = data.to_frame() if data.ndim == 1 else data
            data = _with_weights(data, weights) if apart else data
            return cls(data.to_delayed()), WEIGHTS if apart else weights
        if data.ndim not in (1, 2) or isinstance(weights, str):
            raise InputError("a Dask array must have shape (rows, columns), and weights (rows,)")
        data = (data[:, None] if data.ndim == 1 else data).rechunk({1: -1})
        if apart:
            # The values of a Dask frame do not know their lengths.
            data, weights = (
                x.copy().compute_chunk_sizes() if np.isnan(np.shape(x)).any() else x
                for x in (data, weights.values if hasattr(weights, "to_frame") else weights)
            )
            if np.shape(weights) != data.shape[:1]:
                raise InputError(f"sample_weight must have shape ({data.shape[0]},)")
            column = da.asarray(weights).rechunk(data.chunks[:1])[:, None]
            data = da.concatenate([data, column], axis=1).rechunk({1: -1})
        return cls(data.to_delayed().ravel().tolist()), WEIGHTS if apart else None

    @classmethod
    def in_file(
        cls, path: os.PathLike[str], reading: Callable[[], Reading], client: Any, progress: Any
    ) -> "Blocks | Grid | None":
        """The grid of Parquet that is simply read into memory, and None for another format.

        The blocks have no parts until their columns have been chosen, by `with_columns`.
        """
        from emaccel.tabular.stored.table import find_parquet
        from emaccel.tabular.stored.view import View

        stored = find_parquet(os.fspath(path))
        if stored is None:
            if client:
                raise InputError(f"--scheduler is for Parquet, which {path} is not: leave it out")
            return None
        view = View(stored, reading())
        return cls([], view, client, progress) if view.large or client else view.whole()

    def with_columns(self, names: list[str]) -> "Blocks":
        assert self.view
        parts = self.view.parts(names)
        cells = self.view.stored.rows * parts[0].columns.width
        if self.client is None and cells <= HELD_CELLS:
            parts = [replace(part, held=[]) for part in parts]
        return replace(self, parts=parts)

    def fold(self, function: Callable[[Piece], R], merge: Callable[[list[R]], R]) -> R:
        """One read of all the rows. Results are merged in an order that no scheduler can change."""
        dask = require("dask", "parquet", "a table that is not loaded whole")
        self.reads += 1
        if self.progress:
            self.progress(f"read {self.reads} of all the rows")
        # Dask's local threads would finish their blocks after Ctrl-C or another block's error.
        abandoned = threading.Event() if self.view and self.client is None else None
        task = dask.delayed(
            functools.partial(_of_block, function, merge, abandoned), name="block", pure=False
        )
        hold = (lambda x: dask.delayed(x, traverse=False)) if self.view else (lambda x: x)
        level = [task(index, hold(part)) for index, part in enumerate(self.parts)]
        merging = dask.delayed(functools.partial(_merged, merge), name="merge")
        while len(level) > 1:
            level = [merging(*level[i : i + FAN_IN]) for i in range(0, len(level), FAN_IN)]
        try:
            results = level[0].compute(scheduler=self.client)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Dask's failures share no base class.
            if self.client is None:
                raise
            raise cluster_failure(error) from error
        finally:
            if abandoned:
                abandoned.set()
        if not results:
            raise InputError("the table has no rows")
        return results[0]

    def where(self, place: int) -> str:
        """A row of Parquet, for a message."""
        block, row = divmod(place, BLOCK_SPAN)
        return str(self.parts[block].where(row))

    def head(self) -> Piece:
        """The first piece of Dask's that has rows."""
        for index, part in enumerate(self.parts):
            for piece in _pieces(index, part.compute()):
                return piece
        raise InputError("the table has no rows")


def _with_weights(frame: Any, weights: Any) -> Any:
    """A Dask frame with a series as a further column.

    Dask's `assign` matches by index, which is wrong where each file's index starts again at 0.
    """
    if frame.known_divisions and weights.known_divisions:  # Both indexes are sorted.
        return frame.assign(**{WEIGHTS: weights})
    if frame.npartitions != weights.npartitions:
        raise InputError(_MISALIGNED)
    return frame.clear_divisions().map_partitions(_beside, weights.clear_divisions())


def _beside(part: Any, weights: Any) -> Any:
    if not part.index.equals(weights.index):
        raise InputError(_MISALIGNED)
    return part.assign(**{WEIGHTS: weights.array})


def _pieces(index: int, block: Any) -> Iterator[Piece]:
    if hasattr(block, "grids"):
        first = 0
        for grid in block.grids():
            yield Piece(grid, (index, first))
            first += len(grid.columns[0])
        return
    each = PIECE_CELLS // max(block.shape[1], 1) + 1
    rows = getattr(block, "iloc", block)
    for first in range(0, len(block), each):
        yield Piece(rows[first : first + each], (index, first))


def _of_block(
    function: Callable[[Piece], R],
    merge: Callable[[list[R]], R],
    abandoned: threading.Event | None,
    index: int,
    block: Any,
) -> list[R]:
    """A list of one result, or of none for an empty block."""
    results: list[R] = []
    for piece in _pieces(index, block):
        if abandoned and abandoned.is_set():
            break
        try:
            results = _merged(merge, results, [function(piece)])
        except InputError as error:
            if isinstance(piece.rows, Grid):  # It names its own file and row.
                raise
            raise InputError(f"block {index}, from its row {piece.key[1]}: {error}") from None
    return results


def _merged(merge: Callable[[list[R]], R], *parts: Iterable[R]) -> list[R]:
    results = [result for part in parts for result in part]
    return [merge(results)] if len(results) > 1 else results
