"""A Parquet file or a folder of them, whole or a piece at a time."""

import io
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from emaccel.errors import InputError, require
from emaccel.tabular.formats.opening import check_size
from emaccel.tabular.formats.typed import grid_of, reading_as
from emaccel.tabular.grid import Grid
from emaccel.tabular.places import InFiles, Numbered
from emaccel.tabular.wording import count, some

MARK = b"PAR1\x15"
LARGE_CELLS = 5_000_000  # A table with more is never loaded whole, where that can be helped.
PIECE_CELLS = 2**19
PART_CELLS = 2**22  # Small row groups are read together, up to this.
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


def _open(file: Any, source: str) -> Any:
    library = require("pyarrow.parquet", "parquet", f"{source} is Parquet, which")
    return library.ParquetFile(file, buffer_size=2**20, pre_buffer=False)


@dataclass(frozen=True)
class Part:
    """Some row groups of one file. A worker reads it by its `path`."""

    source: str
    path: str
    groups: tuple[int, ...]
    first: int  # Its first row in the file, from 0.
    keys: dict[str, str]  # The columns that its folders stand for, as in year=2020/.
    names: tuple[str, ...]  # Of all the columns, in the order of the first file.

    def frames(self, wanted: Sequence[str] | None = None) -> Iterator[tuple[int, pd.DataFrame]]:
        """Each piece's first row in the file, and the piece."""
        names, first = list(wanted or self.names), self.first
        stored, rows = [x for x in names if x not in self.keys], PIECE_CELLS // len(names) + 1
        with reading_as("Parquet", self.source), _open(self.path, self.source) as file:
            for batch in file.iter_batches(rows, list(self.groups), stored, use_threads=False):
                frame = batch.to_pandas(ignore_metadata=True, split_blocks=True, use_threads=False)
                yield first, frame.assign(**self.keys)[names]
                first += len(frame)

    def grid(self, first: int, frame: pd.DataFrame) -> Grid:
        place = Numbered("row", range(first + 1, first + len(frame) + 1))
        return replace(grid_of(frame, self.source, place), piece=True)


@dataclass(frozen=True)
class Parquet:
    source: str
    parts: list[Part]
    rows: int
    notes: list[str]

    @property
    def names(self) -> tuple[str, ...]:
        return self.parts[0].names

    @property
    def large(self) -> bool:
        return self.rows * len(self.names) > LARGE_CELLS

    def grids(self) -> Iterator[Grid]:
        return (part.grid(*piece) for part in self.parts for piece in part.frames())

    def whole(self) -> Grid:
        check_size(8 * self.rows * len(self.names), self.source)
        pieces = [(part.source, *piece) for part in self.parts for piece in part.frames()]
        sources, firsts, frames = zip(*pieces, strict=True)
        place = InFiles(sources, firsts, np.cumsum([0, *map(len, frames)]))
        frame = pd.concat(frames, ignore_index=True)
        grid = grid_of(frame, self.source, place if os.path.isdir(self.source) else None)
        return replace(grid, notes=self.notes)


def read_parquet(raw: bytes, source: str) -> Grid:
    """One that came through a pipe, or was compressed."""
    with reading_as("Parquet", source):
        return grid_of(
            _open(io.BytesIO(raw), source).read().to_pandas(ignore_metadata=True), source
        )


def find_parquet(source: str) -> Parquet | None:
    """None for a file of another format. Only the files' footers are read."""
    if not os.path.isdir(source):
        return _of([Path(source)], source, []) if _is_parquet(Path(source)) else None
    files: list[Path] = []
    others: list[Path] = []
    for path in sorted(Path(source).rglob("*"), key=_natural):
        hidden = any(name.startswith((".", "_")) for name in path.relative_to(source).parts)
        if not hidden and not path.is_dir():
            named = path.suffix.lower() in (".parquet", ".parq", ".pq")
            (files if named or _is_parquet(path) else others).append(path)
    if not files:
        raise InputError(f"{source} is a folder with no Parquet files. Name a data file inside it.")
    notes = [f"Skipped {count(len(others), 'file')} of other formats, such as {x}." for x in others]
    return _of(files, source, notes[:1])


def _natural(path: Path) -> list[Any]:
    """Part 2 comes before part 10."""
    return [int(x) if i % 2 else x for i, x in enumerate(re.split(r"(\d+)", str(path)))]


def _is_parquet(path: Path) -> bool:
    try:
        if not path.is_file():  # Opening a pipe would use up its content.
            return False
        with path.open("rb") as file:
            return file.read(len(MARK)) == MARK
    except OSError:
        return False


def _of(files: list[Path], source: str, notes: list[str]) -> Parquet:
    parts, total, names = [], 0, None
    for path in files:
        with reading_as("Parquet", str(path)), _open(path, str(path)) as file:
            own, about = list(file.schema_arrow.names), file.metadata
        pairs = (folder.partition("=") for folder in path.relative_to(source).parts[:-1])
        keys = {
            x: unquote(y).replace(_NULL_KEY, "") for x, mark, y in pairs if mark and x not in own
        }
        if len(set(own)) < len(own):
            raise InputError(f"{path} has two columns of one name. Rename one of them.")
        names = names or (*own, *keys)
        if odd := sorted({*own, *keys} ^ set(names)):
            raise InputError(
                f"{path} has other columns than {files[0]}: only one of them has {some(odd)}. "
                "Move it out of the folder, or save it with the same columns."
            )
        ends = np.cumsum([0, *(about.row_group(i).num_rows for i in range(about.num_row_groups))])
        filled = np.flatnonzero(np.diff(ends))
        cuts = np.flatnonzero(np.diff(ends[filled] * len(names) // PART_CELLS)) + 1
        for groups in np.split(filled, cuts) if len(filled) else ():
            place = (tuple(groups.tolist()), int(ends[groups[0]]))
            parts.append(Part(str(path), os.path.abspath(path), *place, keys, names))
        total += int(ends[-1])
    if not parts:
        raise InputError(f"{source} is empty. Give a table with rows and columns.")
    return Parquet(source, parts, total, notes)
