"""The contents of a study's result files. docs/results.md describes every column."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple, cast

import pandas as pd

from emaccel.files import write_atomically, write_csv
from emaccel.study.arrivals import Arrival, accuracies
from emaccel.study.comparison import against_baseline, paired_tests, summarise
from emaccel.study.config import BASELINE, Config
from emaccel.study.folder import FORMAT_VERSION, MANIFEST, PARAMETERS, replacing
from emaccel.study.limits import Limit
from emaccel.study.overall import overall_table
from emaccel.study.provenance import machine, versions
from emaccel.study.runs import Record
from emaccel.study.samples import Sample
from emaccel.study.scoring import RUN, START, versus_table

PLOTTED_POINTS = 2000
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
    limit: Limit | None = None  # That of its start, in a study with a target.

    @property
    def place(self) -> dict[str, Any]:
        return dict(zip(RUN, self, strict=False))


def write_results(folder: Path, config: Config, samples: list[Sample], runs: list[Run]) -> None:
    frame = against_baseline(pd.DataFrame([run.place | vars(run.record) for run in runs]))
    summary = summarise(frame)
    arrivals = _arrivals(runs, config.target) if config.target else None
    tables = {
        "runs": frame[RUN + _OUTCOME],
        "summary": summary,
        "overall": overall_table(frame, config.resolved(), arrivals),
        "tests": paired_tests(frame, config.seed),
        "table": _wide(summary),
        "timings": _timings(runs, config.target),
        "hardness": frame[frame.method == BASELINE][[*START, "rate", "boundary"]].round(6),
        "traces": _traces(runs),
        "points": _points(samples),
    }
    if arrivals is not None:
        tables |= {
            "arrivals": _as_whole_numbers(arrivals),
            "versus": versus_table(arrivals, config.compare_with),
            "limits": _limits(runs),
            "gaps": _gaps(runs),
        }
    manifest = _manifest(config, samples, runs)
    with replacing(folder) as staging:
        for name, table in tables.items():
            write_csv(staging / f"{name}.csv", list(table), table.itertuples(index=False))
        if kept := [
            x.place | {"parameters": x.record.parameters} for x in runs if x.record.parameters
        ]:
            write_atomically(staging / PARAMETERS, "".join(json.dumps(x) + "\n" for x in kept))
        write_atomically(staging / MANIFEST, json.dumps(manifest, indent=1) + "\n")


def _arrival(run: Run) -> Arrival:
    return cast(Arrival, run.record.arrival)


def _arrivals(runs: list[Run], target: float) -> pd.DataFrame:
    *coarser, last = columns = [f"passes{suffix}" for suffix in accuracies(target)]
    rows = [
        run.place
        | dict(zip(columns, _arrival(run).passes, strict=False))
        | {"status": str(_arrival(run).status), "spent": _arrival(run).spent or math.nan}
        for run in runs
    ]
    return pd.DataFrame(rows, columns=[*RUN, last, *coarser, "status", "spent"])


def _as_whole_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """A column of counts with an empty cell is of floats, which would be written as 12.0."""
    counts = table.select_dtypes(float)
    return table.assign(**counts.astype("Int64").astype(object).where(counts.notna(), None))


def _timings(runs: list[Run], target: float | None) -> pd.DataFrame:
    columns = [f"seconds{x or '_to_target'}" for x in accuracies(target)] if target else []
    rows = [
        run.place
        | {"seconds": run.record.seconds, "method_seconds": run.record.method_seconds}
        | dict(zip(columns, _arrival(run).seconds if target else (), strict=False))
        for run in runs
    ]
    order = [*RUN, "seconds", *columns[-1:], "method_seconds", *columns[:-1]]
    return pd.DataFrame(rows, columns=order).round(6)


def _limits(runs: list[Run]) -> pd.DataFrame:
    rows = []
    for run in runs:
        if run.method == BASELINE and (limit := run.limit):
            sizes = (float(f"{x:.6g}") for x in (limit.gain, run.record.gap, limit.rounding))
            rows.append((*run[:3], str(limit.status), limit.objective, *sizes))
    columns = [*START, "status", "objective", "gain", "gap_at_stop", "rounding"]
    return pd.DataFrame(rows, columns=columns)


def _gaps(runs: list[Run]) -> pd.DataFrame:
    """Take each data set's curves from its first traced start that has a limit."""
    chosen: dict[str, int] = {}
    for run in runs:
        if _arrival(run).curve:
            chosen.setdefault(run.dataset, run.start)
    rows = [
        (run.dataset, run.start, run.method, *point)
        for run in runs
        if run.start == chosen.get(run.dataset)
        for point in _arrival(run).curve
    ]
    return pd.DataFrame(rows, columns=["dataset", "start", "method", "passes", "gap"])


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
    table = pd.DataFrame(rows, columns=columns)
    can_round = table.objective.abs() < 1e290  # Rounding a diverging run's would overflow.
    return table.assign(objective=table.objective.where(can_round).round(9).fillna(table.objective))


def _points(samples: list[Sample]) -> pd.DataFrame:
    """Points for the report to plot. A user's own data is never copied into results."""
    rows = [
        (sample.dataset.name, float(f"{x:.5g}"), float(f"{y:.5g}"))
        for sample in samples
        if sample.data.plotted and sample.draw == 0
        for x, y in sample.values[:PLOTTED_POINTS]
    ]
    return pd.DataFrame(rows, columns=["dataset", "x1", "x2"])


def _manifest(config: Config, samples: list[Sample], runs: list[Run]) -> dict[str, Any]:
    data: dict[str, dict[str, Any]] = {}
    for sample in samples:
        facts = {
            "synthetic": sample.dataset.synthetic,
            "points": len(sample.values),
            "features": len(sample.columns),
            **sample.data.facts,
            "in_roots": [],
            "noisy": False,
            "checksums": [],
        }
        data.setdefault(sample.dataset.name, facts)["checksums"].append(sample.checksum)
    for run in runs:
        facts = data[run.dataset]
        facts["noisy"] |= run.record.is_noisy
        if run.record.in_roots and run.method not in facts["in_roots"]:
            facts["in_roots"].append(run.method)
        if run.record.has_overshot and run.method not in facts.setdefault("overshot", []):
            facts["overshot"].append(run.method)
    return {
        "format_version": FORMAT_VERSION,
        "config": config.resolved(),
        "data": data,
        "versions": versions(),
        "machine": machine(),
    }
