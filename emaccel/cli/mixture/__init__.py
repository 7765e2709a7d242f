"""`emaccel fit` and `predict` for Gaussian mixtures."""

from pathlib import Path

from emaccel.cli.labels import write_completed, write_labels
from emaccel.cli.mixture.summary import cautions, components_table, holdings, notes
from emaccel.cli.output import fitting, say, tell
from emaccel.cli.sizes import print_summary
from emaccel.fitting.model_file import Saved, save_model
from emaccel.mixture.model_file import from_content as from_content
from emaccel.mixture.selection import fit_each
from emaccel.tabular import read_table


def fit(
    file: Path,
    sizes: range,
    columns: list[str] | None,
    exclude: list[str],
    weights: str | None,
    drop_missing: bool,
    keep_missing: bool,
    method: str,
    covariance: str | None,
    starts: int | None,
    seed: int,
    tolerance: float,
    max_iterations: int,
    on_collapse: str,
    out: Path,
    plot: Path | None,
) -> None:
    table = read_table(
        file,
        columns,
        weights=weights,
        drop_missing=drop_missing,
        exclude=exclude,
        keep_missing=keep_missing,
    )
    say(*table.describe())
    with fitting(file) as progress:
        selection = fit_each(
            table.values,
            sizes,
            table.weights,
            method=method,
            covariance="full" if covariance is None else covariance,
            starts=starts,
            seed=seed,
            tolerance=tolerance,
            max_iterations=max_iterations,
            on_collapse=on_collapse,
            progress=progress,
            keep_missing=keep_missing,
        )
    found = selection.best
    k = len(found.model.weights)
    what = f"{k} {found.model.covariance} component{'s' * (k > 1)}"
    print_summary(selection, what, "components", [components_table(found, table.columns)], True)
    held = holdings(found, table)
    say(*notes(selection, held))
    for caution in cautions(selection, table, held):
        tell(f"Warning: {caution}")
    save_model(out, found, table.columns, None if table.has_header else table.width)
    tell(f"Wrote {out}")
    if plot:
        from emaccel.cli.mixture.plot import plot_fit

        plot_fit(plot, found.model, table)
        tell(f"Wrote {plot}")


def predict(
    saved: Saved, file: Path, drop_missing: bool, keep_missing: bool, out: Path, impute: Path | None
) -> None:
    table = read_table(
        file,
        saved.columns,
        drop_missing=drop_missing,
        patterns=False,
        keep_missing=keep_missing or impute is not None,
        unnamed=saved.unnamed,
    )
    say(*table.describe())
    mixture = saved.model
    write_labels(
        out, table, len(mixture.weights), lambda rows: mixture.probabilities(table.values[rows])
    )
    if impute:
        write_completed(impute, table, lambda rows: mixture.impute(table.values[rows]))
