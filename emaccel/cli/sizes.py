"""What `emaccel fit` says of any model: how the fit went, and how its size was chosen."""

from emaccel.cli.output import say, tell
from emaccel.fitting.result import Fit
from emaccel.fitting.selection import Selection
from emaccel.report.document import Row, Table
from emaccel.report.terminal import print_tables


def print_fit(found: Fit, what: str, bic: float, tables: list[Table]) -> None:
    ending = "Converged" if found.converged else "Stopped without converging"
    say(
        what,
        f"Log-likelihood {found.log_likelihood:.5f}, BIC {bic:.2f}",
        f"{ending} after {found.iterations} iterations ({found.total_iterations} over all starts)",
    )
    print_tables(tables)
    if not found.converged:
        remedy = "--max-iterations" if found.status == "max_iterations" else "--on-collapse floor"
        tell(f"Warning: the fit did not converge ({found.status}): see {remedy}")


def print_summary(
    selection: Selection, what: str, parts: str, tables: list[Table], tempered: bool = False
) -> None:
    """`parts` is what a size counts. `tempered` fits are ranked by another BIC than their own."""
    sizes = list(selection.fits)
    if len(sizes) > 1:
        what += f", the best by BIC of {len(sizes)} sizes"
        tables = [_sizes(selection, parts, tempered), *tables]
    print_fit(selection.best, what, selection.bic(selection.chosen), tables)
    if selection.skipped:
        tell(f"Warning: k above {sizes[-1]} was skipped: there are no more distinct rows")
    elif len(sizes) > 1 and selection.chosen == sizes[-1]:
        tell(f"Warning: BIC chose the largest k tried, so more than {sizes[-1]} may fit better")


def _sizes(selection: Selection, parts: str, tempered: bool) -> Table:
    rows = []
    for k, found in selection.fits.items():
        remarks = {
            "chosen": k == selection.chosen,
            "not converged": not found.converged,
            "has a spike": found.spikes,
            f"{len(found.removed)} removed": found.removed,
        }
        note = ", ".join(remark for remark, applies in remarks.items() if applies)
        numbers = [found.log_likelihood, selection.bic(k), *[selection.criteria[k]] * tempered]
        rows.append(Row.of(k, *(f"{x:.2f}" for x in numbers), note))
    names = ["k", "log-likelihood", "BIC", *["tempered BIC"] * tempered, ""]
    notes = ["The lowest tempered BIC is chosen: the BIC of a copy that no spike can flatter."]
    return Table("sizes", f"Numbers of {parts}", names, rows, notes * tempered)
