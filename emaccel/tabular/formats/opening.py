"""A file's bytes, uncompressed and within the size limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from emaccel.errors import InputError
from emaccel.files import STANDARD_STREAM, note_input

MAX_BYTES = 4 * 2**30
CHUNK_BYTES = 2**24
HELD_BYTES = 2**28  # Of a stream whose size is not yet known to be within the limit.
_PACKINGS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d1AY": ("bz2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
}
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_bytes(source: str) -> bytes:
    """The content of a file, a pipe or "-", expanded if it is gzip, bz2, xz or zip."""
    if source == STANDARD_STREAM:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("- stands for standard input, but nothing is piped into it.")
        return _expanded(_read_limited(sys.stdin.buffer, source), source)
    if os.path.isdir(source):
        raise InputError(f"{source} is a folder. Name a file inside it.")
    try:
        with open(source, "rb") as file:
            note_input(source)
            size = os.fstat(file.fileno()).st_size
            check_size(size, source)
            raw = file.read(size) if size and file.seekable() else _read_limited(file, source)
    except FileNotFoundError:
        raise InputError(f"{source} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"{source} cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    return _expanded(raw, source)


def unpacked(file: IO[bytes], source: str) -> IO[bytes]:
    """A stream of what a compressed file holds, or else the file itself."""
    start = file.read(8)
    file.seek(0)
    for mark, (_, opener) in _PACKINGS.items():
        if re.match(mark, start):
            return opener(file)
    if not start.startswith(b"PK\x03\x04"):
        return file
    archive = zipfile.ZipFile(file)
    # macOS adds hidden files of its own.
    names = [x for x in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", x)]
    if any(name.startswith("xl/") for name in names):
        return file
    if len(names) != 1:
        raise InputError(
            f"{source} is a zip archive of {len(names)} files (such as .zip, .npz or .ods), not "
            "one file or an .xlsx workbook. Unpack it, or save the table as CSV."
        )
    check_size(archive.getinfo(names[0]).file_size, source)
    try:
        return archive.open(names[0])
    except RuntimeError as error:  # A password, or a method that Python lacks.
        raise InputError(f"{source} cannot be unpacked ({error}). Unpack it first.") from None


def _expanded(raw: bytes, source: str) -> bytes:
    try:
        stream = unpacked(file := io.BytesIO(raw), source)
        return raw if stream is file else _read_limited(stream, source)
    except DAMAGE as error:
        kind = next((x for mark, (x, _) in _PACKINGS.items() if re.match(mark, raw)), "")
        raise InputError(
            f"{source} is a damaged {kind + ' file' if kind else 'workbook or zip file'} "
            f"({error}). Copy or compress it again."
        ) from None


def check_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds more than the limit of {MAX_BYTES / 2**30:g} GiB, uncompressed. "
            "Save fewer rows or columns. A mixture, classes or a network take Parquet of any size."
        )


def _read_limited(stream: IO[bytes], source: str) -> bytes:
    """Pipes and compressed streams do not tell their size, so a large one is measured first.

    Meanwhile a pipe's content waits on disk. A compressed stream is simply expanded again.
    """
    size, can_rewind = 0, stream.seekable() and stream.tell() == 0
    with tempfile.SpooledTemporaryFile(HELD_BYTES) as held:
        while chunk := stream.read(CHUNK_BYTES):
            check_size(size := size + len(chunk), source)
            if size <= HELD_BYTES or not can_rewind:
                held.write(chunk)
        whole = stream if can_rewind and size > HELD_BYTES else held
        whole.seek(0)
        return whole.read(size)
