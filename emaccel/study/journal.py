"""Finished runs and limits, appended as they come, so that a broken study can go on.

A line is a CRC-32 and then JSON. A line that fails its check is ignored, and its run is done again.
"""

import contextlib
import errno
import json
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, SoftFileLock, Timeout

from emaccel.errors import InputError
from emaccel.files import reporting_failure, write_atomically
from emaccel.study.arrivals import Arrival
from emaccel.study.limits import Limit
from emaccel.study.provenance import package_digest
from emaccel.study.runs import Record, Result

FOLDER = ".journal"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class Journal:
    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self._path, self._stream = path, stream
        self.records: dict[str, Result] = {}
        stream.seek(0)
        line = b"\n"
        for line in stream:
            check, _, body = line.rstrip(b"\n").partition(b" ")
            if body and check == b"%08x" % zlib.crc32(body):
                key, fields = json.loads(body)
                self.records[key] = _result(fields)
        if not line.endswith(b"\n"):  # Close a torn record, or it would spoil the next one too.
            self._append(b"\n")

    def add(self, key: str, record: Result) -> None:
        body = json.dumps([key, asdict(record)]).encode()
        self._append(b"%08x %s\n" % (zlib.crc32(body), body))
        self.records[key] = record

    def _append(self, line: bytes) -> None:
        with reporting_failure(self._path):
            self._stream.write(line)
            self._stream.flush()


def _result(fields: dict[str, Any]) -> Result:
    if "arrival" not in fields:
        return Limit(**fields)
    if fields["arrival"]:
        fields["arrival"] = Arrival(**fields["arrival"])
    return Record(**fields)


@contextlib.contextmanager
def open_journal(study_folder: Path, fresh: bool) -> Iterator[Journal]:
    """Lock the study's folder. The system frees the lock however the process ends."""
    folder = study_folder / FOLDER
    path = folder / f"{package_digest()[:16]}.log"
    with contextlib.ExitStack() as stack:
        with reporting_failure(study_folder):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(folder / "lock", study_folder))
            write_atomically(folder / ".gitignore", "*\n")
            for old in folder.glob("*.log"):
                if fresh or old != path:
                    old.unlink()
            stream = path.open("a+b")
        stack.callback(_close, stream)
        yield Journal(path, stream)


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
