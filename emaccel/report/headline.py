"""The report's first screen: whether the paper reproduced, and which method to use.

For a user's own study it names the method with the highest overall speed-up, any that equal it to
two decimals, and any that a paired test on log ratios cannot tell from it. It says which data sets
were averaged if some starts have no limit, the share of the best method's runs that arrived if some
did not, and how many runs raised an error. With no target, it passes over a method whose converged
runs mostly end below EM.
"""

import numpy as np
import pandas as pd

from emaccel.display.document import counted, interval, joined, number, some_of
from emaccel.report.claims import Claim, Verdict
from emaccel.report.conditions import warning_notes
from emaccel.report.overall import averaged_datasets, ending_counts, left_out, scope, share
from emaccel.report.ranking import REAL, Ranking, kind_title
from emaccel.report.scores import (
    BOUND_MARK,
    COSTS,
    fastest_first,
    has_target,
    measure,
    paired,
    shown,
)
from emaccel.report.ties import student_p
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results
from emaccel.study.statistics import LEVEL

_VERDICTS = {
    Verdict.HOLDS: "Holds",
    Verdict.IN_PART: "Holds in part",
    Verdict.FAILS: "Does not hold",
    Verdict.INCONCLUSIVE: "Inconclusive",
}


def reproduction(claims: list[Claim]) -> str:
    """A claim that was tested on several sets of spectra counts once."""
    verdicts: dict[str, set[Verdict]] = {}
    for claim in claims:
        if claim.verdict != Verdict.NOT_RUN:
            verdicts.setdefault(claim.gist, set()).add(claim.verdict)
    gists: dict[Verdict, list[str]] = {verdict: [] for verdict in _VERDICTS}
    for gist, each in verdicts.items():
        gists[Verdict.together(each)].append(gist)
    if not verdicts:
        return ""
    held, in_part = len(gists[Verdict.HOLDS]), len(gists[Verdict.IN_PART])
    if held == len(verdicts):
        answer = "Yes, in all that was tested"
    else:
        answer = "In part" if held or in_part else "Not in these runs"
    lists = [f"{_VERDICTS[verdict]}: {'; '.join(x)}." for verdict, x in gists.items() if x]
    return " ".join([f"{answer}.", *lists])


def recommended(ranking: Ranking) -> list[str]:
    """The methods that `recommendation` names."""
    names = [ranking.first]
    for cost in COSTS:
        for kind in _quoted_kinds(ranking):
            names += ranking.leaders(kind, cost)
    return list(dict.fromkeys(names))


def _quoted_kinds(ranking: Ranking) -> list[str]:
    """The hardest synthetic data sets, and the real ones."""
    kinds = [kind for kind in ranking.kinds if kind != REAL][-1:]
    return [*kinds, REAL] if REAL in ranking.kinds else kinds


def recommendation(ranking: Ranking) -> str:
    first = ranking.first
    datasets = counted(len(ranking.settings) + len(ranking.left_out), "data set")
    if ranking.left_out:
        datasets = f"{len(ranking.settings)} of {datasets}"
    sentences = [f"{first}, for the fewest passes {ranking.measure} over {datasets}."]
    if ranking.left_out:
        names = some_of([setting.label for setting in ranking.left_out])
        sentences.append(f"Left out: {names}, where no start has a speed-up.")
    if passed_over := ranking.methods[: ranking.methods.index(first)]:
        sentences.append(f"Passed over for mostly missing EM's optimum: {joined(passed_over)}.")
    for cost in COSTS:
        clauses = [_standing(ranking, kind, cost) for kind in _quoted_kinds(ranking)]
        sentences.append(f"In {cost} its speed-up is {', and '.join(clauses)}.")
    missed = 1 - ranking.grid("arrived")[first].mean()
    if missed > 0:
        sentences.append(f"On average it falls short of EM's optimum from {missed:.1%} of starts.")
    return " ".join(sentences)


def _standing(ranking: Ranking, kind: str, cost: str) -> str:
    first = ranking.first
    figure = interval(*ranking.estimate(kind, first, cost), form=".1f")
    if ranking.grid("is_bound", kind)[first].any():
        figure = f"{BOUND_MARK} {figure}"
    clause = f"{figure} on {kind_title(kind)} data"
    leaders = ranking.leaders(kind, cost)
    others = [method for method in leaders if method != first]
    if first not in leaders:
        return f"{clause} (behind {others[0]})"
    return f"{clause} (level with {joined(others)})" if others else clause


def study_finding(study: Results) -> str:
    """The headline of a report that has none of the paper's studies in it."""
    overall = fastest_first(study).dropna(subset="speedup")
    counts = ending_counts(study)

    def worse(method: str) -> str:
        return f"{counts.worse[method]:,} of {counted(counts.runs[method], 'run')}"

    if overall.empty:
        finding = f"No start has a speed-up.{left_out(study)}"
    elif has_target(study) and not overall.arrived.any():
        finding = f"No run reached the target: raise the cap, or the target.{left_out(study)}"
    else:
        sound = overall[~counts.short[overall.index]]
        best, figures = sound.iloc[0], sound.speedup.map(number)
        level = list(sound.index[figures == figures.iloc[0]])
        passed_over = list(overall.index[overall.speedup > best.speedup].difference(sound.index))
        among = " that mostly reaches EM's optimum" if passed_over else ""
        extent = f"{measure(study)}, over {scope(study)}"
        if BASELINE in level:
            finding = f"No method{among} takes fewer passes than plain EM {extent}."
            level = []
        else:
            figure = shown(best)
            verb = "has" if len(level) == 1 else "tie for"
            finding = f"{some_of(level)} {verb} the highest speed-up {extent}"
            finding += f", of any method{among}: {figure}." if among else f": {figure}."
            if close := _close_behind(study, level[0], list(sound.index.drop(level))):
                finding += f" A paired test cannot tell {some_of(close)} from that."
        finding += left_out(study)
        if has_target(study):
            if missed := [
                f"{x} ({share(sound.arrived[x])})" for x in level if sound.arrived[x] < 1
            ]:
                finding += f" Arriving from only some starts: {some_of(missed)}."
        elif below := [f"{x} ({worse(x)})" for x in level if counts.worse[x]]:
            finding += f" Ending below EM: {some_of(below)}."
        if passed_over:
            names = some_of([f"{x} ({worse(x)})" for x in passed_over])
            finding += f" Faster, but mostly ending below EM: {names}."
    if counts.errors.any():
        finding += (
            f" The method or the problem ended in an error in {counts.errors.sum():,} of "
            f"{counted(counts.runs.sum(), 'run')}"
        )
        of_em = counts.errors[BASELINE]
        finding += f", {of_em:,} of them EM's." if of_em else "."
    return " ".join([finding, *warning_notes(study)])


def _close_behind(study: Results, best: str, others: list[str]) -> list[str]:
    logs = np.log(
        pd.concat([paired(study, x) for x in averaged_datasets(study)], ignore_index=True)
    )
    return [method for method in others if student_p(logs[best] - logs[method]) > LEVEL]
