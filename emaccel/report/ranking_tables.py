"""The tables of "Which method?"."""

from emaccel.display.document import Cell, DisplayTable, Row, interval
from emaccel.report.overall import share
from emaccel.report.ranking import DEFAULT, Ranking, kind_title
from emaccel.report.scores import BOUND_MARK, bound_note
from emaccel.report.suite import HARDNESS
from emaccel.report.ties import LOG_RATIO_TEST


def ranking_table(ranking: Ranking, cost: str, stem: str = "which-method") -> DisplayTable:
    """The table in passes also has the share of the runs that arrived."""
    leaders = {kind: ranking.leaders(kind, cost) for kind in ranking.kinds}

    def cell(kind: str, method: str) -> Cell:
        text = interval(*ranking.estimate(kind, method, cost))
        is_bound = ranking.grid("is_bound", kind)[method].any()
        return Cell(f"{BOUND_MARK} {text}" if is_bound else text, method in leaders[kind])

    header = ["method", *(f"{kind_title(kind)} ({count})" for kind, count in ranking.kinds.items())]
    rows = [Row([Cell(x), *(cell(kind, x) for kind in ranking.kinds)]) for x in ranking.methods]
    notes = [
        f"EM's {cost} over the method's: geometric means over the starts and then the data sets, "
        "with 95% bootstrap intervals over both. Bold: the highest, and those that "
        f"{LOG_RATIO_TEST} cannot tell from it over the data sets. Except on mixtures, methods "
        "run in roots, the square roots of bounded parameters."
    ]
    if ranking.scores.is_bound.any():
        notes.append(bound_note())
    if cost == "seconds":
        machines = "; ".join(sorted({setting.cpu for setting in ranking.settings}))
        notes.append(f"Each run was timed once, on one core of {machines}.")
    else:
        header.append("at EM's optimum" if ranking.at_stop else "arrived")
        for row, arrived in zip(rows, ranking.grid("arrived").mean(), strict=True):
            row.cells.append(Cell(share(arrived)))
        failure = "failed" if ranking.at_stop else "did not arrive"
        notes.append(
            f"{HARDNESS} The real data sets are in no other column, and a twin in other units is "
            f"left out. A run that {failure} counts as 1 at most. The share of runs is averaged "
            f"over the data sets. {DEFAULT} was developed on other draws of the synthetic "
            "problems, and tuned on other starts of the real ones."
        )
    title = f"Speed-up over EM {ranking.measure}, in {cost}"
    return DisplayTable(stem if cost == "passes" else f"{stem}.time", title, header, rows, notes)
