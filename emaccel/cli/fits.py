"""The commands for users' own data: fit and predict."""

import contextlib
import csv
import inspect
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from emaccel.cli.output import say, tell, told
from emaccel.cli.paths import PATH
from emaccel.display.wrapping import width_of
from emaccel.errors import InputError
from emaccel.families import family_named, family_of
from emaccel.files import (
    descriptor_of,
    write_atomically,
)
from emaccel.gate import declare

_MOST_COUNTS = 1000
_drop_missing = click.option("--drop-missing", is_flag=True, help="Skip rows with a missing cell.")
_keep_missing = click.option("--keep-missing", is_flag=True, help="Use the cells that a row has.")
_missing = click.option(
    "--missing",
    metavar="A,B",
    help="Codes for a missing cell, such as -999, or age=99 for one column.",
)
_sheet = click.option("--sheet", metavar="NAME", help="Of a workbook: by name, or from 1.")
_sequence = click.option(
    "--sequence", metavar="COLUMN", help="Of an hmm: the IDs of its sequences."
)
_time = click.option(
    "--time", metavar="COLUMN", help="Of an hmm: it orders the steps, and their gaps are kept."
)
_first_step = click.option("--first-step", help="Where an hmm's sequences begin: own, or shared.")


def _import_numba() -> None:
    """From a shallow stack, which saves a fifth of a small fit's time.

    Deep in other imports, its set-up can straddle two chunks of CPython's stack, and then maps and
    unmaps memory for each of its calls.
    """
    import numba  # noqa: F401


def _component_counts(text: str | None) -> range:
    if text is None:
        raise InputError("-k is required: give a number, such as 3, or a range, such as 1..6")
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


def _saying(outputs: list[Path]) -> Callable[..., None]:
    """The function that prints messages: to stderr if an output file goes to stdout."""
    return say if 1 not in map(descriptor_of, outputs) else lambda *lines: tell("\n".join(lines))


def _wrote(outputs: list[Path]) -> None:
    for path in outputs:
        if descriptor_of(path) is None:
            tell(f"Wrote {path}")


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    from emaccel.study.cluster import NO_WORKERS, connect

    with connect(address) as client:
        if not client.nthreads():
            tell(NO_WORKERS)
        yield client


