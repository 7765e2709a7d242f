"""Finished runs and limits, appended as they come, so that a broken study can go on.

A line is a CRC-32 and then JSON. A line that fails its check is ignored, and its run is done again.
"""

import contextlib
import errno
import json
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO, Generic, TypeVar

from filelock import FileLock, SoftFileLock, Timeout

from emaccel.errors import InputError
from emaccel.files import reporting_failure, write_atomically
from emaccel.study.arrivals import Arrival
from emaccel.study.limits import Limit
from emaccel.study.provenance import package_digest
from emaccel.study.runs import Record

FOLDER = ".journal"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


Entry = TypeVar("Entry", Record, Limit)


class Journal(Generic[Entry]):
    def __init__(self, path: Path, stream: BinaryIO, make: Callable[..., Entry]) -> None:
        self._path, self._stream = path, stream
        self.records: dict[str, Entry] = {}
        stream.seek(0)
        line = b"\n"
        for line in stream:
            check, _, body = line.rstrip(b"\n").partition(b" ")
            if body and check == b"%08x" % zlib.crc32(body):
                key, fields = json.loads(body)
                self.records[key] = make(**fields)
        if not line.endswith(b"\n"):  # Close a torn record, or it would spoil the next one too.
            self._append(b"\n")

    def add(self, key: str, record: Entry) -> None:
        body = json.dumps([key, asdict(record)]).encode()
        self._append(b"%08x %s\n" % (zlib.crc32(body), body))
        self.records[key] = record

    def _append(self, line: bytes) -> None:
        with reporting_failure(self._path):
            self._stream.write(line)
            self._stream.flush()


def _record(**fields: Any) -> Record:
    if fields["arrival"]:
        fields["arrival"] = Arrival(**fields["arrival"])
    return Record(**fields)


@contextlib.contextmanager
def open_journals(
    study_folder: Path, fresh: bool
) -> Iterator[tuple[Journal[Record], Journal[Limit]]]:
    """Lock the study's folder. The system frees the lock however the process ends."""
    folder = study_folder / FOLDER
    paths = [folder / f"{package_digest()[:16]}.{kind}" for kind in ("log", "limits")]
    with contextlib.ExitStack() as stack:
        with reporting_failure(study_folder):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(folder / "lock", study_folder))
            write_atomically(folder / ".gitignore", "*\n")
            for old in (*folder.glob("*.log"), *folder.glob("*.limits")):
                if fresh or old not in paths:
                    old.unlink()
            streams = [path.open("a+b") for path in paths]
        for stream in streams:
            stack.callback(_close, stream)
        yield Journal(paths[0], streams[0], _record), Journal(paths[1], streams[1], Limit)


@contextlib.contextmanager
def _locked(path: Path, study_folder: Path) -> Iterator[None]:
    """Some network file systems have no flock. There the lock is a file, which a kill leaves."""
    busy = f"another emaccel run is already using {study_folder}: wait for it to finish, "
    with contextlib.ExitStack() as stack:
        try:
            try:
                stack.enter_context(FileLock(path, timeout=0))
            except (NotImplementedError, OSError) as error:
                if isinstance(error, OSError) and error.errno not in _NO_FLOCK:
                    raise
                busy += f"delete {path}.held if it was killed, "
                stack.enter_context(SoftFileLock(f"{path}.held", timeout=0))
        except Timeout:
            raise InputError(f"{busy}or choose another --out") from None
        yield


def _close(stream: BinaryIO) -> None:
    with contextlib.suppress(OSError):  # Only a record that has already failed can be unwritten.
        stream.close()
