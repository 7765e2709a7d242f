"""Writing files safely: atomically, and with users' text kept as text."""

import bz2
import contextlib
import csv
import errno
import gzip
import hashlib
import itertools
import lzma
import math
import os
import re
import stat
import sys
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, BinaryIO, cast

from emaccel.errors import InputError, RunError, warn

# Where a spreadsheet would start a formula: at the start of a cell, or after anything that another
# locale takes for a separator, where a quote may open the cell. An apostrophe there is doubled, so
# that the guard can be undone.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
_RISKY = r"(?=[\s\"]*[=+\-@'\uff1d\uff0b\uff0d\uff20])"
_FORMULA = re.compile(_CELL_START + _RISKY)
_GUARD = re.compile(_CELL_START + "'" + _RISKY)
STANDARD_STREAM = "-"
_PACKED = (".gz", ".bz2", ".xz", ".zip")
_FORMATS = {
    *("csv", "tsv", "json", "jsonl", "yaml", "yml", "toml", "xml", "html", "pdf", "zst", "7z"),
    *("xls", "xlsx", "xlsm", "ods", "parquet", "feather", "sav", "dta", "sas7bdat", "arff"),
    *("npy", "npz", "mat", "h5", "hdf5", "rds", "rdata", "pkl", "pickle", "joblib", "onnx"),
    *("net", "dsc", "dne", "xdsl", "xmlbif", "bifxml", "uai", "dot", "bif", "db", "sqlite"),
}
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
        held = error.filename2 or error.filename
        is_refused = sys.platform == "win32" and isinstance(error, PermissionError)
        if is_refused and held and os.path.isfile(held) and os.access(held, os.W_OK):
            raise InputError(
                f"cannot write {held}, which another program has open: close it, and try again"
            ) from error
        if error.errno in _BAD_PATH:
            raise InputError(f"{message}. Choose another path") from error
        raise RunError(message) from error


def descriptor_of(path: Path) -> int | None:
    """The number of the open stream that a name such as - or /dev/stdout stands for."""
    name = os.path.abspath(path)
    for _ in range(8):  # It may be a link to one.
        if match := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)|/dev/std(out|err)", name):
            return int(match[1] or 1 + (match[2] == "err"))
        if os.path.islink(name):
            name = os.path.abspath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return 1 if str(path) == STANDARD_STREAM else None


# The files that the running command reads, by device and inode. None outside a command.
_inputs: ContextVar[dict[tuple[int, int], str] | None] = ContextVar("inputs", default=None)


@contextlib.contextmanager
def inputs_protected() -> Iterator[None]:
    """Within this context, refuse to write a file that has been read, under any name or link."""
    token = _inputs.set({})
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(name: str) -> None:
    inputs = _inputs.get()
    if inputs is not None and (identity := identity_of(0 if name == STANDARD_STREAM else name)):
        inputs.setdefault(identity, "standard input" if name == STANDARD_STREAM else name)


def refuse_input(path: Path) -> None:
    identity = identity_of(descriptor_of(path) or os.path.realpath(path))
    if identity and (name := (_inputs.get() or {}).get(identity)):
        shown = "standard output" if descriptor_of(path) == 1 else path
        same = "" if str(path) == name else f", as {name}"
        raise InputError(f"{shown} is already in use by this command{same}: write to another file")


def identity_of(file: str | Path | int) -> tuple[int, int] | None:
    """What identifies an ordinary file, given its name or descriptor. Anything else gives None."""
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A stream whose bytes replace `path` only once they are all on disk."""
    refuse_input(path)
    with reporting_failure(path):
        if (number := descriptor_of(path)) is not None:
            # Opening its name afresh would empty a file that the shell is appending to.
            sys.stdout.flush()
            with (
                contextlib.nullcontext(sys.stdout.buffer)
                if number == 1
                else open(number, "wb", closefd=False) as stream
            ):
                yield stream
                stream.flush()
            return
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


def format_of(path: Path) -> str:
    """What a name ends in, but for any compression: "csv" for labels.CSV.gz."""
    inner = Path(path.stem) if path.suffix.lower() in _PACKED else path
    return inner.suffix.lower()[1:]


def warn_of_name(path: Path, written: str, fitting: Sequence[str]) -> None:
    if (kind := format_of(path)) in _FORMATS and kind not in fitting:
        warn(f"{path} is named like a .{kind} file, but it is written as {written}")


@contextlib.contextmanager
def output(path: Path) -> Iterator[IO[bytes]]:
    """Open a file to be written atomically, and compressed if its name says so.

    The same content gives the same bytes.
    """
    with atomic(path) as file, contextlib.ExitStack() as stack:
        packing, stream = path.suffix.lower(), cast(Any, file)
        if packing == ".gz":
            stream = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
        elif packing == ".zip":
            member = zipfile.ZipInfo(path.stem)
            member.compress_type = zipfile.ZIP_DEFLATED
            archive = stack.enter_context(zipfile.ZipFile(file, "w"))
            stream = stack.enter_context(archive.open(member, "w", force_zip64=True))
        elif packing in _PACKED:
            stream = stack.enter_context((bz2.open if packing == ".bz2" else lzma.open)(file, "wb"))
        yield stream


def write_atomically(path: Path, content: str | bytes) -> None:
    with output(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return _FORMULA.sub("'", text)


def unguard(text: str) -> str:
    return _GUARD.sub("", text) if "'" in text else text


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
