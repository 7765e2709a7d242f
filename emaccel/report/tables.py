"""The tables of one study."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from emaccel.display.document import Cell, DisplayTable, Row, counted, interval, joined, number
from emaccel.files import file_stem
from emaccel.report.naming import dataset_label, objective_name, synthetic_notes, titled
from emaccel.report.paper import Published, published
from emaccel.report.queries import given_up, has_draws, runs_of, summary_of
from emaccel.report.recognition import PAPER_TABLES, role_of
from emaccel.report.ties import bold_note, leaders
from emaccel.study.comparison import MOSTLY_WORSE, STOPPED
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results
from emaccel.study.scoring import beside

DATASETS_PER_TABLE = 3
GAP_MARK = "†"  # Not an asterisk, which marks bold type in a pipe.
SHORT_MARK = "‡"


class Topic(NamedTuple):
    stem: str  # After the study's name, in the files' names.
    words: str  # After a shipped study's title.
    description: str  # For a caption that stands alone.


Cells = Callable[[str, str], list[Cell]]  # From a data set and a method.


def by_dataset(
    study: Results,
    topic: Topic,
    columns: list[str],
    cells: Cells,
    notes: Callable[[list[str]], list[str]],
    quote: Callable[[str, str], list[str] | None] = lambda dataset, method: None,
) -> Iterator[DisplayTable]:
    """Methods down and data sets across, in as many tables as it takes to stay narrow."""
    names = list(study.datasets)
    for first in range(0, len(names), DATASETS_PER_TABLE):
        datasets = names[first : first + DATASETS_PER_TABLE]
        rows = []
        for method in study.methods:
            rows.append(Row([Cell(method), *(c for name in datasets for c in cells(name, method))]))
            quotes = [quote(name, method) for name in datasets]
            if any(quotes):
                texts = (text for entry in quotes for text in entry or [""] * len(columns))
                rows.append(Row.of("paper's", *texts, quoted=True))
        part = f".{first // DATASETS_PER_TABLE + 1}" if first else ""
        labels = [dataset_label(study, name) for name in datasets]
        continued = ", continued" if first and role_of(study) else ""
        yield DisplayTable(
            file_stem(study.name) + (f".{topic.stem}" if topic.stem else "") + part,
            titled(study, topic.words, f"{topic.description} on {joined(labels)}") + continued,
            ["method", *columns * len(datasets)],
            rows,
            [*notes(datasets), *synthetic_notes(study, datasets)],
            labels,
        )


def _tally(study: Results, dataset: str, counts: Callable[[pd.Series], dict[str, int]]) -> str:
    """Word the counts, as in "2 worse (CG); 1 better (each of QN, auto)"."""
    groups: dict[str, list[str]] = {}
    for method in study.methods:
        sums = summary_of(study, dataset, method).sum(numeric_only=True)
        entry = ", ".join(f"{count:.0f} {what}" for what, count in counts(sums).items() if count)
        groups.setdefault(entry, []).append(method)

    def listed(names: list[str]) -> str:
        if names == list(study.methods):
            return "every method"
        return names[0] if len(names) == 1 else f"each of {', '.join(names)}"

    return "; ".join(f"{entry} ({listed(names)})" for entry, names in groups.items() if entry)


def _of_runs(study: Results, dataset: str) -> str:
    runs = counted(len(runs_of(study, dataset, BASELINE)), "run")
    return f"{dataset_label(study, dataset)}, of {runs}"


def _stopped(summary: pd.Series | pd.DataFrame) -> Any:
    """How many runs the mean of the iterations covers."""
    broken = summary.collapsed + summary.get("diverged", 0) + summary.get("errors", 0)
    return summary.runs - summary.capped - broken - summary.get("noisy", 0)


def _gap_mark(runs_left_out: Any) -> str:
    return GAP_MARK if runs_left_out else ""


def _covered(counts: pd.Series, total: int, noun: str) -> str:
    """Word how many runs the means cover, as in "5 to 8 of 8 starts". Empty means are ignored."""
    counts = counts[counts > 0]
    low, high = (counts.min(), counts.max()) if len(counts) else (0, 0)
    if low == total:
        return counted(total, noun)
    return f"{low if low == high else f'{low} to {high}'} of {counted(total, noun)}"


def _starts(study: Results, datasets: list[str]) -> str:
    rows = study.summary[study.summary.dataset.isin(datasets)]
    return _covered(pd.concat([_stopped(rows), rows.speedup_runs]), study.config["starts"], "start")


def _draws(study: Results, datasets: list[str]) -> str:
    rows = study.summary[study.summary.dataset.isin(datasets)]
    counts = rows.groupby(["dataset", "method"])[["mean_iterations", "mean_speedup"]].count()
    return _covered(counts.stack(), study.config["draws"], "draw")


def _gaps(study: Results, datasets: list[str], speedups: bool = True) -> list[str]:
    """Say which means leave runs out, and why."""
    cap = "hit a cap on passes or time" if (study.runs.status == "timeout").any() else "hit the cap"

    def counts(sums: pd.Series) -> dict[str, int]:
        reasons = {
            "ended in an error": sums.get("errors", 0),
            "collapsed": sums.collapsed,
            "diverged": sums.get("diverged", 0),
            cap: sums.capped,
            "stopped by noise": sums.get("noisy", 0),
        }
        if speedups:
            reasons["with no speed-up as they stalled"] = _stopped(sums) - sums.converged
            reasons["with no speed-up as EM failed"] = sums.converged - sums.speedup_runs
        return reasons

    tallies = {name: _tally(study, name, counts) for name in datasets}
    return [
        f"{GAP_MARK} Left out on {_of_runs(study, name)}: {tally}."
        for name, tally in tallies.items()
        if tally
    ]


def _worse(study: Results, datasets: list[str]) -> list[str]:
    def counts(sums: pd.Series) -> dict[str, int]:
        return {
            "stalled": sums.get("stalled_worse", 0),
            "worse": sums.worse_optimum - sums.get("stalled_worse", 0) - sums.get("errors", 0),
            "better": sums.better_optimum,
        }

    tallies = {name: _tally(study, name, counts) for name in datasets}
    return [
        f"Not at EM's optimum on {_of_runs(study, name)}: {tally}."
        for name, tally in tallies.items()
        if tally
    ]


def _falls_short(study: Results, dataset: str, method: str) -> bool:
    """Whether most runs that stop end below EM: then few iterations mean a stall, not speed."""
    runs = runs_of(study, dataset, method)
    return bool((runs.optimum[runs.status.isin(STOPPED)] == "worse").mean() > MOSTLY_WORSE)


def _short(study: Results, datasets: list[str]) -> list[str]:
    if not any(_falls_short(study, name, method) for name in datasets for method in study.methods):
        return []
    return [f"{SHORT_MARK} Most of these runs stop short of EM's optimum, so the counts flatter."]


def _unchecked(study: Results, datasets: list[str]) -> list[str]:
    runs = study.runs[(study.runs.optimum == "unknown") & study.runs.objective.isna()]
    em = beside(study.runs, BASELINE).status[runs.index]
    runs = runs[(runs.status != "timeout") & ~em.isin(["error", "timeout"])]
    return [
        f"{dataset_label(study, name)} has no objective, and {counted(count, 'run')} did not end "
        "where EM converged: whether at a worse optimum is unknown."
        for name in datasets
        if (count := int((runs.dataset == name).sum())) and not study.datasets[name].get("noisy")
    ]


def _run_notes(study: Results, datasets: list[str]) -> list[str]:
    return [
        note for notes in (_gaps, _short, _worse, _unchecked) for note in notes(study, datasets)
    ]


def _paper_notes(study: Results, datasets: list[str]) -> list[str]:
    quoted = {name for name in datasets if published(study, name, BASELINE)}
    if quoted & {"synthetic-spectra", "iras"}:
        return ["The paper's rows are for its 5,420 real IRAS spectra with 77 components."]
    if quoted & {"dataset4", "dataset5", "dataset6"}:
        return ["The paper's rows are for its own, unpublished models, and 38 runs of data set 6."]
    return []


def _quoted_speedup(figure: Published) -> str:
    if figure.speedup is None:
        return ""
    margin = f" ± {figure.half_interval:.2f}" if figure.half_interval else ""
    return f"{figure.speedup:.2f}{margin}"


def _at_stop(study: Results) -> Topic:
    words = "" if role_of(study) in PAPER_TABLES else "arithmetic means at each run's stop"
    return Topic("", words, "Iterations and arithmetic mean speed-up, at each run's stop,")


def speedup_tables(study: Results) -> list[DisplayTable]:
    """The paper's layout: iterations and speed-up."""
    if has_draws(study):
        return _spread_tables(study)

    def cells(dataset: str, method: str) -> list[Cell]:
        row = summary_of(study, dataset, method).iloc[0]
        iterations = number(row.mean_iterations, ".0f") + _gap_mark(_stopped(row) < row.runs)
        speedup = number(row.mean_speedup)
        if row.speedup_runs > 1:
            speedup += f" ± {row.speedup_ci_high - row.mean_speedup:.2f}"
        speedup += _gap_mark(row.speedup_runs < row.runs)
        if _falls_short(study, dataset, method):
            return [Cell(iterations + SHORT_MARK), Cell(speedup + SHORT_MARK)]
        # A method can converge where EM never does, and then it has no speed-up to put in bold.
        leads = bool(row.speedup_runs) and method in leaders(study, dataset, "speedup")
        return [
            Cell(iterations, method in leaders(study, dataset, "iterations")),
            Cell("" if method == BASELINE and not leads else speedup, leads),
        ]

    def quote(dataset: str, method: str) -> list[str] | None:
        figure = published(study, dataset, method)
        return [str(figure.iterations), _quoted_speedup(figure)] if figure else None

    def notes(datasets: list[str]) -> list[str]:
        legend = f"Means over {_starts(study, datasets)}, with 95% intervals. {bold_note(study)}"
        return [legend, *_paper_notes(study, datasets), *_run_notes(study, datasets)]

    return list(by_dataset(study, _at_stop(study), ["iterations", "speed-up"], cells, notes, quote))


