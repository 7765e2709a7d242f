"""The claims of Ortiz and Kaelbling's paper, each tested on the results, as docs/report.md lists.

A paired test here is Student's, one-sided at 0.05, on the speed-ups from each start. The bold type
in Tables 1-3 comes from the paper's bootstrap test, which rejects too readily on as few as five
starts, so the two can differ. The reasons for the tests are these.

- CG+EM(rp) is no rival to CG+EM, since the paper names both as the winners.
- Fixed-step PEM's speed-up may vary by 25% of its mean. The paper's own intervals imply up to 21%.
- That line searches can slow easy cases is a claim about runs. Most of the paper's own mean
  speed-ups there are above 1.
- The paper allows rare exceptions to reaching one optimum, and a better optimum is a different one
  too.
- A loss of 0.5 is a likelihood-ratio statistic of 1, which is the paper's own measure of closeness.
  No rule can stop EM sooner at that loss than the oracle does.
"""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import pandas as pd

from emaccel.display.document import Cell, DisplayTable, Row, counted, joined
from emaccel.report.naming import spectra_label
from emaccel.report.paper import numbered_sets, spectra_sets
from emaccel.report.queries import given_up, runs_of, stopping_variants
from emaccel.report.recognition import STOPPING_ROLES, by_role, is_unchanged
from emaccel.report.ties import student_p
from emaccel.study.comparison import SAME_OPTIMUM, STOPPED
from emaccel.study.config import BASELINE, PAPER_METHODS
from emaccel.study.folder import Results
from emaccel.study.statistics import LEVEL

FEWEST_RUNS = 5  # The paper's smallest experiment.
MOST_VARIATION = 0.25  # The paper's own intervals imply a variation of up to 0.21.
EXTRA_PASSES = 0.1  # A run is slowed if it takes this share more than EM.
SLOWED_SHARE = 0.1  # The share of starts that must be slowed.
SAME_SHARE = 0.95  # The share of starts that must reach EM's optimum.
NEGLIGIBLE_LOSS = 0.5  # A likelihood-ratio statistic of 1, as in the paper's test of closeness.
NEGLIGIBLE_SHARE = 0.9  # The share of starts whose loss must be negligible.

_ALL, _HARD, _EASY = (1, 2, 3, 4, 5, 6), (3, 5), (1, 2, 4, 6)
_CONJECTURE = "The right stopping rule removes the need for acceleration (a conjecture)."
_ORACLE_EM = "EM oracle"
_FIXED_STEP = ("PEM(1.5)", "PEM(1.9)")
_LINE_SEARCH = ("CG", "CG+EM", "CG+EM(rp)", "PEM(opt)")


class Verdict(StrEnum):
    HOLDS = "holds"
    IN_PART = "holds in part"
    FAILS = "does not hold"
    INCONCLUSIVE = "inconclusive"
    NOT_RUN = "not run"

    @classmethod
    def together(cls, verdicts: set["Verdict"]) -> "Verdict":
        """A claim holds if every case does, and in part if some do and some do not."""
        if len(verdicts) == 1:
            return next(iter(verdicts))
        return cls.IN_PART if verdicts & {cls.HOLDS, cls.IN_PART} else cls.FAILS


@dataclass(frozen=True)
class Claim:
    statement: str
    test: str
    finding: str
    verdict: Verdict
    general: str = ""  # The statement without its data, where each data set has its own.

    @property
    def gist(self) -> str:
        """The statement as a clause."""
        clause = self.general or self.statement.removesuffix(".")
        return clause if clause[1].isupper() else clause[0].lower() + clause[1:]


@dataclass(frozen=True)
class _Case:
    """A claim on one data set, or for one method."""

    verdict: Verdict
    finding: str = ""


def claims_table(studies: list[Results]) -> DisplayTable:
    rows = [
        Row([*map(Cell, (claim.statement, claim.test, claim.finding)), Cell(claim.verdict, True)])
        for claim in judge_claims(studies)
    ]
    note = (
        f"Verdicts are computed from the results. Paired tests are one-sided t-tests at {LEVEL} on "
        "the speed-ups from each start. Inconclusive: a lead that is not significant, or fewer "
        f"than {FEWEST_RUNS} runs to judge by. Data sets 1-6 are synthetic, and 4-6 come from our "
        "own models."
    )
    header = ["the paper's claim", "our test", "our figure", "verdict"]
    return DisplayTable("claims", "The paper's claims, tested", header, rows, [note], prose=True)


def judge_claims(studies: list[Results]) -> list[Claim]:
    stopping, oracle = map(by_role(studies).get, STOPPING_ROLES)
    return [
        _wins_on_hard_data(studies),
        _steady(studies),
        _slows_easy_cases(studies),
        _same_optimum(studies),
        *_wins_on_spectra(studies),
        *([_stopping(stopping)] if stopping else []),
        *([_oracle(oracle)] if oracle else []),
    ]


def _claim(statement: str, test: str, cases: list[_Case], absent: list[str]) -> Claim:
    if not cases:
        return Claim(statement, test, "–", Verdict.NOT_RUN)
    verdict = Verdict.together({case.verdict for case in cases})
    findings = [case.finding for case in cases if case.finding]
    if absent:
        findings.append(f"Not run: {', '.join(absent)}.")
    return Claim(statement, test, " ".join(findings), verdict)


