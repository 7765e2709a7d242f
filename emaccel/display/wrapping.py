"""Sentences that fit the terminal. A pipe or a file keeps each on one line, for other programs."""

import os
import shutil
import textwrap
from collections.abc import Iterable
from typing import IO

NARROWEST = 40


def width_of(stream: IO[str]) -> int | None:
    """None unless the stream is a terminal, or the variable COLUMNS gives a width."""
    if not (stream.isatty() or os.environ.get("COLUMNS", "").isdigit()):
        return None
    return max(NARROWEST, shutil.get_terminal_size().columns)


def wrapped(lines: Iterable[str], width: int | None) -> list[str]:
    """A path or an option is never broken, so that it can be copied."""
    if width is None:
        return list(lines)
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    each = (line for text in lines for line in text.split("\n"))
    return [line if len(line) <= width else wrapper.fill(line) for line in each]
