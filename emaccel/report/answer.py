"""The paper's open question: do its conclusions carry over? docs/answer.md gives the tests."""

from collections.abc import Callable

import numpy as np

from emaccel.display.document import Cell, Row, Table, number
from emaccel.report.claims import FEWEST_RUNS, Verdict, p_value
from emaccel.report.suite import BACK_OFF, EASY, HARD, Setting
from emaccel.study.config import PAPER_METHODS
from emaccel.study.statistics import LEVEL

WORTHWHILE = 2.0
_WINNERS = ("CG+EM", "CG+EM(rp)")
_Form = tuple[str, str | None]
_PLAIN, _WAITING, _ROOTS = (("CG+EM", form) for form in ("plain", BACK_OFF, "roots"))


def _beats(setting: Setting, winner: _Form, rivals: list[_Form]) -> bool:
    """Whether it beats EM, and each of these that was run, in paired tests."""
    own = setting.speedups(*winner)
    if own is None or len(own) < FEWEST_RUNS:
        return False
    others = [1, *(setting.speedups(*rival) for rival in rivals)]
    return all(p_value(own - other) <= LEVEL for other in others if other is not None)


def _wins(setting: Setting, *later: _Form) -> bool:
    rivals: list[_Form] = [(x, "plain") for x in PAPER_METHODS[1:] if x not in _WINNERS]
    return any(_beats(setting, (x, "plain"), [*rivals, *later]) for x in _WINNERS)


def _tally(
    settings: list[Setting], holds: Callable[[Setting], bool], shown: _Form | None = None
) -> tuple[str, Verdict]:
    """`shown` is the method whose speed-ups the test is about."""
    settings = [x for x in settings if not shown or x.speedups(*shown) is not None]
    if not settings:
        return "–", Verdict.NOT_RUN
    failed = [x.name for x in settings if not holds(x)]
    finding = f"{len(settings) - len(failed)} of {len(settings)} data sets."
    if shown:
        low, middle, high = np.quantile([x.speedup(*shown) for x in settings], [0, 0.5, 1])
        finding += f" Median {middle:.2f}, from {low:.2f} to {high:.2f}."
    if len(failed) in (0, len(settings)):
        return finding, Verdict.FAILS if failed else Verdict.HOLDS
    return f"{finding} Not: {', '.join(failed)}.", Verdict.IN_PART


def answer_table(settings: list[Setting]) -> Table:
    others = [x for x in settings if x.family != "mixture" and not x.twin]
    easy, hard = [x for x in others if x.rate < EASY], [x for x in others if x.rate >= HARD]
    edge = [x for x in hard if x.boundary]

    def none_doubles(forms: list[_Form]) -> Callable[[Setting], bool]:
        return lambda x: not any(x.speedup(*form) >= WORTHWHILE for form in forms)

    tests = [
        (
            "The paper's methods gain little on easy problems.",
            f"Where the rate is under {EASY}, none of them reaches a speed-up of 2.",
            _tally(easy, none_doubles([(x, "plain") for x in PAPER_METHODS])),
        ),
        (
            "So EM is enough there.",
            "Nor does SQUAREM or auto, in passes.",
            _tally(easy, none_doubles([("SQUAREM", None), ("auto", None)])),
        ),
        (
            "CG+EM is the best of the paper's methods on hard problems.",
            f"Where the rate is {HARD} or more, CG+EM or CG+EM(rp), as the paper has them, beats "
            "EM, CG and each PEM in paired tests.",
            _tally(hard, _wins),
        ),
        (
            "So it is the method to use there.",
            "It beats SQUAREM in roots too.",
            _tally(hard, lambda x: _wins(x, ("SQUAREM", None))),
        ),
        (
            "At a boundary, plain CG+EM wastes its trials.",
            "On hard problems on a boundary, its speed-up is under a half.",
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
        Row([Cell(claim), Cell(test), Cell(found), Cell(verdict, True)])
        for claim, test, (found, verdict) in tests
    ]
    note = (
        "On hidden Markov models, networks and the classic problems, without their twins. Most of "
        "the data is synthetic. A speed-up is the mean over the starts, in passes."
    )
    header = ["statement", "our test", "our figure", "verdict"]
    title = "Do the paper's conclusions carry over?"
    return Table("answer", title, header, rows, [note], prose=True)


def hardness_table(settings: list[Setting]) -> Table:
    shown: dict[str, _Form] = {
        "CG+EM plain": _PLAIN,
        "back-off": _WAITING,
        **{name: (name, None) for name in ("CG+EM(rp)", "CG+EM", "SQUAREM", "auto")},
    }
    rows = [
        Row.of(
            x.name,
            x.family,
            "synthetic" if x.synthetic else "real",
            f"{x.rate:.4f}",
            "yes" if x.boundary else "no",
            *(number(x.speedup(*form)) for form in shown.values()),
        )
        for x in settings
    ]
    note = (
        "Mean speed-ups in passes. The last three are in the default space. The rate is the median "
        "over EM's runs. A run that failed counts as a speed-up of 1 at most."
    )
    header = ["data set", "family", "data", "rate", "boundary", *shown]
    return Table("hardness", "Hardness of each data set", header, rows, [note])
