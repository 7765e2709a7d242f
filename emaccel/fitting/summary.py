"""A fit for reading: as the command prints it, and as a notebook shows it."""

import math
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from emaccel.display.document import DisplayTable, Row, counted, number
from emaccel.display.terminal import table_text
from emaccel.display.wrapping import wrapped
from emaccel.families import family_of

if TYPE_CHECKING:
    from emaccel.fitting.result import Fit

MOST_SHOWN = 12  # Columns of a table. The model file has them all.
_SIZES = {  # The printed columns, with their headings and formats.
    "log_likelihood": ("log-likelihood", ".2f"),
    "parameters": ("params", ".0f"),
    "aic": ("AIC", ".1f"),
    "bic": ("BIC", ".2f"),
    "sabic": ("SABIC", ".1f"),
    "tempered_bic": ("tempered BIC", ".2f"),
    "design_bic": ("design BIC", ".2f"),
    "icl": ("ICL", ".1f"),
    "entropy": ("entropy", ".2f"),
    "smallest_group": ("smallest", ".1%"),
    "g2": ("G²", ".1f"),
    "df": ("df", ".0f"),
    "p_value": ("p", ".3f"),
}
# The first of these that the table of sizes has is the one that chose.
_CRITERIA = {
    "design_bic": "The lowest design BIC is chosen.",
    "tempered_bic": "The lowest tempered BIC is chosen. It gives no credit for a component that "
    "has shrunk onto a few rows or one value, and it may charge a mixture for one shared "
    "covariance matrix if that fits about as well.",
    "bic": "",
}


def as_text(fit: "Fit[Any]", width: int | None = None) -> str:
    """A fit's summary. Given a `width`, sentences are wrapped and wide tables are split."""
    lines, tables = _parts(fit)
    texts = [table_text(table, width) for table in tables]
    return "\n".join([*wrapped(lines, width), *texts, *wrapped(fit.remarks, width)])


def as_html(fit: "Fit[Any]") -> str:
    def tagged(tag: str, *texts: str) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

    lines, tables = _parts(fit)
    parts = [tagged("p", ". ".join(lines) + ".")]
    for table in tables:
        rows = [tagged("td", *(cell.text for cell in row.cells)) for row in table.rows]
        body = "".join(f"<tr>{row}</tr>" for row in [tagged("th", *table.header), *rows])
        parts += [
            f"<table>{tagged('caption', table.title)}{body}</table>",
            tagged("p", *table.notes),
        ]
    parts += [tagged("p", *fit.remarks, *(f"Warning: {text}" for text in fit.warnings))]
    # These classes keep a notebook from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def narrow(
    title: str, lead: Sequence[str], names: Sequence[str], rows: Sequence[Sequence]
) -> DisplayTable:
    """A table with the columns `lead`, and then as many of `names` as can be read."""
    width = len(lead) + MOST_SHOWN
    notes = []
    if len(names) > MOST_SHOWN:
        notes.append(f"The first {MOST_SHOWN} of {len(names)} columns are shown.")
    return DisplayTable(
        "", title, [*lead, *names][:width], [Row.of(*row[:width]) for row in rows], notes
    )


def error_table(of: str, lead: str, names: Sequence[str], errors: np.ndarray) -> DisplayTable:
    """Apart from the estimates, where ± is a standard deviation."""
    rows = [[j, *(number(x, "#.3g") for x in row)] for j, row in enumerate(errors)]
    return narrow(f"Standard errors of the {of}", [lead], names, rows)


def _statistics(fit: "Fit[Any]") -> list[str]:
    statistics = fit.statistics
    known = {
        "AIC": (statistics["aic"], ".2f"),
        "SABIC": (statistics["sabic"], ".2f"),
        "ICL": (statistics["icl"], ".2f"),
        "entropy": (statistics["entropy"], ".3f"),
    }
    said = [f"{name} {x:{form}}" for name, (x, form) in known.items() if math.isfinite(x)]
    lines = [", ".join([counted(fit.parameters, "free parameter"), *said])]
    if math.isfinite(statistics.get("g2", math.nan)):
        degrees = counted(int(statistics["df"]), "degree")
        lines.append(
            f"G² {statistics['g2']:.3f} and X² {statistics['x2']:.3f}, on {degrees} of freedom"
        )
        if statistics["df"] <= 0:
            lines[-1] += ", so they give no test"
    return lines


