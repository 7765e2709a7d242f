"""A study's result folder: replacing its files as one, and reading them back."""

import contextlib
import json
import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emaccel.errors import InputError
from emaccel.files import reporting_failure, unguard, write_atomically
from emaccel.study.arrivals import ArrivalStatus
from emaccel.study.config import BASELINE
from emaccel.study.limits import LimitStatus
from emaccel.study.overall import overall_table
from emaccel.study.scoring import RUN, versus_table
from emaccel.tabular.formats.delimited import EXACT_FLOATS

FORMAT_VERSION = 4  # Each earlier version had fewer words for `status`.
MANIFEST = "manifest.json"
PARAMETERS = "parameters.jsonl"
UNNAMED = "an unnamed machine"
_STAGING = ".journal/staging"
_SOURCE = ".journal/source"  # The path of the config.
_COMPLETE = ".journal/complete"
_TEXT = ("dataset", "method", "best", "metric", "status", "optimum")
_WORDS = {
    "metric": ("iterations", "speedup"),
    "status": (
        "converged",
        "max_iterations",
        "collapsed",
        "stalled",
        "diverged",
        "error",
        "noisy",
        "timeout",
    ),
    "optimum": ("same", "worse", "better", "unknown"),
}
_NEEDED = {
    "runs": "dataset draw start method iterations log_likelihood status speedup optimum objective",
    "summary": "dataset draw method runs converged mean_iterations median_iterations mean_speedup "
    "speedup_ci_low speedup_ci_high worse_optimum better_optimum speedup_runs capped collapsed "
    "mean_speedup_same_optimum",
    "tests": "dataset draw metric best method mean_difference p_value p_holm tied_with_best",
    "timings": "dataset draw start method seconds",
    "traces": "dataset start method iteration objective",
    "points": "dataset x1 x2",
}
_WITH_TARGET = {
    "arrivals": "dataset draw start method passes status spent",
    "limits": "dataset draw start status objective gain gap_at_stop rounding",
    "gaps": "dataset start method passes gap",
}
_STATUSES = {"arrivals": tuple(ArrivalStatus), "limits": tuple(LimitStatus)}
# A study may lack these files, and those of an earlier study in its folder must then go.
_OPTIONAL_FILES = (*(f"{name}.csv" for name in (*_WITH_TARGET, "versus")), PARAMETERS)
# Earlier releases did not write these columns.
_OPTIONAL = ("stalled", "stalled_worse", "diverged", "errors", "noisy", "step")


def files_in(folder: Path) -> list[Path]:
    """Every file that a study may write or remove there."""
    tables = (f"{name}.csv" for name in (*_NEEDED, "overall", "table", "hardness"))
    return [folder / name for name in (*tables, *_OPTIONAL_FILES, MANIFEST, _SOURCE)]


def refuse_foreign_files(folder: Path) -> None:
    """A user's own code may be reading such a file, which the gate cannot know."""
    present = [path for path in files_in(folder) if path.is_file() and path.parent == folder]
    if present and not any((folder / x).exists() for x in (MANIFEST, ".journal")):
        raise InputError(
            f"{present[0]} would be replaced, but no study wrote it: move it, or write the "
            "results elsewhere"
        )


def warn_of_replacing(folder: Path, config: Path, tell: Callable[[str], None]) -> None:
    """Two configs in different folders may have one name, and so one folder of results."""
    with contextlib.suppress(OSError, ValueError):
        source = os.fsdecode((folder / _SOURCE).read_bytes())
        if os.path.isfile(source) and not config.samefile(source):
            tell(
                f"Warning: {folder} holds the results of {source}, which those of {config} will "
                "replace. To keep both, give one config another `name`"
            )


def note_source(folder: Path, config: Path) -> None:
    write_atomically(folder / _SOURCE, os.fsencode(config.absolute()))


@contextlib.contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """A folder to write new results in. They replace the old ones only when all are there.

    One rename marks the new set complete. If the moves after it are cut short, readers look in the
    complete set first, and the next run finishes them.
    """
    staging = folder / _STAGING
    with reporting_failure(folder):
        _move_complete(folder)
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)
        try:
            yield staging
            for name in _OPTIONAL_FILES:  # An empty file stands for one that is to be removed.
                (staging / name).touch()
            staging.rename(folder / _COMPLETE)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _move_complete(folder)


def _move_complete(folder: Path) -> None:
    complete = folder / _COMPLETE
    if complete.is_dir():
        for path in sorted(complete.iterdir()):
            if path.name in _OPTIONAL_FILES and not path.stat().st_size:
                (folder / path.name).unlink(missing_ok=True)
                path.unlink()
            else:
                path.replace(folder / path.name)
        complete.rmdir()


def _current(folder: Path, name: str) -> Path:
    pending = folder / _COMPLETE / name
    return pending if pending.exists() else folder / name


@dataclass(frozen=True)
class Sweep:
    section: str  # "methods" or "datasets".
    entry: str  # Its label or name, before it was written out.
    keys: tuple[str, ...]
    cells: dict[str, tuple[str, ...]]  # For each cell's name, its value of each key, as typed.


