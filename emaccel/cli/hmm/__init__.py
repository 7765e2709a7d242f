"""`emaccel fit` and `predict` for hidden Markov models."""

from pathlib import Path
from typing import Any

from emaccel.cli.hmm.summary import emissions_table, transitions_table
from emaccel.cli.labels import write_labels
from emaccel.cli.output import fitting, say, tell
from emaccel.cli.sizes import print_summary
from emaccel.errors import InputError
from emaccel.fitting.model_file import Saved, save_model
from emaccel.fitting.plan import count_starts, make_generator, make_plan
from emaccel.hmm import model as chains
from emaccel.hmm.fitting import cautions, fit_sizes
from emaccel.hmm.reading import read_for, read_sequences
from emaccel.report.document import counted
from emaccel.tabular import is_fasta


def from_content(content: dict[str, Any]) -> chains.HMM:
    model = chains.from_content(content)
    if len(content["columns"]) != model.emissions.shape[1]:
        raise InputError("`columns` must give each feature a name of its own")
    return model


def fit(
    file: Path,
    sizes: range,
    emissions: str | None,
    sequence: str | None,
    columns: list[str] | None,
    exclude: list[str],
    keep_missing: bool,  # They always are.
    not_missing: list[str],
    method: str,
    covariance: str | None,
    starts: int | None,
    seed: int,
    tolerance: float,
    max_iterations: int,
    out: Path,
    plot: Path | None,
) -> None:
    kind = chains.find_emissions(
        emissions or ("categorical" if is_fasta(file) else "gaussian")
    ).name
    if covariance and kind != "gaussian":
        raise InputError(f"--covariance has no meaning for {kind} emissions: remove it")
    plan = make_plan(method, "absolute", tolerance, max_iterations, "floor", None, "roots")
    table, blank = read_sequences(
        file, kind, covariance or "full", columns, exclude, sequence, not_missing
    )
    say(*table.describe())
    with fitting(file) as progress:
        search = (plan, count_starts(starts, True), make_generator(seed), progress)
        selection = fit_sizes(blank, table.values, table.lengths, sizes, *search)
    found = selection.best
    model, sequences = found.model, 1 if table.lengths is None else len(table.lengths)
    what = f"{counted(selection.chosen, f'{kind} state')} in {counted(sequences, 'sequence')}"
    shares = model.posteriors(table.values, table.lengths).mean(axis=0)
    tables = [transitions_table(model, shares), emissions_table(model, table.columns)]
    print_summary(selection, what, "states", tables, kind == "gaussian")
    for caution in cautions(found):
        tell(f"Warning: {caution}")
    unnamed = None if table.has_header else table.width
    save_model(out, found, table.columns, unnamed, **{"sequence": sequence} if sequence else {})
    tell(f"Wrote {out}")
    if plot:
        from emaccel.cli.hmm.plot import plot_states

        plot_states(plot, model, table)
        tell(f"Wrote {plot}")


def predict(saved: Saved, file: Path, sequence: str | None, keep_missing: bool, out: Path) -> None:
    """An empty `sequence` says that this file is one sequence, though the fitted one had IDs."""
    model, fitted_with = saved.model, saved.content.get("sequence")
    if sequence is None and isinstance(fitted_with, str) and not is_fasta(file):
        sequence = fitted_with
    try:
        table = read_for(file, model.emissions, saved.columns, sequence or None, saved.unnamed)
    except InputError as error:
        if sequence == fitted_with and f"no column {sequence!r}" in str(error):
            raise InputError(f"{error} If it is one sequence, pass --sequence ''.") from None
        raise
    say(*table.describe())
    shares = model.posteriors(table.values, table.lengths)
    path = model.states(table.values, table.lengths)
    write_labels(out, table, len(model.initial), shares.__getitem__, path)
