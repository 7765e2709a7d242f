"""The warning that another fit, which groups the rows otherwise, might have been chosen."""

from itertools import islice

import numpy as np

from emaccel.fitting.candidates import search_and_measure
from emaccel.fitting.choice import Candidate, choose
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import M
from emaccel.fitting.weights import has_design
from emaccel.methods.problem import Array
from emaccel.tabular.wording import in_python

NEAR_IN_SCORE = (0.1, 3.0)  # Another optimum within this range of the best is worth telling,
NEAR_IN_BIC = 2.0  # and so is another size within this,
DIFFERENT = 0.1  # if it puts this share of the rows in other groups.
WORTH_RESUMING = 6.0  # The most that a screened run may be below the best.
MOST_COMPARED, MOST_RESUMED = 20, 4
MOST_ROWS_TWICE = 2000  # In a table that may be searched a second time.

Grouping = tuple[np.ndarray, Array]  # Each row's label and weight.


def with_second_search(
    candidates: list[Candidate[M]], plan: Plan
) -> tuple[list[Candidate[M]], list[str]]:
    """Search again about the chosen size, from other random numbers, and warn if that disagrees.

    It is skipped where most fresh starts reached the chosen optimum, which is then easy to find.
    Among several sizes, the better fit of each is kept. With one size the first is kept, as
    otherwise fewer starts could give a better fit than more.
    """
    first = choose(candidates)
    fitter, facts = first.fitter, first.fit.facts
    is_small = len(fitter.table.values) <= MOST_ROWS_TWICE and not has_design(fitter.table)
    grouping = first.search.grouping() if is_small and first.search else None
    sizes = [x.size for x in candidates if x.fitter is fitter and abs(x.size - first.size) <= 1]
    is_easy = facts.get("starts_at_best", 0) > facts.get("starts", 0) / 2
    if grouping is None or is_easy or plan.starts == 1 or _is_unidentified(first):
        return candidates, []
    again = {x.size: x for x in search_and_measure(fitter, sizes, plan, len(candidates) > 1)}
    second = choose(list(again.values()))
    assert first.search and second.search
    share = share_moved(grouping, second.search.grouping())
    first.search.passes += again[first.size].fit.total_iterations
    if len(candidates) > 1:
        candidates = [
            choose([x, again[x.size]]) if x.fitter is fitter and x.size in again else x
            for x in candidates
        ]
    if share <= DIFFERENT:
        return candidates, []
    return candidates, [
        f"a second search, from other random starts, ended at another fit: the two put {share:.0%} "
        "of the rows in different groups. The data has many optima, so the groups may depend on "
        f"the seed. {in_python('--starts 50', 'starts=50')} may find a better one"
    ]


def rival_warnings(chosen: Candidate[M], candidates: list[Candidate[M]]) -> list[str]:
    grouping = chosen.search.grouping() if chosen.search else None
    if grouping is None or _is_unidentified(chosen):
        return []
    rivals = _rival_sizes(chosen, candidates, grouping) or _rival_optimum(chosen, grouping)
    return _passed_over(chosen, grouping) + rivals[:1]


def _passed_over(chosen: Candidate[M], grouping: Grouping) -> list[str]:
    """Why a range of sizes may give a lower likelihood than the chosen size would by itself."""
    search = chosen.search
    if not (search and search.passed_over):
        return []
    share = share_moved(grouping, search.landscape.grouping(search.passed_over.model))
    if share <= DIFFERENT:
        return []
    return [
        f"another fit with k = {chosen.size} is more likely, and puts {share:.0%} of the rows in "
        f"other groups. This one was kept for its lower {chosen.criterion_name}. A fit of "
        f"k = {chosen.size} alone goes by the likelihood"
    ]


def _is_unidentified(candidate: Candidate[M]) -> bool:
    """Its fits are then all alike to the data, however they group the rows, as it has been said."""
    return candidate.fit.undetermined > 0 and not candidate.fitter.gaussian_columns


def _rival_optimum(chosen: Candidate[M], grouping: Grouping) -> list[str]:
    search = chosen.search
    assert search

    def share_of(model: object) -> float:
        return share_moved(grouping, search.landscape.grouping(model))

    # A run that could not lead was given up early, so its score says little until it is resumed.
    trials = search.runners_up(NEAR_IN_SCORE[0], WORTH_RESUMING)[:MOST_COMPARED]
    unlike = (trial for trial in trials if share_of(trial.model) > DIFFERENT)
    for model, lag in map(search.resumed, islice(unlike, MOST_RESUMED)):
        if warnings := of_rival(lag, grouping, search.landscape.grouping(model)):
            return warnings
    return []


def of_rival(lag: float, grouping: Grouping, other: Grouping | None) -> list[str]:
    """The warning, if any, about an optimum whose score is `lag` below the fit's."""
    if not lag < NEAR_IN_SCORE[1] or (share := share_moved(grouping, other)) <= DIFFERENT:
        return []
    if lag < -NEAR_IN_SCORE[1]:
        return [
            f"another fit, which the search gave up too early, is about {-lag:.1f} higher in "
            f"log-likelihood, and puts {share:.0%} of the rows in other groups. "
            f"{in_python('--starts 50', 'starts=50')} may find it"
        ]
    return [
        f"another fit is within {max(abs(lag), 0.1):.1f} of this one's log-likelihood, and "
        f"puts {share:.0%} of the rows in other groups, so the data hardly settles the grouping"
    ]


def _rival_sizes(
    chosen: Candidate[M], candidates: list[Candidate[M]], grouping: Grouping
) -> list[str]:
    warnings = []
    for other in sorted(candidates, key=lambda candidate: candidate.criterion):
        lag = other.criterion - chosen.criterion
        if other is chosen or other.singular or not other.search or not abs(lag) < NEAR_IN_BIC:
            continue
        if _is_unidentified(other):
            continue
        if (share := share_moved(grouping, other.search.grouping())) > DIFFERENT:
            kind = (
                ""
                if other.fitter is chosen.fitter
                else f" and {other.fitter.covariance} covariances"
            )
            warnings.append(
                f"another fit, with k = {other.size}{kind}, is within {max(lag, 0.1):.1f} of this "
                f"one's {chosen.criterion_name}, and puts {share:.0%} of the rows in other groups, "
                "so the data hardly settles the grouping"
            )
    return warnings


def share_moved(first: Grouping, second: Grouping | None) -> float:
    """The share of the rows that are not with most of their group, in either grouping."""
    if second is None:
        return 0.0
    k = max(first[0].max(), second[0].max()) + 1
    shared = np.bincount(k * first[0] + second[0], first[1], k * k).reshape(k, k)
    return float(1 - min(shared.max(axis=0).sum(), shared.max(axis=1).sum()) / shared.sum())