def spread(values: pd.Series, form: str) -> str:
    low, middle, high = values.quantile([0.05, 0.5, 0.95])
    return interval(middle, low, high, form)


def _spread_tables(study: Results) -> list[DisplayTable]:
    def cells(dataset: str, method: str) -> list[Cell]:
        draws = summary_of(study, dataset, method)
        speedup = "" if method == BASELINE else spread(draws.mean_speedup, ".2f")
        mark = _gap_mark((draws.speedup_runs < draws.runs).any())
        if _falls_short(study, dataset, method):
            mark += SHORT_MARK
        return [Cell(spread(draws.mean_iterations, ".0f") + mark), Cell(speedup)]

    def quote(dataset: str, method: str) -> list[str] | None:
        figure = published(study, dataset, method)
        if figure is None:
            return None
        draws = summary_of(study, dataset, method)
        iterations = (
            f"{figure.iterations} ({(draws.mean_iterations < figure.iterations).mean():.0%})"
        )
        if figure.speedup is None:
            return [iterations, ""]
        return [
            iterations,
            f"{figure.speedup:.2f} ({(draws.mean_speedup < figure.speedup).mean():.0%})",
        ]

    def notes(datasets: list[str]) -> list[str]:
        legend = (
            f"Median [5th, 95th percentile] over {_draws(study, datasets)}, of the mean over "
            f"{_starts(study, datasets)}."
        )
        if any(published(study, name, BASELINE) for name in datasets):
            legend += " After each of the paper's figures: the share of our draws below it."
        return [legend, *_run_notes(study, datasets)]

    return list(by_dataset(study, _at_stop(study), ["iterations", "speed-up"], cells, notes, quote))


def tradeoff_tables(study: Results) -> list[DisplayTable]:
    """Tabulate iterations against the objective given up, for a study of stopping rules."""

    def cells(dataset: str, method: str) -> list[Cell]:
        loss = given_up(study, dataset, method)
        draws = summary_of(study, dataset, method)
        mark = _gap_mark((_stopped(draws) < draws.runs).any())
        losses = (Cell(number(value, "z.3f")) for value in loss.quantile([0.5, 0.9]))
        return [Cell(number(draws.mean_iterations.mean(), ".0f") + mark), *losses]

    def notes(datasets: list[str]) -> list[str]:
        legend = (
            f"Mean iterations, then the median and 90th percentile of the {objective_name(study)} "
            "given up against EM under the study's own rule. A negative loss is a gain."
        )
        return [legend, *_gaps(study, datasets, speedups=False)]

    columns = ["iterations", "median loss", "90% loss"]
    description = "Iterations, and the objective given up by stopping early,"
    topic = Topic("cost", "cost of stopping early", description)
    return list(by_dataset(study, topic, columns, cells, notes))
