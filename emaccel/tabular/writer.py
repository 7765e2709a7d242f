"""Writing long tables as CSV, a block of columns at a time."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import orjson

from emaccel.files import atomic, guard

# Text, or an array (n,) or (n, m). A float that is NaN and an integer under zero are empty cells.
Columns = Sequence[str] | np.ndarray
ROWS_AT_ONCE = 65_536

_PLAIN = re.compile(r"(\w[\w .-]*)?")


def _text(cell: str) -> bytes:
    if not _PLAIN.fullmatch(cell):
        cell = guard(cell)
        if re.search(r'[",\r\n]', cell):
            cell = '"' + cell.replace('"', '""') + '"'
    return cell.encode()


def _rows(columns: Columns) -> list[bytes]:
    if not isinstance(columns, np.ndarray):
        return list(map(_text, columns))
    # JSON's numbers are the shortest that read back exactly, and orjson is quick to write them.
    whole = columns.dtype.kind == "i"
    array = np.ascontiguousarray(columns.clip(-1) if whole else columns)
    text = orjson.dumps(array, option=orjson.OPT_SERIALIZE_NUMPY)
    text = text[array.ndim : -array.ndim].replace(b"-1" if whole else b"null", b"")
    return text.split(b"," if array.ndim == 1 else b"],[")


def write_table(path: Path, header: Sequence[str], pieces: Iterable[Sequence[Columns]]) -> None:
    """Each piece holds some rows, as groups of columns that are laid side by side."""
    with atomic(path) as stream:
        stream.write(b",".join(map(_text, header)) + b"\n")
        for piece in pieces:
            stream.write(b"\n".join(map(b",".join, zip(*map(_rows, piece), strict=True))) + b"\n")
