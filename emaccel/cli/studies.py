"""The commands for studies: run, report, synth and methods."""

import contextlib
import glob
import os
import sys
import unicodedata
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from emaccel.cli.output import printable, progress, tell
from emaccel.cli.paths import PATH
from emaccel.errors import InputError, suggestion
from emaccel.gate import declare

if TYPE_CHECKING:
    from emaccel.study.config import Config

_configs = click.argument("configs", metavar="CONFIG...", nargs=-1, required=True)


def _load(names: tuple[str, ...], run_code: bool) -> "list[tuple[Path, Config]]":
    from emaccel.study.loading import find_config, load_config

    if sys.platform == "win32":  # Its shells leave patterns to the program.
        names = tuple(x for name in names for x in sorted(glob.glob(name)) or [name])
    paths = [find_config(os.path.expanduser(name)) for name in names]
    return [(path, load_config(path, run_code)) for path in paths]


def _data_paths(pairs: tuple[str, ...], known: set[str]) -> dict[str, Path]:
    paths = {}
    for pair in pairs:
        name, _, path = pair.partition("=")
        name = unicodedata.normalize("NFC", name)  # As in a config.
        if not path or name in paths:
            raise InputError(f"--data takes NAME=PATH, once for each name; got {pair!r}")
        if name not in known:
            hint = suggestion(name, sorted(known)) if known else "None of them reads a file."
            raise InputError(f"--data: no data set reads a file under the name {name!r}. {hint}")
        paths[name] = Path(os.path.expanduser(path))
    return paths


