"""The one check, before a command works, that it can write its outputs and will harm no input."""

import os
import sys
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path

from emaccel.errors import InputError
from emaccel.files import (
    STANDARD_STREAM,
    descriptor_of,
    format_of,
    identity_of,
    note_input,
    refuse_input,
    reporting_failure,
)
from emaccel.tabular.stored.folders import ENDINGS, HIDDEN, parquet_files, subfolders


def declare(inputs: Sequence[Path], outputs: Sequence[Path], tell: Callable[[str], None]) -> None:
    """Refuse an output that is an input or another output by any name, or that cannot be written.

    Any file that the command has read so far counts as an input too.
    """
    if sum(str(path) == STANDARD_STREAM for path in inputs) > 1:
        raise InputError("only one input can be -, which is standard input")
    folders: dict[str, Path] = {}
    for path in inputs:
        note_input(str(path))
        if os.path.isdir(path):
            folders |= dict.fromkeys(subfolders(str(path)), path)
            for name in parquet_files(str(path))[0]:
                note_input(name)
    taken: set[object] = set()
    tried: set[Path] = set()
    for path in outputs:
        place = descriptor_of(path) or os.path.realpath(path)
        if os.path.isdir(place):
            raise InputError(f"{path} is a folder: give the name of a file to write")
        if (identity := identity_of(place) or place) in taken:
            raise InputError(f"{path} is already in use by this command: write to another file")
        taken.add(identity)
        refuse_input(path)
        if path.parent not in tried or f".{format_of(path)}" in ENDINGS:
            _check_outside(path, folders, tell)
        if isinstance(place, str):
            with reporting_failure(path):
                _try_writing(path, Path(place))
        tried.add(path.parent)
    refuse_input(Path(STANDARD_STREAM))  # What is printed may be redirected to an input.


def _try_writing(path: Path, real: Path) -> None:
    """Permissions can mislead, as on a network disk, so a file is made and removed."""
    try:
        path.stat()
    except FileNotFoundError:
        pass
    else:
        if not path.is_file():  # A device or a pipe.
            return
        if sys.platform == "win32":  # A file that another program has open cannot be replaced.
            real.open("r+b").close()
    folder = next(parent for parent in real.parents if parent.exists())
    probe = folder / f".{uuid.uuid4().hex}.tmp"
    probe.touch(exist_ok=False)
    probe.unlink()


def _check_outside(path: Path, folders: dict[str, Path], tell: Callable[[str], None]) -> None:
    """Refuse an output that would later be read as part of a folder that is being read.

    `folders` maps each folder's real path to the user's name for it.
    """
    named = Path(os.path.realpath(path.parent), path.name)
    for real in (Path(os.path.realpath(path)), named):
        root = next((parent for parent in real.parents if str(parent) in folders), None)
        if root is None or any(x.startswith(HIDDEN) for x in real.relative_to(root).parts):
            continue
        if f".{format_of(path)}" in ENDINGS or descriptor_of(path):
            raise InputError(
                f"{path} would be read as part of the data: write it outside that folder"
            )
        tell(
            f"Warning: {path} is inside {folders[str(root)]}, where other programs may take it for "
            "data. Write it elsewhere, or start its name with _"
        )
        return