def _taken_by(
    command: Callable[..., Any], model: str, has_parts: bool, options: dict[str, Any]
) -> dict[str, Any]:
    """The options that a family's command has parameters for. Any other is refused by name."""
    context, known = click.get_current_context(), inspect.signature(command).parameters
    for option in context.command.params:
        name = str(option.name)
        given = context.get_parameter_source(name) is ParameterSource.COMMANDLINE
        if name in options and name not in known and given:
            remedy = ", or name another with --model" if context.command.name == "fit" else ""
            if has_parts and name not in ("categorical", "counts", "covariates", "predictors"):
                raise InputError(
                    f"{option.opts[0]} is not offered for the model {model!r} with mixed columns, "
                    "covariates or predictors: remove it"
                )
            raise InputError(
                f"{option.opts[0]} has no meaning for the model {model!r}: remove it{remedy}"
            )
    return {name: value for name, value in options.items() if name in known}


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "-k", "sizes", metavar="K|LOW..HIGH", help="Components, states or classes; a range uses BIC."
)
@click.option("--model", default="mixture", help="mixture, hmm, classes or network.")
@click.option("--network", type=PATH, help="The BIF file that gives a network's structure.")
@click.option("--from-tables", is_flag=True, help="Start from that file's tables, with no search.")
@click.option(
    "--prior",
    type=click.FloatRange(0),
    default=0.0,
    help="Of classes or a network: a count added to every cell.",
)
@click.option(
    "--emissions", help="Of an hmm: gaussian, poisson or categorical.  [default: gaussian]"
)
@_sequence
@_time
@_first_step
@click.option("--columns", metavar="A,B", help="Names or patterns.  [default: all numeric columns]")
@click.option("--exclude", metavar="A,B", multiple=True, help="Names or patterns to leave out.")
@click.option("--categorical", metavar="A,B", help="Columns to fit as categories.")
@click.option("--counts", metavar="A,B", help="Columns to fit as Poisson counts.")
@click.option(
    "--covariates", metavar="A,B", help="Columns that set the chances of groups or moves."
)
@click.option("--predictors", metavar="A,B", help="Columns to regress on, within each group.")
@click.option("--method", default="auto", help="See `emaccel methods`.")
@click.option(
    "--covariance", help="full, diag, tied, tied-diag, spherical or best.  [default: full]"
)
@click.option("--starts", type=click.IntRange(1), help="Starts of the search.  [default: 10]")
@click.option("--seed", type=click.IntRange(0), default=0, help="For the starts.")
@click.option("--weights", metavar="COLUMN", help="Counts, or sampling weights.")
@click.option("--weight-kind", help="counts or sampling.  [default: counts, if all are whole]")
@_drop_missing
@_keep_missing
@_missing
@_sheet
@click.option("--not-missing", metavar="A,B", help="Words such as None that are categories.")
@click.option("--tolerance", default=1e-5, help="Stop when the log-likelihood gains less.")
@click.option("--max-iterations", default=100_000, help="Passes over the data, for each run.")
@click.option("--on-collapse", default="floor", help="floor, delete, prior or restart.")
@click.option("--scheduler", metavar="ADDRESS", help="Read Parquet on this Dask cluster.")
@click.option("--standard-errors", is_flag=True, help="At two passes for each free parameter.")
@click.option(
    "--bootstrap",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Test each k against the one before, on N replicates, such as 99.",
)
@click.option("--out", type=PATH, default="model.json", help="Where to write the model.")
@click.option("--plot", type=PATH, help="Draw the fit in this .png, .svg or .pdf file.")
def fit(
    file: Path,
    model: str,
    out: Path,
    plot: Path | None,
    standard_errors: bool,
    bootstrap: int,
    **options: Any,
) -> None:
    """Fit a model to the table in FILE, which may be a folder of Parquet files, or - for stdin."""
    _import_numba()
    from emaccel.fitting.blocks import Blocks
    from emaccel.fitting.path import fit_model
    from emaccel.fitting.plan import make_plan
    from emaccel.fitting.saving import check_name
    from emaccel.fitting.summary import as_text
    from emaccel.tabular.grid import Reading
    from emaccel.tabular.roles import KEYWORDS, has_several_items

    options |= {role: _names(options[role]) for role in KEYWORDS}
    has_parts = any(options[role] for role in KEYWORDS)
    has_parts |= model.lower() == "hmm" and has_several_items(
        options["emissions"], _names(options["columns"])
    )
    family = family_named(model := model.lower(), has_parts)
    declare([file, *filter(None, [options["network"]])], [out, plot] if plot else [out], tell)
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {plot}: the name must end in .png, .svg or .pdf")
    check_name(out, model, has_parts)
    sizes = list(_component_counts(options.pop("sizes"))) if family.parts else None
    run = {
        key: options.pop(key) for key in ("method", "tolerance", "max_iterations", "starts", "seed")
    }
    source = {key: _names(options.pop(key)) for key in ("columns", "missing")}
    source["exclude"] = _names(",".join(options.pop("exclude")))
    source["sheet"], scheduler = options.pop("sheet"), options.pop("scheduler")
    if scheduler is not None and not family.in_blocks:
        raise InputError(f"--scheduler is not offered for the model {model!r}: remove it")
    options["not_missing"] = _names(options["not_missing"]) or []
    family_options = _taken_by(family.read, model, has_parts, options)
    report = _saying([out])

    def reading() -> Reading:
        return Reading(
            categories=model != "mixture",
            columns=family.required_columns(family_options) or source["columns"],
            exclude=source["exclude"] or (),
            roles=[family_options.get("weights")],
        )

    with told() as progress, _cluster(scheduler) as client:
        plan = make_plan(**run, progress=progress, on_collapse=options["on_collapse"])
        blocks = Blocks.in_file(file, reading, client, progress) if family.in_blocks else None
        fitter = family.read(blocks or file, source, **family_options)
        report(*fitter.table.describe())
        try:
            result = fit_model(fitter, sizes, plan, fitter.start, standard_errors, bootstrap)
        except InputError as error:
            raise InputError(f"cannot fit {file}: {error}") from None
        report(as_text(result, width_of(sys.stdout)))
        result.save(out)
    _wrote([out])
    if plot:
        from emaccel.display.canvas import as_bytes

        write_atomically(plot, as_bytes(result.plot(fitter.table), plot.suffix.lower()[1:]))
        tell(f"Wrote {plot}")


@click.command()
@click.argument("model", type=PATH)
@click.argument("file", type=PATH)
@_drop_missing
@_keep_missing
@_missing
@_sheet
@_sequence
@_time
@_first_step
@click.option(
    "--keep", metavar="A,B", multiple=True, help="Columns to copy to the output, such as keys."
)
@click.option("--filter", "filtered", is_flag=True, help="Of an hmm: use no later steps.")
@click.option(
    "--initial", help="An hmm's first state: fitted, stationary or last.  [default: fitted]"
)
@click.option("--unseen", default="refuse", help="An answer new to the model: refuse or missing.")
@click.option(
    "--out",
    type=PATH,
    default="labels.csv",
    help="A .csv, .csv.gz, .parquet or .xlsx file, or - for stdout.",
)
@click.option("--impute", type=PATH, help="Write the table here, with its missing cells filled.")
def predict(model: Path, file: Path, **options: Any) -> None:
    """Label each row of FILE with MODEL.

    Columns are matched by name. A skipped row keeps its place, with no label.
    """
    _import_numba()
    from emaccel.fitting.model_file import load
    from emaccel.tabular.writer import check_format

    outputs = [path for path in (options["out"], options["impute"]) if path]
    declare([model, file], outputs, tell)
    for path in outputs:
        check_format(path)
    if options["impute"] and options["drop_missing"]:
        raise InputError("--impute fills the rows that --drop-missing would skip: choose one")
    fit = load(model)
    name = fit.model.family
    if (label := family_of(fit.model).label_file) is None:
        raise InputError(f"a model of the family {name!r} cannot label a file")
    missing = [*fit.model.schema.missing, *(_names(options.pop("missing")) or ())]
    source = {"missing": missing, "sheet": options.pop("sheet")}
    source["keep"] = _names(",".join(options.pop("keep")))
    with told():
        label(
            fit,
            file,
            source,
            _saying(outputs),
            **_taken_by(label, name, fit.model.has_parts, options),
        )
    _wrote(outputs)