@click.command()
@_configs
@click.option("--out", type=PATH, default="results", help="Results go to OUT/<name>/.")
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@click.option("--data", metavar="NAME=PATH", multiple=True, help="The file for a data set.")
@click.option("--fresh", is_flag=True, help="Compute every run again, ignoring the journal.")
@click.option("--parameters", is_flag=True, help="Also write each run's final parameters.")
@click.option("--quiet", is_flag=True, help="Print no tables, and no progress in a log.")
def run(
    configs: tuple[str, ...],
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    data: tuple[str, ...],
    fresh: bool,
    parameters: bool,
    quiet: bool,
) -> None:
    """Run studies and write their CSV tables.

    CONFIG is a YAML file, or the name of a shipped config such as table1.
    """
    from emaccel.display.terminal import print_tables
    from emaccel.report.brief import terminal_tables
    from emaccel.study.cluster import connect, run_on_cluster
    from emaccel.study.doubts import doubts
    from emaccel.study.faults import describe_faults
    from emaccel.study.folder import (
        files_in,
        note_source,
        read_results,
        refuse_foreign_files,
        warn_of_replacing,
    )
    from emaccel.study.local import on_this_machine
    from emaccel.study.runner import run_study
    from emaccel.study.samples import data_names, files_named, load_samples

    loaded = _load(configs, run_code=True)
    names = [config.name.casefold() for _, config in loaded]
    for i, (path, config) in enumerate(loaded):
        if names[i] in names[:i]:
            raise InputError(f"{path}: name: duplicate study name {config.name!r}: rename one")
    given = _data_paths(data, {name for _, config in loaded for name in data_names(config)})
    studies = [(path, x, load_samples(x, path, given, tell)) for path, x in loaded]
    inputs = {file: None for path, config in loaded for file in files_named(config, path, given)}
    declare(list(inputs), [x for _, config in loaded for x in files_in(out / config.name)], tell)
    for path, config in loaded:
        refuse_foreign_files(out / config.name)
        warn_of_replacing(out / config.name, path, tell)
    errors: list[str] = []
    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        compute = stack.enter_context(on_this_machine(jobs, lambda line: tell(f"emaccel: {line}")))
        for path, config, samples in studies:
            if client is not None:
                compute = partial(run_on_cluster, client=client, tell=tell, data={})
            folder = out / config.name
            with progress(config.name, quiet) as (update, under_way):
                runs = run_study(
                    config, samples, folder, compute, update, fresh, tell, parameters, under_way
                )
            note_source(folder, path)
            results = read_results(folder)
            print_tables([] if quiet else terminal_tables(results))
            tell(f"Wrote {folder}")
            faults = describe_faults(runs)
            for warning in [*faults.warnings, *doubts(config, samples, runs, results)]:
                tell(f"Warning: {config.name}: {warning}")
            errors += [f"{config.name}: {error}" for error in faults.errors]
    if errors:
        raise InputError("\n".join(errors))


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--study", "names", metavar="A,B", multiple=True, help="Print only these studies.")
@click.option("--brief", is_flag=True, help="Print one small table for each study.")
@click.option("--against", metavar="DIR", type=PATH, help="Earlier results to compare with.")
def report(folder: Path, names: tuple[str, ...], brief: bool, against: Path | None) -> None:
    """Print the tables of the results in DIR, and write a report there.

    DIR is one study's folder, or a folder of several.
    """
    from emaccel.display.terminal import print_tables
    from emaccel.report.brief import brief_tables
    from emaccel.report.outline import build_report
    from emaccel.report.publish import files_of_report, is_copy_of, publish
    from emaccel.study.agreement import difference
    from emaccel.study.folder import files_in, find_results, read_results

    paths = {path.resolve().name: path for path in find_results(folder)}
    chosen = _chosen(names, list(paths))
    declare(
        [x for path in paths.values() for x in files_in(path) if x.is_file()],
        files_of_report(folder),
        tell,
    )
    studies = {name: read_results(path) for name, path in paths.items()}
    differences = {}
    if against is not None:
        find_results(against)
        differences = {
            x: difference(path, against / path.relative_to(folder)) for x, path in paths.items()
        }
    # Another matplotlib would draw the same figures with other bytes.
    if against is not None and not any(differences.values()) and is_copy_of(folder, against):
        tell(f"{folder / 'report.html'} is already of these results")
    else:
        publish(build_report(list(studies.values())), folder)
        tell(f"Wrote {folder / 'report.html'}, report.md, figures/ and tables/")
    shown = [studies[name] for name in chosen]
    print_tables(brief_tables(shown) if brief else build_report(shown, figures=False).tables())
    if against is not None:
        click.echo()
        if same := [name for name in chosen if not differences[name]]:
            click.echo(
                printable(f"Matched, byte for byte: runs, summary and tests of {', '.join(same)}.")
            )
        for name in filter(differences.get, chosen):
            click.echo(printable(f"DIFFERS: {name}, {differences[name]}."))


def _chosen(given: tuple[str, ...], known: list[str]) -> list[str]:
    names = [name for text in given for name in ([text] if text in known else text.split(","))]
    for name in names:
        if name not in known:
            raise InputError(
                f"--study: there are no results named {name!r}. {suggestion(name, known)}"
            )
    return list(dict.fromkeys(names)) or known


@click.command()
@_configs
@click.option("--out", type=PATH, default="data", help="The folder for the CSV files.")
def synth(configs: tuple[str, ...], out: Path) -> None:
    """Write the synthetic data sets of each CONFIG as CSV."""
    from emaccel.files import write_csv
    from emaccel.study.samples import files_named, synthetic_files

    loaded = _load(configs, run_code=False)
    files = synthetic_files(loaded)
    inputs = [file for path, config in loaded for file in files_named(config, path, {})]
    declare(inputs, [out / name for name in files], tell)
    for name, sample in files.items():
        write_csv(out / name, sample.dataset.header(sample.data), sample.dataset.rows(sample.data))
        click.echo(out / name)


@click.command()
def methods() -> None:
    """List the methods, with any that other packages have added."""
    from emaccel.methods.registry import BUILT_IN, find_method, plugin_names

    for name in dict.fromkeys([*(method.name for method in BUILT_IN), *plugin_names()]):
        try:
            click.echo(f"{name:<10} {find_method(name).summary}")
        except InputError as error:
            tell(f"Warning: {error}")
