"""The paper's open question: do its conclusions carry over? docs/answer.md gives the tests."""

from collections.abc import Callable

import numpy as np

from emaccel.display.document import Cell, DisplayTable, Row
from emaccel.report.claims import FEWEST_RUNS, Verdict, p_value
from emaccel.report.suite import BACK_OFF, HARDNESS, Setting
from emaccel.study.config import PAPER_METHODS
from emaccel.study.statistics import LEVEL

WORTHWHILE = 2.0
_WINNERS = ("CG+EM", "CG+EM(rp)")
_Form = tuple[str, str | None]
_RIVALS: list[_Form] = [(x, "plain") for x in PAPER_METHODS[1:] if x not in _WINNERS]
_PLAIN, _WAITING, _ROOTS = (("CG+EM", form) for form in ("plain", BACK_OFF, "roots"))


def _beats(setting: Setting, winner: _Form, rivals: list[_Form]) -> bool:
    """Whether it beats EM, and each of these that was run, in paired tests."""
    speedups = setting.speedups(*winner)
    if speedups is None or len(speedups) < FEWEST_RUNS:
        return False
    others = [1, *(setting.speedups(*rival) for rival in rivals)]
    return all(p_value(speedups - other) <= LEVEL for other in others if other is not None)


def _wins(setting: Setting, *later: _Form) -> bool:
    return any(_beats(setting, (x, "plain"), [*_RIVALS, *later]) for x in _WINNERS)


def _tally(
    settings: list[Setting], holds: Callable[[Setting], bool], shown: _Form | None = None
) -> tuple[str, Verdict]:
    """On how many data sets a claim `holds`, with the speed-ups of the method that is `shown`."""
    settings = [x for x in settings if not shown or x.speedups(*shown) is not None]
    if not settings:
        return "–", Verdict.NOT_RUN
    failed = [x.label for x in settings if not holds(x)]
    finding = f"{len(settings) - len(failed)} of {len(settings)} data sets."
    if shown:
        low, middle, high = np.quantile([x.speedup(*shown) for x in settings], [0, 0.5, 1])
        finding += f" Median {middle:.2f}, from {low:.2f} to {high:.2f}."
    if len(failed) in (0, len(settings)):
        return finding, Verdict.FAILS if failed else Verdict.HOLDS
    return f"{finding} Not: {', '.join(failed)}.", Verdict.IN_PART


def _tally_by_variant(settings: list[Setting]) -> tuple[str, Verdict]:
    """Tally CG+EM's wins, naming each variant, as they fare very differently at a boundary."""
    finding, verdict = _tally(settings, _wins)
    if verdict == Verdict.NOT_RUN:
        return finding, verdict
    for title, method in (("Plain CG+EM", "CG+EM"), ("CG+EM(rp)", "CG+EM(rp)")):
        won = [x.label for x in settings if _beats(x, (method, "plain"), _RIVALS)]
        finding += (
            f" {title} wins on {len(won)}: {', '.join(won)}." if won else f" {title} wins on none."
        )
    return finding, verdict


def answer_table(settings: list[Setting]) -> DisplayTable:
    others = [x for x in settings if x.family != "mixture"]
    easy, hard = ([x for x in others if x.kind == kind] for kind in ("easy", "hard"))
    edge = [x for x in hard if x.boundary]

    def none_doubles(forms: list[_Form]) -> Callable[[Setting], bool]:
        return lambda x: not any(x.speedup(*form) >= WORTHWHILE for form in forms)

    tests = [
        (
            "The paper's methods gain little on easy problems.",
            "On easy data sets, none of plain CG, CG+EM, PEM(opt) and PEM(1.9), nor CG+EM(rp), "
            "reaches a speed-up of 2.",
            _tally(easy, none_doubles([(x, "plain") for x in PAPER_METHODS])),
        ),
        (
            "So EM is enough there.",
            "Nor does SQUAREM or auto, in roots.",
            _tally(easy, none_doubles([("SQUAREM", None), ("auto", None)])),
        ),
        (
            "Plain CG+EM or CG+EM(rp) is the best of the paper's methods on hard problems.",
            "On hard data sets, one of the two beats EM and plain CG, PEM(opt) and PEM(1.9) in "
            "paired tests.",
            _tally_by_variant(hard),
        ),
        (
            "So one of them is the method to use there.",
            "The same one also beats SQUAREM, which runs in roots.",
            _tally(hard, lambda x: _wins(x, ("SQUAREM", None))),
        ),
        (
            "At a boundary, plain CG+EM wastes its trials.",
            "On hard data sets on a boundary, its speed-up is under a half.",
            _tally(edge, lambda x: x.speedup(*_PLAIN) < 1 / WORTHWHILE, _PLAIN),
        ),
        (
            "Without the waste, it gains little there.",
            "On the same data sets, its speed-up with back-off is under 2.",
            _tally(edge, none_doubles([_WAITING]), _WAITING),
        ),
        (
            "Roots bring its gain back.",
            "On the same data sets, in roots it has a speed-up of 2 and beats EM in a paired test.",
            _tally(
                edge, lambda x: x.speedup(*_ROOTS) >= WORTHWHILE and _beats(x, _ROOTS, []), _ROOTS
            ),
        ),
    ]
    rows = [
        Row([Cell(claim), Cell(test), Cell(finding), Cell(verdict, True)])
        for claim, test, (finding, verdict) in tests
    ]
    note = (
        "On every model but the Gaussian mixtures, without their twins. Most of "
        f"the data is synthetic. A speed-up is the paper's: at each run's stop, and an arithmetic "
        f"mean over the starts. {HARDNESS}"
    )
    header = ["statement", "our test", "our figure", "verdict"]
    title = "Do the paper's conclusions carry over?"
    return DisplayTable("answer", title, header, rows, [note], prose=True)


def hardness_table(settings: list[Setting]) -> DisplayTable:
    rows = [
        Row.of(
            x.label,
            x.family,
            "synthetic" if x.synthetic else "real",
            f"{x.rate:.4f}",
            x.kind,
            "yes" if x.boundary else "no",
        )
        for x in settings
    ]
    note = f"{HARDNESS} The rate is the median over EM's runs."
    header = ["data set", "family", "data", "rate", "hardness", "boundary"]
    return DisplayTable("hardness", "Hardness of each data set", header, rows, [note])