@dataclass(frozen=True, eq=False)
class Results:
    """A study's results. Each table is a DataFrame with the columns of its CSV file."""

    name: str
    config: dict[str, Any]
    datasets: dict[str, dict[str, Any]]  # Each one's config, with its size and checksums.
    methods: dict[str, dict[str, Any]]  # Each one's config, by its label.
    runs: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame
    timings: pd.DataFrame
    traces: pd.DataFrame
    points: pd.DataFrame
    hardness: pd.DataFrame | None = None  # Earlier releases did not measure it.
    cpu: str = UNNAMED  # The one that took the timings.
    # These three are None if the study had no target.
    arrivals: pd.DataFrame | None = None
    limits: pd.DataFrame | None = None
    gaps: pd.DataFrame | None = None
    # If they were kept: a row for each run that has an end, and a column for each of its arrays.
    parameters: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"Results of {self.name}:\n{self.overall.to_string(index=False)}"

    @cached_property
    def versus(self) -> pd.DataFrame | None:
        """The rows of versus.csv."""
        if self.arrivals is None:
            return None
        return versus_table(self.arrivals, self.config["compare_with"])

    @cached_property
    def overall(self) -> pd.DataFrame:
        """The rows of overall.csv. They are made from the runs, so any folder has them."""
        return overall_table(self.runs, self.config, self.arrivals)

    @cached_property
    def sweeps(self) -> tuple[Sweep, ...]:
        sweeps: dict[tuple[str, str, tuple[str, ...]], Sweep] = {}
        for section, entries in (("methods", self.methods), ("datasets", self.datasets)):
            for name, entry in entries.items():
                if cell := entry.get("cell"):
                    identity = (section, cell["entry"], tuple(cell["values"]))
                    sweep = sweeps.setdefault(identity, Sweep(*identity, {}))
                    sweep.cells[name] = tuple(cell["values"].values())
        return tuple(sweeps.values())


def find_results(folder: Path) -> list[Path]:
    """The folder if it is one study's, or else the studies in it."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: give the one that `emaccel run` wrote to")
    if _current(folder, MANIFEST).is_file():
        return [folder]
    studies = [path for path in sorted(folder.iterdir()) if _current(path, MANIFEST).is_file()]
    if not studies:
        raise InputError(f"{folder} holds no results (no {MANIFEST}): use `emaccel run` first")
    return studies


def read_results(folder: Path | str) -> Results:
    folder = Path(folder)
    path = _current(folder, MANIFEST)
    try:
        manifest = json.loads(path.read_bytes())
        version = manifest["format_version"]
        if not isinstance(version, int) or version < 1:
            raise ValueError(f"{version!r} is no format version")
        if version > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version!r}: upgrade emaccel to read it")
        config = manifest["config"]
        if version < 4:
            config |= {"target": None, "compare_with": BASELINE}
        datasets = {
            entry["name"]: entry | manifest["data"][entry["name"]] for entry in config["datasets"]
        }
        methods = {entry.get("label", entry["method"]): entry for entry in config["methods"]}
        words = _WORDS | {"dataset": tuple(datasets)}
        words |= dict.fromkeys(("method", "best"), tuple(methods))
        groups = sum(len(entry["checksums"]) for entry in datasets.values()) * len(methods)
        rows = dict.fromkeys(("runs", "timings", "arrivals"), groups * config["starts"])
        rows |= {"summary": groups, "limits": rows["runs"] // len(methods)}
        tables = {}
        for name, columns in (_NEEDED | (_WITH_TARGET if config["target"] else {})).items():
            path = _current(folder, f"{name}.csv")
            statuses = {"status": _STATUSES.get(name, words["status"])}
            tables[name] = _read_table(path, columns.split(), words | statuses)
            if name in rows and len(tables[name]) != rows[name]:
                raise ValueError(f"it should have {rows[name]} rows")
        if (path := _current(folder, "hardness.csv")).exists():
            tables["hardness"] = _read_table(path, ["dataset", "draw", "start", "rate"], words)
        if (path := _current(folder, PARAMETERS)).exists() and path.stat().st_size:
            tables["parameters"] = _read_parameters(path)
        cpu = str(manifest.get("machine", {}).get("cpu", UNNAMED))
        return Results(folder.resolve().name, config, datasets, methods, cpu=cpu, **tables)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is missing or damaged ({cause}): run the study again") from None


def _read_parameters(path: Path) -> pd.DataFrame:
    """The runs are the index, so that a parameter may be called `start` or `method`."""
    runs = [json.loads(line) for line in path.read_bytes().splitlines()]
    index = pd.MultiIndex.from_tuples([[run[key] for key in RUN] for run in runs], names=RUN)
    arrays = [{name: np.array(x)[()] for name, x in run["parameters"].items()} for run in runs]
    return pd.DataFrame(arrays, index)


def _read_table(path: Path, columns: list[str], words: dict[str, tuple[str, ...]]) -> pd.DataFrame:
    # A data set may be called NA or 007, so names are never parsed.
    table = pd.read_csv(
        path,
        converters=dict.fromkeys(_TEXT, unguard),
        keep_default_na=False,
        na_values=[""],
        **EXACT_FLOATS,
    )
    for column in [*columns, *(name for name in _OPTIONAL if name in table)]:
        if column not in _TEXT:
            table[column] = pd.to_numeric(table[column])
        elif unknown := set(table[column].unique()) - set(words[column]):
            raise ValueError(f"it has the unknown {column} {min(map(str, unknown))!r}")
    return table
