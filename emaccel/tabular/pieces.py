"""A file's rows a piece at a time, for work that takes each row by itself."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Generic, TypeVar

from emaccel.tabular.grid import Reading
from emaccel.tabular.stored.table import find_parquet
from emaccel.tabular.stored.view import View
from emaccel.tabular.table import Table

T = TypeVar("T", bound=Table)


class Pieces(Generic[T]):
    """A model's columns. Large Parquet is read afresh for each loop, and all else is one piece."""

    def __init__(
        self, path: str | os.PathLike[str], read: Callable[..., T], **options: Any
    ) -> None:
        self._read, self._options, self._large = read, options, None
        if (stored := find_parquet(os.fspath(path))) is None:
            self.first = read(path, **options)
            return
        columns = list(options.get("columns") or options["states"])
        view = View(stored, Reading(columns=columns, keep=options["keep"]))
        self._large = view if view.large else None
        self.first = read(view.head() if view.large else view.whole(), **options)

    def __iter__(self) -> Iterator[T]:
        if not self._large:
            return iter([self.first])
        # A piece has only the columns that are read, and is asked for those that were found.
        options = self._options | {"keep": list(self.first.keys)}
        grids = (grid for part in self._large.parts() for grid in part.grids())
        return (self._read(grid, **options) for grid in grids)

    def describe(self) -> list[str]:
        if not self._large:
            return self.first.describe()
        stored = self._large.stored
        return replace(self.first, stands_for=stored.rows, notes=stored.notes).describe()
