"""Tables that are never loaded whole. Dask applies a function to each of their blocks."""

import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from emaccel.errors import InputError, cluster_failure, require

R = TypeVar("R")
PIECE_CELLS = 2**19  # A block is worked on in pieces of about this size.
WEIGHTS = "(weights)"  # The name of the column that they become.
BLOCK_SPAN = 2**40  # A place is its block times this, and then its row.
FAN_IN = 4  # Results that are merged at once.


def is_dask(data: Any) -> bool:
    return "dask" in sys.modules and hasattr(data, "__dask_graph__") and hasattr(data, "to_delayed")


@dataclass(frozen=True)
class Piece:
    rows: Any  # A pandas frame, or an array.
    key: tuple[int, int]  # Its block, and its first row there or in the file.
    part: Any = None  # The `Part` of Parquet that it is from.

    def places(self, rows: int) -> np.ndarray:
        """Numbers for that many of its rows, which rise through the whole table."""
        return self.key[0] * BLOCK_SPAN + self.key[1] + np.arange(rows)

    def grid(self) -> Any:
        return self.part.grid(self.key[1], self.rows)


@dataclass
class Blocks:
    """`parts` are Dask's delayed frames or arrays, or parts of Parquet files."""

    parts: Sequence[Any]
    parquet: Any = None
    client: Any = None  # None is Dask's default: its threads, unless the user has a client.
    progress: Callable[[str], None] | None = None
    reads: int = field(default=0, init=False)

    @classmethod
    def of(cls, data: Any, weights: Any = None) -> tuple["Blocks", Any]:
        """For a Dask array or frame. Weights become a column, whose name is also given."""
        import dask.array as da

        apart = not (weights is None or isinstance(weights, str))
        if not isinstance(data, da.Array):
            if apart and not (is_dask(weights) and hasattr(weights, "to_frame")):
                raise InputError("for a Dask frame, sample_weight is a column's name or a series")
            data = data.to_frame() if data.ndim == 1 else data
            data = data.assign(**{WEIGHTS: weights}) if apart else data
            return cls(data.to_delayed()), WEIGHTS if apart else weights
        if data.ndim not in (1, 2) or isinstance(weights, str):
            raise InputError("a Dask array must have shape (rows, columns), and weights (rows,)")
        data = (data[:, None] if data.ndim == 1 else data).rechunk({1: -1})
        if apart:
            if np.shape(weights) != data.shape[:1]:
                raise InputError(f"sample_weight must have shape ({data.shape[0]},)")
            column = da.asarray(weights).rechunk(data.chunks[:1])[:, None]
            data = da.concatenate([data, column], axis=1).rechunk({1: -1})
        return cls(data.to_delayed().ravel().tolist()), WEIGHTS if apart else None

    @classmethod
    def in_file(cls, path: os.PathLike[str], client: Any, progress: Any) -> "Blocks | None":
        """None for a file that is simply read into memory."""
        from emaccel.tabular.formats.parquet import find_parquet

        found = find_parquet(os.fspath(path))
        if client and not found:
            raise InputError(f"--scheduler is for Parquet, which {path} is not: leave it out")
        return (
            cls(found.parts, found, client, progress) if found and (found.large or client) else None
        )

    def fold(
        self,
        function: Callable[[Piece], R],
        merge: Callable[[list[R]], R],
        columns: Sequence[str] | None = None,
    ) -> R:
        """One read of all the rows. Results are merged in an order that no scheduler can change."""
        dask = require("dask", "parquet", "a table that is not loaded whole")
        self.reads += 1
        if self.progress:
            self.progress(f"read {self.reads} of all the rows")
        task = dask.delayed(functools.partial(_of_block, function, merge, columns), name="block")
        hold = (lambda x: dask.delayed(x, traverse=False)) if self.parquet else (lambda x: x)
        level = [task(index, hold(part)) for index, part in enumerate(self.parts)]
        merging = dask.delayed(functools.partial(_merged, merge), name="merge")
        while len(level) > 1:
            level = [merging(*level[i : i + FAN_IN]) for i in range(0, len(level), FAN_IN)]
        try:
            found = level[0].compute(scheduler=self.client)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Dask's failures share no base class.
            if self.client is None:
                raise
            raise cluster_failure(error) from error
        if not found:
            raise InputError("the table has no rows")
        return found[0]

    def where(self, place: int) -> str:
        """A row of Parquet, for a message."""
        block, row = divmod(place, BLOCK_SPAN)
        return f"row {row + 1} of {self.parts[block].source}"

    def head(self) -> Piece:
        """The first piece that has rows."""
        for index, part in enumerate(self.parts):
            for piece in _pieces(index, part if self.parquet else part.compute(), None):
                return piece
        raise InputError("the table has no rows")


def _pieces(index: int, block: Any, columns: Sequence[str] | None) -> Iterator[Piece]:
    if not hasattr(block, "shape"):
        return (Piece(rows, (index, first), block) for first, rows in block.frames(columns))
    each = PIECE_CELLS // max(block.shape[1], 1) + 1
    rows = getattr(block, "iloc", block)
    return (Piece(rows[i : i + each], (index, i)) for i in range(0, len(block), each))


def _of_block(
    function: Callable[[Piece], R], merge: Callable[[list[R]], R], columns: Any, *block: Any
) -> list[R]:
    """A list of one result, or of none for an empty block."""
    found: list[R] = []
    for piece in _pieces(block[0], block[1], columns):
        try:
            found = _merged(merge, found, [function(piece)])
        except InputError as error:
            if piece.part:
                raise
            raise InputError(
                f"block {piece.key[0]}, from its row {piece.key[1]}: {error}"
            ) from None
    return found


def _merged(merge: Callable[[list[R]], R], *parts: Iterable[R]) -> list[R]:
    results = [own for part in parts for own in part]
    return [merge(results)] if len(results) > 1 else results