def _runs(studies: list[Results], method: str, numbers: tuple[int, ...]) -> dict[str, pd.DataFrame]:
    """A method's runs on those of the numbered data sets that have it, with EM's status."""
    return {
        name: runs_of(study, name, method).assign(em_status=runs_of(study, name, BASELINE).status)
        for study, name in numbered_sets(studies, *numbers)
        if is_unchanged(study, method)
    }


def _absent(studies: list[Results], numbers: tuple[int, ...], *methods: str) -> list[str]:
    """The data sets and methods that a claim is about, but the results lack."""
    by_method = {method: _runs(studies, method, numbers) for method in methods}
    present = {name for runs in by_method.values() for name in runs}
    datasets = [f"dataset{n}" for n in numbers if f"dataset{n}" not in present]
    return datasets + [method for method in methods if not by_method[method]]


def _too_few(subject: str) -> _Case:
    return _Case(Verdict.INCONCLUSIVE, f"{subject}: too few runs.")


def _decided(passed: bool, finding: str) -> _Case:
    return _Case(Verdict.HOLDS if passed else Verdict.FAILS, finding)


def p_value(leads: pd.Series) -> float:
    """Student's one-sided test for a mean above zero: the bootstrap is too ready on five starts."""
    return student_p(leads) if leads.count() >= FEWEST_RUNS else math.nan


def _beats(study: Results, dataset: str, method: str, rivals: list[str]) -> _Case:
    speedups = {name: runs_of(study, dataset, name).speedup for name in (method, *rivals)}
    leads = {rival: speedups[method] - speedups[rival] for rival in rivals}
    p_values = {rival: p_value(lead) for rival, lead in leads.items()}
    if any(map(math.isnan, p_values.values())):
        return _too_few(dataset)
    strongest = max(rivals, key=lambda rival: speedups[rival].mean())
    p = max(p_values.values())
    finding = (
        f"{dataset}: {method} {speedups[method].mean():.2f}×, {strongest} "
        f"{speedups[strongest].mean():.2f}× ({'p < 0.001' if p < 0.001 else f'p = {p:.3f}'})."
    )
    if p > LEVEL and all(lead.mean() > 0 for lead in leads.values()):
        return _Case(Verdict.INCONCLUSIVE, finding)
    return _decided(p <= LEVEL, finding)


def _wins_on_hard_data(studies: list[Results]) -> Claim:
    rivals = [method for method in PAPER_METHODS if not method.startswith("CG+EM")]
    cases = [
        _beats(study, name, "CG+EM", [rival for rival in rivals if is_unchanged(study, rival)])
        for study, name in numbered_sets(studies, *_HARD)
        if is_unchanged(study, "CG+EM")
    ]
    test = (
        "On data sets 3 and 5, its speed-up beats those of EM, CG and each PEM in paired tests. "
        "Shown: the strongest rival, and the largest p."
    )
    absent = _absent(studies, _HARD, "CG+EM", *rivals[1:])
    return _claim("CG+EM wins on hard data.", test, cases, absent)


def _steady(studies: list[Results]) -> Claim:
    cases = []
    for method in _FIXED_STEP:
        by_dataset = _runs(studies, method, _ALL)
        speedups = pd.DataFrame({name: runs.speedup for name, runs in by_dataset.items()})
        if not by_dataset:
            continue
        if speedups.count().min() < FEWEST_RUNS:
            cases.append(_too_few(method))
            continue
        means = speedups.mean()
        variation = speedups.std() / means
        passed = (variation <= MOST_VARIATION) & (speedups.sub(1).apply(p_value) <= LEVEL)
        finding = (
            f"{method}: {means.min():.2f}× to {means.max():.2f}×, varying by at most "
            f"{variation.max():.0%}"
        )
        finding += "." if passed.all() else f"; fails on {', '.join(passed.index[~passed])}."
        # Each data set is a case too, so that a method which passes on some holds in part.
        cases += [_decided(passed.all(), finding), *(_decided(each, "") for each in passed)]
    test = (
        "On each of data sets 1-6, PEM(1.5) and PEM(1.9) beat EM in a paired test, and the "
        f"standard deviation of their speed-up is at most {MOST_VARIATION:.0%} of its mean."
    )
    return _claim("Fixed-step PEM is steady.", test, cases, _absent(studies, _ALL, *_FIXED_STEP))


def _slows_easy_cases(studies: list[Results]) -> Claim:
    cases = []
    for method in _LINE_SEARCH:
        by_dataset = _runs(studies, method, _EASY)
        slowed = {
            name: (runs.speedup.dropna() <= 1 / (1 + EXTRA_PASSES)).mean()
            for name, runs in by_dataset.items()
            if runs.speedup.count() >= FEWEST_RUNS
        }
        if slowed:
            name = max(slowed, key=slowed.__getitem__)
            finding = f"{method}: {slowed[name]:.0%} of starts"
            finding += f" on {name}." if slowed[name] else "."
            cases.append(_decided(slowed[name] >= SLOWED_SHARE, finding))
        elif by_dataset:
            cases.append(_too_few(method))
    test = (
        f"On at least one of data sets 1, 2, 4 and 6, each takes {EXTRA_PASSES:.0%} more "
        f"iterations than EM, or worse, from at least {SLOWED_SHARE:.0%} of the starts."
    )
    absent = _absent(studies, _EASY, *_LINE_SEARCH)
    return _claim("Line-search methods can slow easy cases.", test, cases, absent)


