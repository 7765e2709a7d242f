"""The tables of "Which method?"."""

import math

import pandas as pd

from emaccel.display.document import Cell, DisplayTable, Row, counted, interval, number
from emaccel.report.naming import marked_synthetic
from emaccel.report.queries import geometric_mean
from emaccel.report.ranking import COSTS, DEFAULT, KINDS, REAL, Ranking, estimate, kind_title
from emaccel.report.suite import HARDNESS, NO_INFORMATION, Setting
from emaccel.report.ties import LOG_RATIO_TEST, tied_with_best
from emaccel.study.config import BASELINE, SAME_OPTIMUM

# The later methods that see only EM's steps and the objective.
_EXTRAPOLATORS = ("SQUAREM", "ACX", "DAAREM", "QN", "Parabolic", "Adaptive")
_QUASI_NEWTON = ("QN2", "L-BFGS")


def _kind_headers(ranking: Ranking) -> list[str]:
    return [f"{kind_title(kind)} ({count})" for kind, count in ranking.kinds.items()]


def ranking_table(ranking: Ranking, cost: str) -> DisplayTable:
    leaders = {kind: ranking.leaders(kind, cost) for kind in ranking.kinds}
    rows = []
    for method in ranking.methods:
        cells = [
            Cell(interval(*ranking.estimate(kind, method, cost)), method in leaders[kind])
            for kind in ranking.kinds
        ]
        rows.append(Row([Cell(method), *cells]))
    notes = [
        f"EM's {cost} over the method's: geometric means over the starts and then the data sets, "
        "with 95% bootstrap intervals over both. Bold: the highest, and those that "
        f"{LOG_RATIO_TEST} cannot tell from it over the data sets."
    ]
    if cost == "seconds":
        machines = "; ".join(sorted({setting.cpu for setting in ranking.settings}))
        notes.append(f"Each run was timed once, on one core of {machines}.")
    else:
        notes.append(
            f"{HARDNESS} The real data sets are in no other column, and a twin in other units is "
            "left out. Only starts from which EM converged count, and a run that failed counts as "
            "a speed-up of 1 at most. But for mixtures, methods move the square roots of "
            f"probabilities. {DEFAULT} was developed on other draws of the synthetic problems."
        )
    stem = "which-method" if cost == "passes" else "which-method.time"
    title = f"Speed-up over EM, in {cost}"
    return DisplayTable(stem, title, ["method", *_kind_headers(ranking)], rows, notes)


def endings_table(ranking: Ranking) -> DisplayTable:
    sources = {"synthetic": ranking.scores.kind != REAL, REAL: ranking.scores.kind == REAL}
    groups = {name: ranking.scores[chosen] for name, chosen in sources.items() if chosen.any()}
    rows = [
        Row.of(
            method,
            *(
                number(scores[share][scores.method == method].mean(), ".1%")
                for scores in groups.values()
                for share in ("worse", "fails")
            ),
        )
        for method in ranking.methods
    ]
    note = (
        f"Shares of the runs, averaged over the data sets. Worse: it converged more than "
        f"{SAME_OPTIMUM} below EM from the same start. Fails: it stalled, diverged, collapsed, "
        "raised an error or hit the cap."
    )
    titles = [f"{name} ({scores.setting.nunique()})" for name, scores in groups.items()]
    header = ["method", *["worse", "fails"] * len(groups)]
    return DisplayTable("which-method.ends", "How the runs end", header, rows, [note], titles)


