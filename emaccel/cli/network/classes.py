"""`emaccel fit --model classes`, and `predict` with latent classes."""

from pathlib import Path
from typing import Any

import numpy as np

from emaccel.cli.labels import write_labels
from emaccel.cli.network.files import infer, save, write_completed
from emaccel.cli.output import fitting, say, tell
from emaccel.cli.sizes import print_summary
from emaccel.errors import InputError
from emaccel.fitting.model_file import Saved
from emaccel.fitting.plan import count_starts, make_generator, make_plan
from emaccel.network import model as networks
from emaccel.network.classes import cautions, fit_sizes
from emaccel.report.document import Row, Table
from emaccel.tabular import read_categories

WRITES_BIF = True
MOST_ANSWERS, MOST_CLASSES = 80, 12  # That are printed. The model file has them all.


def from_content(content: dict[str, Any]) -> networks.Network:
    network = networks.from_content(content)
    nodes, columns = set(network.states), set(content["columns"])
    if not columns < nodes or len(nodes - columns) > 1:
        raise InputError("`columns` must name every node but the class")
    return network


def fit(
    file: Path,
    sizes: range,
    columns: list[str] | None,
    exclude: list[str],
    weights: str | None,
    drop_missing: bool,
    keep_missing: bool,  # They are, unless they are dropped.
    not_missing: list[str],
    prior: float,
    method: str,
    starts: int | None,
    seed: int,
    tolerance: float,
    max_iterations: int,
    out: Path,
    plot: Path | None,
) -> None:
    plan = make_plan(method, "absolute", tolerance, max_iterations, "record", None, "roots")
    table = read_categories(
        file,
        columns,
        exclude=exclude,
        weights=weights,
        drop_missing=drop_missing,
        not_missing=not_missing,
    )
    say(*table.describe())
    states, answers = (
        dict(zip(table.columns, table.states, strict=True)),
        np.nan_to_num(table.values, nan=-1),
    )
    with fitting(file) as progress:
        search = (plan, count_starts(starts, True), make_generator(seed), prior, progress)
        selection = fit_sizes(answers, table.weights, states, sizes, *search)
    found, k = selection.best, selection.chosen
    print_summary(
        selection, f"{k} latent class{'es' * (k > 1)}", "classes", [_answers(found.model)]
    )
    for caution in cautions(found.model):
        tell(f"Warning: {caution}")
    save(out, found, table, "classes")
    if plot:
        from emaccel.cli.network.plot import plot_classes

        plot_classes(plot, found.model)
        tell(f"Wrote {plot}")


def _answers(network: networks.Network) -> Table:
    root, *items = network.states
    shares = network.tables[root][:MOST_CLASSES]
    rows = [Row.of("share of rows", "", *(f"{x:.3f}" for x in shares))]
    for item in items:
        for i, (answer, own) in enumerate(
            zip(network.states[item], network.tables[item].T, strict=True)
        ):
            rows.append(
                Row.of("" if i else item, answer, *(f"{x:.3f}" for x in own[:MOST_CLASSES]))
            )
    cut = len(rows) > MOST_ANSWERS + 1 or len(network.states[root]) > MOST_CLASSES
    names = ["item", "answer", *(f"class {j}" for j in range(len(shares)))]
    notes = ["Only the first answers and classes are shown."] * cut
    return Table("answers", "Each class's answers", names, rows[: MOST_ANSWERS + 1], notes)


def predict(
    saved: Saved, file: Path, drop_missing: bool, keep_missing: bool, out: Path, impute: Path | None
) -> None:
    (root,) = set(saved.model.states) - set(saved.columns)
    table, shares = infer(saved, file, None if impute else [root], drop_missing=drop_missing)
    write_labels(out, table, shares[root].shape[1], shares[root].__getitem__)
    if impute:
        write_completed(impute, saved.model, table, shares)
