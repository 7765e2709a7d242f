"""The commands for users' own data: fit and predict."""

import csv
import os
import re
from pathlib import Path
from typing import Any

import click

from emaccel.cli.output import printable, stages, tell, warnings_told
from emaccel.errors import InputError

_PATH = click.Path(path_type=Path)
_MOST_COUNTS = 1000
_drop_missing = click.option("--drop-missing", is_flag=True, help="Skip rows with a missing cell.")
_keep_missing = click.option("--keep-missing", is_flag=True, help="Use the cells that a row has.")


def _component_counts(text: str) -> range:
    if re.search(r"[1-9]\d{9}", text):
        shown = text if len(text) < 30 else f"{text[:12]}... ({len(text)} characters)"
        raise InputError(f"-k {shown} is far too large: the limit is 10,000 components")
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:\.\.\s*(\d{1,9})\s*)?", text)
    counts = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not 0 < len(counts) <= _MOST_COUNTS or counts[0] < 1:
        raise InputError(
            f"-k takes a number from 1, such as 3, or a rising range of at most {_MOST_COUNTS} "
            f"numbers, such as 1..6; got {text!r}"
        )
    return counts


def _names(text: str | None) -> list[str] | None:
    """Read as a CSV line, so that a name with a comma can be quoted."""
    if text is None:
        return None
    cells = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return [name.strip() for name in cells if name.strip()]


def _check_outputs(inputs: list[Path], outputs: list[Path]) -> None:
    """Refuse, before any work, to write over an input, another output or a folder."""
    taken = [os.path.realpath(path) for path in inputs]
    for path in outputs:
        if os.path.isdir(path):
            raise InputError(f"{path} is a folder: give the name of a file to write")
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is already in use by this command: write to another file")
        taken.append(os.path.realpath(path))


@click.command()
@click.argument("file", type=_PATH)
@click.option("-k", "k", metavar="K|LOW..HIGH", required=True, help="Components; a range uses BIC.")
@click.option("--columns", metavar="A,B", help="Names or patterns.  [default: all numeric columns]")
@click.option("--exclude", metavar="A,B", multiple=True, help="Names or patterns to leave out.")
@click.option("--method", default="auto", help="See `emaccel methods`.")
@click.option("--covariance", default="full", help="full, diag, tied or spherical.")
@click.option("--starts", type=click.IntRange(1), help="Starts of the search.  [default: 10]")
@click.option("--seed", type=click.IntRange(0), default=0, help="For the starts.")
@click.option("--weights", metavar="COLUMN", help="How many times each row counts.")
@_drop_missing
@_keep_missing
@click.option("--tolerance", default=1e-5, help="Stop when the log-likelihood gains less.")
@click.option("--max-iterations", default=100_000, help="Passes over the data, for each run.")
@click.option("--on-collapse", default="floor", help="floor, delete, prior or restart.")
@click.option("--out", type=_PATH, default="model.json", help="Where to write the model.")
@click.option("--plot", type=_PATH, help="Draw the fit in this .png, .svg or .pdf file.")
def fit(
    file: Path,
    k: str,
    columns: str | None,
    exclude: tuple[str, ...],
    weights: str | None,
    drop_missing: bool,
    out: Path,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Fit a Gaussian mixture to the table in FILE."""
    from emaccel.mixture.model_file import save_model
    from emaccel.mixture.selection import fit_each
    from emaccel.report.fit_summary import cautions, holdings, notes, summary_tables, summary_text
    from emaccel.report.terminal import print_tables
    from emaccel.tabular import read_table

    counts = _component_counts(k)
    _check_outputs([file], [out, plot] if plot else [out])
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {plot}: the name must end in .png, .svg or .pdf")
    table = read_table(
        file,
        _names(columns),
        weights=weights,
        drop_missing=drop_missing,
        exclude=_names(",".join(exclude)),
        keep_missing=settings["keep_missing"],
    )
    for line in table.describe():
        click.echo(printable(line))
    try:
        with warnings_told(), stages() as progress:
            selection = fit_each(table.values, counts, table.weights, progress=progress, **settings)
    except InputError as error:
        raise InputError(f"cannot fit {file}: {error}") from None
    click.echo(summary_text(selection))
    print_tables(summary_tables(selection, table.columns))
    held = holdings(selection.best, table)
    for note in notes(selection, held):
        click.echo(printable(note))
    for caution in cautions(selection, table, held):
        tell(f"Warning: {caution}")
    save_model(out, selection.best, table.columns, None if table.has_header else table.width)
    tell(f"Wrote {out}")
    if plot:
        from emaccel.report.fit_plot import plot_fit

        plot_fit(plot, selection.best.mixture, table)
        tell(f"Wrote {plot}")


@click.command()
@click.argument("model", type=_PATH)
@click.argument("file", type=_PATH)
@_drop_missing
@_keep_missing
@click.option("--out", type=_PATH, default="labels.csv", help="Where to write the labels.")
@click.option("--impute", type=_PATH, help="Write the table here, with its missing cells filled.")
def predict(
    model: Path, file: Path, drop_missing: bool, keep_missing: bool, out: Path, impute: Path | None
) -> None:
    """Label each row of FILE with a component of MODEL.

    Columns are matched by name. A skipped row keeps its place, with no label.
    """
    from emaccel.mixture.model_file import read_model
    from emaccel.report.labels import write_completed, write_labels
    from emaccel.tabular import read_table

    _check_outputs([model, file], [out, impute] if impute else [out])
    if impute and drop_missing:
        raise InputError("--impute fills the rows that --drop-missing would skip: choose one")
    mixture, columns, unnamed = read_model(model)
    table = read_table(
        file,
        columns,
        drop_missing=drop_missing,
        patterns=False,
        keep_missing=keep_missing or impute is not None,
        unnamed=unnamed,
    )
    for line in table.describe():
        click.echo(printable(line))
    for label, count in enumerate(write_labels(out, mixture, table)):
        click.echo(f"label {label}: {count} rows")
    tell(f"Wrote {out}")
    if impute:
        write_completed(impute, mixture, table)
        tell(f"Wrote {impute}")
