"""The Parquet files of a folder, and the folders that must not be read as plain files.

pyarrow finds the files in subfolders and through links too. Files of other formats, or with odd
endings, get a note. They are read in the natural order of their paths, so part 2 comes before part
10. A link that leads nowhere, or to a file or folder that is already being read, is refused.
"""

import os
import re
from pathlib import Path

from emaccel.errors import InputError, require
from emaccel.tabular.wording import count

MARK = b"PAR1\x15"
ENDINGS = (".parquet", ".parq", ".pq")
HIDDEN = (".", "_")  # pyarrow, Spark and Hive pass over names that start so.
# A table with a log keeps the files that it has deleted or replaced, so only the log says what it
# holds. These are the logs' places, the formats, and what reads each.
_LOGS = {
    "_delta_log": ("a Delta Lake table", "deltalake"),
    ".hoodie": ("a Hudi table", "hudi"),
    "metadata/*.metadata.json*": ("an Iceberg table", "pyiceberg"),
    "_spark_metadata": ("the output of a Spark stream", "Spark"),
}


def is_parquet(path: str) -> bool:
    try:
        if not os.path.isfile(path):  # Opening a pipe would use up its content.
            return False
        with open(path, "rb") as file:
            return file.read(len(MARK)) == MARK
    except OSError:
        return False


def for_arrow(path: str) -> str:
    """pyarrow finds a partition's keys only between forward slashes, on Windows too."""
    return os.path.abspath(path).replace(os.sep, "/")


def parquet_files(folder: str) -> tuple[list[str], list[str]]:
    """The paths in natural order, and notes on the others."""
    subfolders(folder)
    datasets = require("pyarrow.dataset", "parquet", f"{folder} is a folder, which")
    no_columns = require("pyarrow", "parquet", folder).schema([])  # So that no file is opened.
    root = for_arrow(folder)
    listed = datasets.dataset(root, format="parquet", schema=no_columns).files
    files: list[str] = []
    others: list[str] = []
    for path in sorted(
        (os.path.join(folder, os.path.relpath(x, root)) for x in listed), key=_natural
    ):
        (files if path.lower().endswith(ENDINGS) or is_parquet(path) else others).append(path)
    if not files:
        raise InputError(f"{folder} is a folder with no Parquet files. Name a data file inside it.")
    notes = []
    if others:
        notes.append(f"Skipped {count(len(others), 'file')} of other formats, such as {others[0]}.")
    unlike = [path for path in files if not path.lower().endswith(ENDINGS)]
    if 0 < len(unlike) < len(files):
        notes.append(
            f"Read {count(len(unlike), 'file')} of Parquet with another ending, such as "
            f"{unlike[0]}. If that is a copy or a temporary file, remove it."
        )
    return files, notes


def subfolders(folder: str) -> list[str]:
    """The real paths of the folder and of those under it, through links too.

    It refuses what pyarrow would misread without a word: a table with a log, a link that leads
    nowhere, a hidden partition, and a folder that is reached twice.
    """
    reached: dict[str, str] = {}

    def refuse_unreadable(error: OSError) -> None:
        raise InputError(
            f"{error.filename} cannot be read: {error.strerror}. Check its permissions."
        )

    for place, inner, names in os.walk(folder, onerror=refuse_unreadable, followlinks=True):
        if key := next((name for name in inner if re.match(r"_\w+=", name)), None):
            raise InputError(
                f"{os.path.join(place, key)} is a partition, but pyarrow passes over names that "
                "start with an underscore. Rename the key."
            )
        inner[:] = sorted(name for name in inner if not name.startswith(HIDDEN))
        if (first := reached.setdefault(os.path.realpath(place), place)) != place:
            raise InputError(
                f"{place} is the same folder as {first}, so its rows would count twice. "
                "Remove the link, or name one folder."
            )
        for path in (os.path.join(place, name) for name in names if not name.startswith(HIDDEN)):
            if not os.path.exists(path):
                raise InputError(f"{path} is a link that leads nowhere. Mend it, or remove it.")
    around = {parent for real in reached for parent in Path(real).parents}
    for root in sorted({*map(Path, reached), *around}):
        _refuse_log(root, folder)
    return list(reached)


def _refuse_log(root: Path, folder: str) -> None:
    for pattern, (kind, reader) in _LOGS.items():
        if os.path.exists(root / pattern.partition("/")[0]) and any(root.glob(pattern)):
            raise InputError(
                f"cannot read {folder} as plain files: {root} is {kind}, whose log says which of "
                f"its files count. Read it with {reader}, and pass the frame to emaccel.fit or "
                "save it as Parquet."
            )


def _natural(path: str) -> list[int | str]:
    """Part 2 comes before part 10."""
    return [int(x) if i % 2 else x for i, x in enumerate(re.split(r"([0-9]+)", path))]