def _same_optimum(studies: list[Results]) -> Claim:
    cases = []
    for method in PAPER_METHODS[1:]:
        if by_dataset := _runs(studies, method, _ALL):
            runs = pd.concat(by_dataset.values())
            same = runs.optimum[runs.em_status == "converged"] == "same"
            case = _decided(same.mean() >= SAME_SHARE, f"{method}: {same.sum()} of {len(same)}.")
            cases.append(case if len(same) >= FEWEST_RUNS else _too_few(method))
    test = (
        f"Over data sets 1-6, each method ends within {SAME_OPTIMUM} of EM's log-likelihood from "
        f"at least {SAME_SHARE:.0%} of the starts where EM converged."
    )
    absent = _absent(studies, _ALL, *PAPER_METHODS[1:])
    return _claim("All methods reach the same optimum.", test, cases, absent)


def _wins_on_spectra(studies: list[Results]) -> list[Claim]:
    statement = "PEM(1.9) beats CG+EM on spectra"
    test = "Its speed-up beats that of CG+EM in a paired test."
    claims = []
    for study, name in spectra_sets(studies):
        ran = is_unchanged(study, "PEM(1.9)") and is_unchanged(study, "CG+EM")
        cases = [_beats(study, name, "PEM(1.9)", ["CG+EM"])] if ran else []
        claim = _claim(f"{statement} ({spectra_label(study, name)}).", test, cases, [])
        claims.append(replace(claim, general=statement))
    return claims or [_claim(f"{statement}.", test, [], [])]


def _stopping(study: Results) -> Claim:
    statement = _CONJECTURE
    test = (
        "EM under one rule, on every data set, takes no more iterations than CG+EM on average and "
        f"gives up at most {NEGLIGIBLE_LOSS} of log-likelihood from {NEGLIGIBLE_SHARE:.0%} of the "
        "starts. It would hold in part if each data set had such a rule of its own."
    )
    rules = [name for name in stopping_variants(study) if study.methods[name]["method"] == BASELINE]
    if not rules or not is_unchanged(study, "CG+EM"):
        return _claim(statement, test, [], [])
    iterations = (
        study.runs[study.runs.status.isin(STOPPED)].groupby(["dataset", "method"]).iterations
    )
    counts, means = iterations.count(), iterations.mean()
    if any(counts.get((name, "CG+EM"), 0) < FEWEST_RUNS for name in study.datasets):
        return _claim(statement, test, [_too_few("CG+EM")], [])

    def suffices(rule: str, dataset: str) -> bool:
        quick = means.get((dataset, rule), math.inf) <= means[dataset, "CG+EM"]
        loses_little = given_up(study, dataset, rule) <= NEGLIGIBLE_LOSS
        return bool(quick and loses_little.mean() >= NEGLIGIBLE_SHARE)

    served = {rule: [name for name in study.datasets if suffices(rule, name)] for rule in rules}
    best = max(rules, key=lambda rule: len(served[rule]))
    unserved = [name for name in study.datasets if not any(name in s for s in served.values())]
    sets = counted(len(study.datasets), "data set")
    finding = f"The best rule, {best}, passes on {len(served[best])} of {sets}."
    if unserved:
        finding += f" No rule passes on {', '.join(unserved)}."
        return Claim(statement, test, finding, Verdict.FAILS)
    everywhere = len(served[best]) == len(study.datasets)
    return Claim(statement, test, finding, Verdict.HOLDS if everywhere else Verdict.IN_PART)


def _oracle(study: Results) -> Claim:
    """The conjecture in its strongest form, since no rule can stop EM sooner at so small a loss."""
    statement = "Even a perfect stopping rule would do so (its strongest form)."
    test = (
        f"EM, stopped by an oracle as soon as it is within {NEGLIGIBLE_LOSS} of its limit, takes "
        "no more iterations on average than CG+EM's whole run under the paper's rule. Also shown: "
        "auto's whole run."
    )
    cases = []
    for name in study.datasets:
        runs = {x: runs_of(study, name, x) for x in (_ORACLE_EM, "CG+EM", "auto")}
        counts = pd.DataFrame({x: y.iterations[y.status.isin(STOPPED)] for x, y in runs.items()})
        if len(counts := counts.dropna()) < FEWEST_RUNS:
            cases.append(_too_few(name))
            continue
        oracle, *others = counts.mean()
        finding = f"{name}: {oracle:.0f}, against {joined([f'{x:.0f}' for x in others])}."
        cases.append(_decided(oracle <= others[0], finding))
    general = "an oracle's stopping rule removes the need for acceleration"
    return replace(_claim(statement, test, cases, []), general=general)
