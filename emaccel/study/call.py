"""`emaccel.run_study`: a study from Python."""

import contextlib
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emaccel.errors import InputError, check_count, suggestion, warn
from emaccel.files import inputs_protected
from emaccel.gate import declare
from emaccel.study import runner
from emaccel.study.document import document_of, read_document
from emaccel.study.doubts import doubts
from emaccel.study.faults import describe_faults
from emaccel.study.folder import (
    Results,
    files_in,
    note_source,
    read_results,
    refuse_foreign_files,
    warn_of_replacing,
)
from emaccel.study.loading import config_of, find_config
from emaccel.study.local import on_this_machine
from emaccel.study.samples import data_names, files_named, load_samples

_Path = str | os.PathLike[str]


def run_study(
    config: Mapping[str, Any] | _Path,
    out: _Path | None = None,
    *,
    jobs: int | None = 1,
    data: Mapping[str, _Path] | None = None,
    fresh: bool = False,
    parameters: bool = True,
) -> Results:
    """Run a study, as `emaccel run` does, and give its tables as DataFrames.

    config: a dict with the keys of a config, in which a `method` or a `problem` may be a function.
        Or the path of a YAML file, or the name of a shipped study.
    out: the results are also written to `out/<name>/`, for `emaccel report`.
    jobs: the number of processes, or None for one on each core. A user's function always runs in
        another process than this.
    data: the files of data sets, by name, as `--data` gives them.
    fresh: compute every run again, ignoring the journal in `out`.
    parameters: keep each run's final parameters, as `results.parameters`.

    What the command warns of is a `FitWarning` here. So are runs that ended in an error, unless
    every run of a method did, which raises `InputError`.

    >>> import emaccel
    >>> def halving(rng):
    ...     return emaccel.FixedPoint(lambda x: x / 2, lambda rng: rng.normal(size=3))
    >>> study = {"methods": ["SQUAREM"], "datasets": [{"name": "a", "problem": halving}]}
    >>> run_study(study).overall.arrived.tolist()
    [1.0, 1.0]
    """
    if jobs is not None:
        check_count("jobs", jobs)
    with contextlib.ExitStack() as stack:
        stack.enter_context(inputs_protected())
        if isinstance(config, Mapping):
            document = document_of(config)
        elif isinstance(config, str | os.PathLike):
            document = read_document(find_config(os.path.expanduser(config)))
        else:
            raise InputError(
                f"config must be a dict, a path or a name, not {type(config).__name__}"
            )
        study = config_of(document, run_code=True)
        files = {name: Path(path).expanduser() for name, path in (data or {}).items()}
        for name in files.keys() - (known := data_names(study)):
            hint = suggestion(name, sorted(known)) if known else "None of them reads a file."
            raise InputError(f"data: no data set reads a file under the name {name!r}. {hint}")
        samples = load_samples(study, document.path, files, _warn_if_warning)
        parent = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        folder = Path(parent).expanduser() / study.name
        declare(files_named(study, document.path, files), files_in(folder), _warn_if_warning)
        refuse_foreign_files(folder)
        if not isinstance(config, Mapping):
            warn_of_replacing(folder, document.path, _warn_if_warning)
        compute = stack.enter_context(on_this_machine(jobs, lambda line: None))
        runs = runner.run_study(
            study, samples, folder, compute, lambda *_: None, fresh, _warn_if_warning, parameters
        )
        if not isinstance(config, Mapping):
            note_source(folder, document.path)
        results = read_results(folder)
    faults = describe_faults(runs)
    for message in [*faults.errors, *faults.warnings, *doubts(study, samples, runs, results)]:
        warn(f"{study.name}: {message}")
    return results


def _warn_if_warning(line: str) -> None:
    """The command's other lines only describe the files that it has read."""
    if "Warning: " in line:
        warn(line.replace("Warning: ", "", 1))