def information_table(ranking: Ranking) -> DisplayTable | None:
    """How much of the default method's lead it owes to the information matrix."""
    rivals = [method for method in _EXTRAPOLATORS if method in ranking.methods]
    ablated = {
        kind: [x for x in ranking.of_kind(kind) if x.scored(DEFAULT, NO_INFORMATION) is not None]
        for kind in KINDS
    }
    groups = {kind_title(kind): settings for kind, settings in ablated.items() if settings}
    if not groups or not rivals:
        return None
    groups["all"] = [setting for settings in ablated.values() for setting in settings]
    quasi_newton = [method for method in _QUASI_NEWTON if method in ranking.methods]
    rows = []
    for title, settings in groups.items():
        full = estimate(settings, DEFAULT, "passes")
        without = estimate(settings, DEFAULT, "passes", NO_INFORMATION)
        rival, speedup = _best_of(rivals, settings)
        lead = math.log(full.mean / speedup)
        share = math.log(full.mean / without.mean) / lead if lead > 0 else math.nan
        rows.append(
            Row.of(
                f"{title} ({len(settings)})",
                interval(*full),
                interval(*without),
                f"{rival} {speedup:.2f}",
                number(share, "z.0%"),
                *(number(estimate(settings, method, "passes").mean) for method in quasi_newton),
            )
        )
    note = (
        f"Speed-ups in passes, as above. {DEFAULT} is given the model's complete-data information "
        f"matrix. The rival is the best of {', '.join(rivals)}, which use neither that nor the "
        f"gradient. The matrix's share of the lead is log({DEFAULT} / without) over "
        f"log({DEFAULT} / rival), and has no interval. The classic problems offer no such matrix, "
        "so they are not here."
    )
    header = ["data sets", DEFAULT, "without the matrix", "rival", "share", *quasi_newton]
    title = f"What {DEFAULT} owes to the information matrix"
    return DisplayTable("which-method.information", title, header, rows, [note])


def _best_of(methods: list[str], settings: list[Setting]) -> tuple[str, float]:
    means = {method: estimate(settings, method, "passes").mean for method in methods}
    return max(means.items(), key=lambda item: item[1])


def rivals_table(ranking: Ranking) -> DisplayTable | None:
    """The data sets that the means hide: those on which another method is the faster."""
    if DEFAULT not in ranking.methods:
        return None

    def listed(settings: list[Setting], method: str) -> str:
        names = [f"{x.label} ({1 - 1 / _lead(x, method):.1%})" for x in settings]
        return f"{len(names)}: {', '.join(names)}" if names else "none"

    rows = []
    for method in ranking.methods:
        in_passes, in_seconds = (ranking.ahead_of_default(method, cost) for cost in COSTS)
        if in_passes or in_seconds:
            real = sum(not setting.synthetic for setting in in_seconds)
            seconds = f"{len(in_seconds)}, of which {real} real" if in_seconds else "none"
            rows.append(Row.of(method, listed(in_passes, method), seconds))
    if not rows:
        return None
    slowed = (ranking.grid("seconds")[DEFAULT] < 1).sum()
    note = (
        f"Of {counted(len(ranking.settings), 'data set')}, by geometric means and untested. In "
        f"brackets: the share of the passes saved. Plain {BASELINE} takes fewer seconds "
        f"than {DEFAULT} on {slowed}."
    )
    header = ["method", "data sets with fewer passes", "with fewer seconds"]
    title = f"Where another method beats {DEFAULT}"
    return DisplayTable("which-method.rivals", title, header, rows, [note], prose=True)


def _lead(setting: Setting, method: str) -> float:
    return geometric_mean(setting.speedups(method)) / geometric_mean(setting.speedups(DEFAULT))


def dataset_table(ranking: Ranking, cost: str) -> DisplayTable:
    """What the means are made of."""
    rows = []
    for setting, (_, means) in zip(ranking.settings, ranking.grid(cost).iterrows(), strict=True):
        scored = {method: setting.scored(method) for method in (*ranking.methods, BASELINE)}
        starts = {method: runs[cost] for method, runs in scored.items() if runs is not None}
        tied = tied_with_best(pd.DataFrame(starts))
        cells = [Cell(number(mean), method in tied) for method, mean in means.items()]
        name = marked_synthetic(setting.label, setting.synthetic)
        rows.append(Row([Cell(name), Cell(setting.kind), *cells]))
    note = (
        f"Geometric means over the starts. Bold: the highest, and those that {LOG_RATIO_TEST} "
        "cannot tell from it. Where none is bold, plain EM is the fastest."
    )
    header = ["data set", "hardness", *ranking.methods]
    title = f"Speed-up in {cost} on each data set"
    return DisplayTable(f"which-method.{cost}", title, header, rows, [note])
