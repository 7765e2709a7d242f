"""From a row's index to its place in the file. These are classes so that a table can be pickled."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

Place = Callable[[int], str]


def counted_row(row: int) -> str:
    return f"row {row} (counting from 0)"


@dataclass(frozen=True)
class Numbered:
    word: str
    numbers: Sequence[int]

    def __call__(self, row: int) -> str:
        return f"{self.word} {self.numbers[row]}"


@dataclass(frozen=True)
class Scanned:
    rows: Callable[[], Iterator[tuple[Any, ...]]]  # Each row starts with its line number.

    def __call__(self, row: int) -> str:
        return f"line {next(islice(self.rows(), int(row), None))[0]}"


@dataclass(frozen=True)
class InFiles:
    """For pieces of several files, end to end."""

    sources: Sequence[str]
    firsts: Sequence[int]  # Each piece's first row in its file,
    starts: np.ndarray  # and among all the rows.

    def __call__(self, row: int) -> str:
        piece = int(self.starts.searchsorted(row, "right")) - 1
        return f"row {self.firsts[piece] + row - self.starts[piece] + 1} of {self.sources[piece]}"


@dataclass(frozen=True)
class AmongKept:
    place: Place
    kept: np.ndarray

    def __call__(self, row: int) -> str:
        return self.place(int(np.flatnonzero(self.kept)[row]))


def line_places(content: bytes, start: int, first_line: int, rows: int, scan: Scanned) -> Place:
    """Map rows to line numbers. If every line from byte `start` is a row, no scan is needed."""
    end = len(content)
    while end > start and content[end - 1] == ord("\n"):
        end -= 1
    if content.count(b"\n", start, end) + 1 == rows:
        return Numbered("line", range(first_line, first_line + rows))
    return scan
