"""A file's rows a piece at a time, for work that takes each row by itself."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Generic, TypeVar

from emaccel.tabular.formats.parquet import find_parquet
from emaccel.tabular.table import Table

T = TypeVar("T", bound=Table)


class Pieces(Generic[T]):
    """Large Parquet is read afresh for each loop over this. Anything else is one piece."""

    def __init__(
        self, path: str | os.PathLike[str], read: Callable[..., T], **options: Any
    ) -> None:
        found, self._read, self._options = find_parquet(os.fspath(path)), read, options
        self._parquet = found if found and found.large else None
        self.first = read(next(found.grids()) if self._parquet and found else path, **options)

    def __iter__(self) -> Iterator[T]:
        if not self._parquet:
            return iter([self.first])
        return (self._read(grid, **self._options) for grid in self._parquet.grids())

    def describe(self) -> list[str]:
        if not self._parquet:
            return self.first.describe()
        notes = tuple(self._parquet.notes)
        return replace(self.first, stands_for=self._parquet.rows, notes=notes).describe()
