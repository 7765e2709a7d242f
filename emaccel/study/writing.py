"""The contents of a study's result files. docs/results.md describes every column."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from emaccel.files import write_atomically, write_csv
from emaccel.study.comparison import against_baseline, paired_tests, summarise
from emaccel.study.config import BASELINE, Config
from emaccel.study.folder import FORMAT_VERSION, MANIFEST, replacing
from emaccel.study.overall import overall_table
from emaccel.study.provenance import machine, versions
from emaccel.study.runs import Record
from emaccel.study.samples import Sample

PLOTTED_POINTS = 2000
_RUN = ["dataset", "draw", "start", "method"]
_OUTCOME = [
    "iterations",
    "log_likelihood",
    "status",
    "speedup",
    "optimum",
    "objective",
    "components",
    "stalled",
]


class Run(NamedTuple):
    dataset: str
    draw: int
    start: int
    method: str
    record: Record


def write_results(folder: Path, config: Config, samples: list[Sample], runs: list[Run]) -> None:
    frame = against_baseline(
        pd.DataFrame([dict(zip(_RUN, run, strict=False)) | vars(run.record) for run in runs])
    )
    summary = summarise(frame)
    tables = {
        "runs": frame[_RUN + _OUTCOME],
        "summary": summary,
        "overall": overall_table(frame, config.resolved()),
        "tests": paired_tests(frame, config.seed),
        "table": _wide(summary),
        "timings": frame[[*_RUN, "seconds"]].round(6),
        "hardness": frame[frame.method == BASELINE][[*_RUN[:3], "rate", "boundary"]].round(6),
        "traces": _traces(runs),
        "points": _points(samples),
    }
    with replacing(folder) as staging:
        for name, table in tables.items():
            write_csv(staging / f"{name}.csv", list(table), table.itertuples(index=False))
        write_atomically(
            staging / MANIFEST, json.dumps(_manifest(config, samples), indent=1) + "\n"
        )


def _wide(summary: pd.DataFrame) -> pd.DataFrame:
    """The paper's layout. Over several draws, each cell is the median of the draws' figures."""
    summary = summary.assign(half=summary.speedup_ci_high - summary.mean_speedup)
    columns = {"iterations": "mean_iterations", "speedup": "mean_speedup", "speedup_ci": "half"}
    wide: dict[str, list[Any]] = {"method": list(summary.method.unique())}
    for dataset, group in summary.groupby("dataset", sort=False):
        for title, column in columns.items():
            cells = (rows[column].dropna() for _, rows in group.groupby("method", sort=False))
            wide[f"{dataset} {title}"] = [
                round(float(cell.median()), 2) if len(cell) else math.nan for cell in cells
            ]
    return pd.DataFrame(wide)


def _traces(runs: list[Run]) -> pd.DataFrame:
    """Take each data set's traces from the first start where EM did not collapse, or start 0."""
    chosen: dict[str, int] = {}
    for run in runs:
        if run.method == BASELINE and run.record.trace and run.record.status != "collapsed":
            chosen.setdefault(run.dataset, run.start)
    rows = [
        (run.dataset, run.start, run.method, *entry)
        for run in runs
        if run.start == chosen.get(run.dataset, 0)
        for entry in run.record.trace
    ]
    columns = ["dataset", "start", "method", "iteration", "objective", "step"]
    return pd.DataFrame(rows, columns=columns).round({"objective": 9})


def _points(samples: list[Sample]) -> pd.DataFrame:
    """Points for the report to plot. A user's own data is never copied into results."""
    rows = [
        (sample.dataset.name, float(f"{x:.5g}"), float(f"{y:.5g}"))
        for sample in samples
        if sample.data.plotted and sample.draw == 0
        for x, y in sample.values[:PLOTTED_POINTS]
    ]
    return pd.DataFrame(rows, columns=["dataset", "x1", "x2"])


def _manifest(config: Config, samples: list[Sample]) -> dict[str, Any]:
    data: dict[str, dict[str, Any]] = {}
    for sample in samples:
        facts = {
            "synthetic": sample.dataset.synthetic,
            "points": len(sample.values),
            "features": len(sample.columns),
            **sample.data.facts,
            "checksums": [],
        }
        data.setdefault(sample.dataset.name, facts)["checksums"].append(sample.checksum)
    return {
        "format_version": FORMAT_VERSION,
        "config": config.resolved(),
        "data": data,
        "versions": versions(),
        "machine": machine(),
    }
