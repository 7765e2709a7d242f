"""The paper's open question: do its conclusions carry over? docs/answer.md gives the tests."""

import numpy as np

from emaccel.report.claims import FEWEST_RUNS, Verdict, p_value
from emaccel.report.document import Block, Cell, Row, Table, number
from emaccel.report.hardness import Setting, hardness_figure, settings_of
from emaccel.study.config import PAPER_METHODS
from emaccel.study.folder import Results
from emaccel.study.statistics import LEVEL

EASY, HARD = 0.9, 0.99  # EM's rate.
WORTHWHILE = 2.0
_WINNERS = ("CG+EM", "CG+EM(rp)")


def answer_blocks(studies: list[Results], figures: bool) -> list[Block]:
    settings = settings_of(studies)
    if all(setting.family == "mixtures" for setting in settings):
        return []
    return [_verdicts(settings), *([hardness_figure(settings)] if figures else []), _each(settings)]


def _em_is_enough(setting: Setting) -> bool:
    return not any(setting.speedup(method) >= WORTHWHILE for method in PAPER_METHODS)


def _wins(setting: Setting, winner: str, space: str | None) -> bool:
    """Whether it beats EM, CG and each PEM, in the same space."""
    own = setting.speedups(winner, space)
    rivals = [setting.speedups(x, space) for x in PAPER_METHODS[1:] if x not in _WINNERS]
    if own is None or len(own) < FEWEST_RUNS:
        return False
    return all(p_value(own - rival) <= LEVEL for rival in [1, *rivals] if rival is not None)


def _tally(passed: dict[str, bool]) -> tuple[str, Verdict]:
    failed = [name for name, holds in passed.items() if not holds]
    finding = f"{len(passed) - len(failed)} of {len(passed)} data sets."
    if not passed:
        return "–", Verdict.NOT_RUN
    if len(failed) == len(passed):
        return finding, Verdict.FAILS
    return (
        (f"{finding} Not: {', '.join(failed)}.", Verdict.IN_PART)
        if failed
        else (finding, Verdict.HOLDS)
    )


def _compared(high: list[float], low: list[float], names: tuple[str, str]) -> tuple[str, Verdict]:
    sides = [[x for x in side if np.isfinite(x)] for side in (high, low)]
    if not all(sides):
        return "–", Verdict.NOT_RUN
    medians = [float(np.median(side)) for side in sides]
    parts = (
        f"{x:.2f} {name} ({len(side)} data sets)"
        for x, name, side in zip(medians, names, sides, strict=True)
    )
    return "; ".join(parts) + ".", Verdict.HOLDS if medians[0] >= WORTHWHILE * medians[
        1
    ] else Verdict.FAILS


def _verdicts(settings: list[Setting]) -> Table:
    others = [x for x in settings if x.family != "mixtures"]
    easy, hard = [x for x in others if x.rate < EASY], [x for x in others if x.rate >= HARD]
    inside = [x.speedup("CG+EM") for x in settings if x.rate >= HARD and not x.boundary]
    edge = [x for x in hard if x.boundary]
    on_edge = [x.speedup("CG+EM") for x in edge]
    tests = [
        (
            "EM is enough on easy problems.",
            f"Where the rate is under {EASY}, none of the paper's methods reaches a speed-up of 2.",
            _tally({x.name: _em_is_enough(x) for x in easy}),
        ),
        (
            "CG+EM wins on hard problems.",
            f"Where the rate is {HARD} or more, CG+EM or CG+EM(rp), as the paper has them, beats "
            "EM, CG and each PEM in paired tests.",
            _tally({x.name: any(_wins(x, winner, "plain") for winner in _WINNERS) for x in hard}),
        ),
        (
            "A boundary changes that.",
            "On hard problems, mixtures included, plain CG+EM's median speed-up is at least twice "
            "as high inside as on a boundary.",
            _compared(inside, on_edge, ("inside", "on a boundary")),
        ),
        (
            "Roots undo the change.",
            "On hard problems on a boundary, CG+EM's median speed-up is at least twice as high in "
            "roots as in plain space.",
            _compared([x.speedup("CG+EM", "roots") for x in edge], on_edge, ("in roots", "plain")),
        ),
    ]
    rows = [
        Row([Cell(claim), Cell(test), Cell(found), Cell(verdict, True)])
        for claim, test, (found, verdict) in tests
    ]
    note = "The first two tests are on hidden Markov models, networks and the classic problems."
    header = ["statement", "our test", "our figure", "verdict"]
    return Table(
        "answer", "Do the paper's conclusions carry over?", header, rows, [note], prose=True
    )


def _each(settings: list[Setting]) -> Table:
    shown = [
        ("CG+EM", "plain"),
        ("CG+EM(rp)", None),
        ("CG+EM", None),
        ("SQUAREM", None),
        ("auto", None),
    ]
    rows = [
        Row.of(
            x.name,
            x.family.split()[0].replace("hidden", "HMM").removesuffix("s"),
            "synthetic" if x.synthetic else "real",
            f"{x.rate:.4f}",
            "yes" if x.boundary else "no",
            *(number(x.speedup(*method)) for method in shown),
        )
        for x in sorted(settings, key=lambda x: x.rate)
    ]
    names = ["CG+EM plain", "CG+EM(rp)", "CG+EM", "SQUAREM", "auto"]
    note = (
        "Mean speed-ups. The last three are in the default space. The rate is the median over EM's "
        "runs. Here a run that hit the cap counts as if it had ended there."
    )
    header = ["data set", "family", "data", "rate", "boundary", *names]
    return Table("hardness", "Hardness of each data set", header, rows, [note])
