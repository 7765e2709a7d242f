"""The report's first screen: whether the paper reproduced, and which method to use."""

from collections.abc import Sequence

from emaccel.display.document import counted, interval
from emaccel.report.claims import Claim, Verdict
from emaccel.report.overall import fastest_first
from emaccel.report.ranking import COSTS, REAL, Ranking, kind_title
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results

_VERDICTS = {
    Verdict.HOLDS: "Holds",
    Verdict.IN_PART: "Holds in part",
    Verdict.FAILS: "Does not hold",
    Verdict.INCONCLUSIVE: "Inconclusive",
}


def joined(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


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
    names = [ranking.methods[0]]
    for cost in COSTS:
        for kind in _quoted_kinds(ranking):
            names += ranking.leaders(kind, cost)
    return list(dict.fromkeys(names))


def _quoted_kinds(ranking: Ranking) -> list[str]:
    """The hardest synthetic data sets, and the real ones."""
    kinds = [kind for kind in ranking.kinds if kind != REAL][-1:]
    return [*kinds, REAL] if REAL in ranking.kinds else kinds


def recommendation(ranking: Ranking) -> str:
    first = ranking.methods[0]
    datasets = counted(len(ranking.settings), "data set")
    sentences = [f"{first}, for the fewest passes over {datasets}."]
    for cost in COSTS:
        clauses = [_standing(ranking, kind, cost) for kind in _quoted_kinds(ranking)]
        sentences.append(f"In {cost} its speed-up is {', and '.join(clauses)}.")
    worse = ranking.grid("worse")[first].mean()
    if worse > 0:
        sentences.append(f"On average it ends below EM from {worse:.1%} of starts.")
    return " ".join(sentences)


def _standing(ranking: Ranking, kind: str, cost: str) -> str:
    first = ranking.methods[0]
    figure = interval(*ranking.estimate(kind, first, cost), form=".1f")
    clause = f"{figure} on {kind_title(kind)} data"
    leaders = ranking.leaders(kind, cost)
    others = [method for method in leaders if method != first]
    if first not in leaders:
        return f"{clause} (behind {others[0]})"
    return f"{clause} (level with {joined(others)})" if others else clause


def study_finding(study: Results) -> str:
    """For a report with no part of the paper's in it."""
    overall = fastest_first(study).dropna(subset="speedup")
    if overall.empty:
        finding = "EM converged from no start, so there are no speed-ups."
    elif overall.index[0] == BASELINE:
        finding = "No method takes fewer passes than plain EM."
    else:
        best = overall.iloc[0]
        figure = interval(best.speedup, best.speedup_ci_low, best.speedup_ci_high)
        finding = f"{overall.index[0]} has the highest speed-up over all data sets: {figure}."
        worse = (study.runs.optimum[study.runs.method == overall.index[0]] == "worse").sum()
        if worse:
            finding += f" It ends below EM in {counted(worse, 'run')}."
    errors = (study.runs.status == "error").sum()
    if errors:
        finding += f" {counted(errors, 'run')} raised an error."
    return finding
