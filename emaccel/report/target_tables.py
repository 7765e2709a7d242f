"""Each data set's speed-ups in passes and in seconds, over EM and over a chosen rival."""

import math

from emaccel.display.document import Cell, DisplayTable, counted, number
from emaccel.report.overall import share
from emaccel.report.queries import geometric_mean, has_draws
from emaccel.report.scores import (
    COSTS,
    bound_note,
    has_target,
    measure,
    paired,
    scores_of,
    scoring_rule,
    shown,
    speedups,
)
from emaccel.report.tables import Topic, by_dataset
from emaccel.report.ties import LOG_RATIO_TEST, tied_with_best
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results


def _means(study: Results) -> str:
    if has_draws(study):
        return f"Geometric means, with 95% intervals over {counted(study.config['draws'], 'draw')}."
    return f"Geometric means over {counted(study.config['starts'], 'start')}, with 95% intervals."


def _bounds(study: Results, datasets: list[str], rival: str = BASELINE) -> list[str]:
    has_any = any(speedups(study, name, rival=rival).is_bound.any() for name in datasets)
    return [bound_note(rival)] if has_any else []


def target_tables(study: Results) -> list[DisplayTable]:
    if not has_target(study):
        return []
    arrived = {name: speedups(study, name).arrived for name in study.datasets}
    leaders = {name: tied_with_best(paired(study, name)) for name in study.datasets}

    def cells(dataset: str, method: str) -> list[Cell]:
        row = speedups(study, dataset).loc[method]
        passes = geometric_mean(scores_of(study, dataset, method).passes_taken)
        leads = method in leaders[dataset] and arrived[dataset][method] > 0
        speedup = "" if method == BASELINE and not leads else shown(row)
        return [Cell(number(passes, ",.0f")), Cell(speedup, leads), Cell(share(row.arrived))]

    def notes(datasets: list[str]) -> list[str]:
        legend = (
            f"{_means(study)} The passes are of the runs that arrived. Bold: "
            f"the best, and those that {LOG_RATIO_TEST} cannot tell from it."
        )
        return [legend, scoring_rule(study), *_bounds(study, datasets)]

    topic = Topic("target", "passes to the target", "Passes to the target, and speed-up over EM,")
    return list(by_dataset(study, topic, ["passes", "speed-up", "arrived"], cells, notes))


def time_tables(study: Results) -> list[DisplayTable]:
    times = study.timings
    if "method_seconds" in times:  # A run whose process was lost has none.
        times = times.assign(seconds=times.seconds.mask(times.method_seconds.isna()))
    times = times.groupby(["dataset", "method"]).sum()
    own_shares = times.get("method_seconds", math.nan) / times.seconds

    def cells(dataset: str, method: str) -> list[Cell]:
        milliseconds = 1000 * geometric_mean(scores_of(study, dataset, method).seconds_taken)
        speedup = shown(speedups(study, dataset, "seconds").loc[method])
        return [
            Cell(number(milliseconds, ".1f" if milliseconds < 100 else ",.0f")),
            Cell("" if method == BASELINE else speedup),
            Cell(number(own_shares[dataset, method], ".0%")),
        ]

    def notes(datasets: list[str]) -> list[str]:
        legend = (
            f"{_means(study)} ms: wall time {measure(study)}, of the runs that got there, on one "
            f"core of {study.cpu}. own: the share of a method's time that is not in the problem's "
            "passes."
        )
        return [legend, *_bounds(study, datasets)]

    subject = f"seconds {measure(study)}"
    topic = Topic("time", subject, f"{subject.capitalize()}, and speed-up over EM,")
    return list(by_dataset(study, topic, ["ms", "speed-up in seconds", "own"], cells, notes))


def versus_tables(study: Results) -> list[DisplayTable]:
    rival = study.config["compare_with"]
    if rival == BASELINE or study.versus is None:
        return []
    p_values = study.versus.set_index(["dataset", "method"]).p_value

    def cells(dataset: str, method: str) -> list[Cell]:
        if method == rival:
            return [Cell("")] * 3
        passes, seconds = (speedups(study, dataset, x, rival).loc[method] for x in COSTS)
        p = p_values[dataset, method]
        texts = (shown(passes), "< 0.001" if p < 0.001 else number(p, ".3f"), shown(seconds))
        return list(map(Cell, texts))

    def notes(datasets: list[str]) -> list[str]:
        legend = (
            f"{rival}'s cost to the target over the method's, so that above 1 the method is the "
            f"faster. {_means(study)} p is from a two-sided paired t-test on "
            "the log ratios of passes, and is not adjusted for the number of tests."
        )
        return [legend, scoring_rule(study), *_bounds(study, datasets, rival)]

    topic = Topic("versus", f"against {rival}", f"Speed-up over {rival}, to the target,")
    return list(by_dataset(study, topic, ["in passes", "p", "in seconds"], cells, notes))