def _parts(fit: "Fit[Any]") -> tuple[list[str], list[DisplayTable]]:
    family = family_of(fit.model)
    what, tables = family.describe(fit), family.tables(fit)
    if len(fit.facts.get("classification", ())) > 1:
        tables.append(_classification(np.array(fit.facts["classification"])))
    if fit.standard_errors:
        tables += family.error_tables(fit, fit.standard_errors)
    if len(fit.tried) > 1:
        among = "fits" if "covariance" in fit.tried[0] else "sizes"
        criterion = next((key for key in _CRITERIA if key in fit.tried[0]), "bic")
        chosen = next((row for row in fit.tried if row["chosen"]), fit.tried[0])
        if any(row[criterion] < chosen[criterion] - 0.01 for row in fit.tried):
            among += " (passing over those that collapsed or have too few rows)"
        what += f", the best by {_SIZES[criterion][0]} of {len(fit.tried)} {among}"
        tables = [_sizes(fit, str(family.parts), criterion), *tables]
    lines = [what[0].upper() + what[1:]]
    if math.isfinite(fit.log_likelihood):  # A BIF file has none.
        ending = "Converged" if fit.converged else "Stopped without converging"
        lines += [
            f"Log-likelihood {fit.log_likelihood:.5f}, BIC {number(fit.bic)}{_observations(fit)}",
            *_statistics(fit),
            f"{ending} after {fit.iterations} iterations ({fit.total_iterations} over all starts)",
        ]
    if fit.facts.get("starts", 1) > 1:
        reached, starts = fit.facts.get("starts_at_best"), fit.facts["starts"]
        if reached:
            lines.append(f"{reached} of {starts} starts reached this optimum")
        else:
            lines.append(f"Splitting and merging improved on the best of {starts} starts")
    return lines, tables


def _observations(fit: "Fit[Any]") -> str:
    count = fit.sample_size.observations
    return f" on {count:,.0f} observations" if math.isfinite(count) else ""


def _classification(by_label: np.ndarray) -> DisplayTable:
    """`by_label` is the share of the rows that have each label, and belong to each group."""
    rows = [
        [j, f"{total:.3f}", *(number(x / total if total else math.nan, ".3f") for x in shares)]
        for j, (total, shares) in enumerate(zip(by_label.sum(axis=1), by_label, strict=True))
    ]
    title = "Classification: the mean probability of each group, among the rows of each label"
    return narrow(title, ["label", "share"], [f"in {j}" for j in range(len(rows))], rows)


def _sizes(fit: "Fit[Any]", parts: str, criterion: str) -> DisplayTable:
    keys = [key for key in _SIZES if any(math.isfinite(x.get(key, math.nan)) for x in fit.tried)]
    rows = [
        Row.of(
            f"{row.get('covariance', '')} {row['k']}".strip(),
            *(number(row[key], _SIZES[key][1]) for key in keys),
            ", ".join(filter(None, ["chosen" if row["chosen"] else "", row["note"]])),
        )
        for row in fit.tried
    ]
    header = ["k", *(_SIZES[key][0] for key in keys), ""]
    notes = [_CRITERIA[criterion]] if _CRITERIA[criterion] else []
    if "smallest_group" in keys:
        notes.append(
            "SABIC is the sample-size adjusted BIC, and smallest is the rarest label's share of "
            "the data, by any weights."
        )
    if "p_value" in keys:
        replicates = fit.facts["bootstrap"]
        notes.append(
            "p is from the bootstrap test of each size against the one before. With "
            f"{counted(replicates, 'replicate')} it is at least {1 / (1 + replicates):.3g}."
        )
    return DisplayTable("", f"Numbers of {parts}", header, rows, notes)
