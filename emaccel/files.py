"""Writing files safely: atomically, and with users' text kept as text."""

import contextlib
import csv
import errno
import hashlib
import itertools
import math
import os
import re
import stat
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from emaccel.errors import InputError, RunError

# Where a spreadsheet would start a formula: at the start of a cell, or after anything that another
# locale takes for a separator, where a quote may open the cell. An apostrophe there is doubled, so
# that the guard can be undone.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
_FORMULA = re.compile(_CELL_START + r"(?=[\s\"]*[=+\-@'\uff1d\uff0b\uff0d\uff20])")
_BAD_PATH = {
    *(errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENOENT, errno.ELOOP, errno.ENAMETOOLONG),
    *(errno.EACCES, errno.EPERM, errno.EROFS),
}


@contextlib.contextmanager
def reporting_failure(path: Path) -> Iterator[None]:
    """Turn a failure to write at or under `path` into a message."""
    try:
        yield
    except OSError as error:
        message = f"cannot write {path}: {error.strerror or error}"
        if error.errno in _BAD_PATH:
            raise InputError(f"{message}. Choose another path") from error
        raise RunError(message) from error


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A stream whose bytes replace `path` only once they are all on disk."""
    with reporting_failure(path):
        mode = None
        with contextlib.suppress(FileNotFoundError):
            mode = path.stat().st_mode
        if mode and not stat.S_ISREG(mode):  # A device or a pipe must not be replaced.
            with path.open("wb") as stream:
                yield stream
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            with temporary.open("xb") as stream:
                if mode:  # A private file stays private, on a disk that has permissions.
                    with contextlib.suppress(OSError):
                        temporary.chmod(stat.S_IMODE(mode))
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes) -> None:
    with atomic(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return _FORMULA.sub("'", text)


def unguard(text: str) -> str:
    return re.sub(_CELL_START + "'", "", text)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return guard(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


class _Lines:
    """Ends rows with LF. The csv writer is told CRLF, or it may leave a cell's CR unquoted."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def write(self, row: str) -> None:
        self._stream.write(row.removesuffix("\r\n").encode() + b"\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """None and NaN are written as empty cells, and floats so that they read back exactly."""
    with atomic(path) as stream:
        writer = csv.writer(_Lines(stream), lineterminator="\r\n")
        writer.writerows(map(_cell, row) for row in itertools.chain([header], rows))


def file_stem(name: str) -> str:
    """A file name for any text. Different texts get different names."""
    plain = re.sub(r"[^A-Za-z0-9_.-]+", "-", name).strip("-.")[:80]
    if plain == name:
        return name
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("-")
