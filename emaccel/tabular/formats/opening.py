"""A file's bytes, uncompressed and within the size limit."""

import gzip
import io
import os
import zlib

from emaccel.errors import InputError

MAX_BYTES = 4 * 2**30
CHUNK_BYTES = 2**24


def read_bytes(source: str) -> bytes:
    """The content of a file or pipe, expanded if it is gzip."""
    if os.path.isdir(source):
        raise InputError(f"{source} is a folder. Name a data file inside it.")
    try:
        with open(source, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            check_size(size, source)
            raw = file.read(size) if size and file.seekable() else _read_limited(file, source)
    except FileNotFoundError:
        raise InputError(f"{source} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"{source} cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        return _read_limited(gzip.GzipFile(fileobj=io.BytesIO(raw)), source)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{source} is a damaged gzip file ({error}). Copy or compress it again."
        ) from None


def check_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds more than the limit of {MAX_BYTES / 2**30:g} GiB, uncompressed. "
            "Save fewer rows or columns, or pass an array to emaccel.fit in Python."
        )


def _read_limited(stream: io.BufferedIOBase, source: str) -> bytes:
    # Pipes and gzip streams do not tell their size beforehand.
    content = io.BytesIO()
    while chunk := stream.read(CHUNK_BYTES):
        check_size(content.tell() + len(chunk), source)
        content.write(chunk)
    return content.getvalue()
