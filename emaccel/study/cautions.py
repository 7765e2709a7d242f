"""What a reader must know to trust a study's figures. The command and the report both say it."""

from collections.abc import Iterator

from emaccel.display.document import counted, some_of
from emaccel.study.arrivals import ArrivalStatus
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results
from emaccel.study.limits import MOST_PLAIN_PASSES, LimitStatus
from emaccel.study.scoring import beside, ratios

COARSE = 1e-3  # The share of its gain that EM's median run may leave when it stops.
_WHY_NO_LIMIT = {
    LimitStatus.UNSETTLED: f"is not settling after {MOST_PLAIN_PASSES:,} passes",
    LimitStatus.COLLAPSED: "collapses",
    LimitStatus.DIVERGED: "diverges",
    LimitStatus.ERROR: "raises an error",
    LimitStatus.TIMEOUT: "runs out of time",
    LimitStatus.NOISY: "has a step that is too noisy to show the target",
}


def cautions(study: Results) -> list[str]:
    """The study's warnings, each as a sentence without its full stop."""
    kinds = (_noisy_steps, _overshoots, _foreign_steps, _coarse_rules, _blurred_targets)
    return [caution for kind in (*kinds, _unfinished_runs) for caution in kind(study)]


def early_cautions(study: Results) -> list[str]:
    """The command gave these before the runs, so only a report repeats them."""
    found = [f"on {name}, {x['doubt']}" for name, x in study.datasets.items() if "doubt" in x]
    if study.limits is not None:
        gains = study.limits[study.limits.gain > 0].groupby("dataset", sort=False).gain
        if names := list(gains.size().index[(gains.size() > 1) & (gains.nunique() == 1)]):
            found.append(
                f"EM gains exactly the same from every start on {some_of(names)}. If every start "
                "is the same point, the intervals and tests there mean nothing"
            )
    return found


def starts_without_limit(study: Results) -> list[str]:
    """Phrases such as "2 of 5 starts on a, where EM collapses"."""
    if study.limits is None:
        return []
    phrases = []
    for status, reason in _WHY_NO_LIMIT.items():
        places = []
        for name, starts in study.limits.groupby("dataset", sort=False).status:
            count = int((starts == status).sum())
            if count == len(starts):
                places.append(f"all of {name}")
            elif count:
                places.append(f"{count:,} of {counted(len(starts), 'start')} on {name}")
        if places:
            phrases.append(f"{some_of(places)}, where EM {reason}")
    return phrases


def _noisy_steps(study: Results) -> Iterator[str]:
    if names := [name for name, facts in study.datasets.items() if facts.get("noisy")]:
        yield (
            f"the step is noisy on {some_of(names)}: two calls at one point differ by enough to "
            "meet the stopping rule by chance, so a run that meets it has the status `noisy`, and "
            "no speed-up. To compare methods, let every call use the same random numbers"
        )


def _overshoots(study: Results) -> Iterator[str]:
    for name, facts in study.datasets.items():
        methods = facts.get("overshot", [])
        if BASELINE in methods:
            yield (
                f"on {name}, EM passes above its own limit, so runs arrive before they are near "
                "it. Give the objective that the step raises, with any penalty or prior"
            )
        elif methods:
            yield (
                f"on {name}, {some_of(methods)} went above EM's limit. Unless that is a better "
                "optimum, it is outside the model, and the arrival is false. Declare the problem's "
                "`bounds`, `constraints` or `feasible`"
            )


def _foreign_steps(study: Results) -> Iterator[str]:
    """Another EM for the same model has the same fixed points."""
    for label, entry in study.methods.items():
        if "step" in entry:
            runs = study.runs
            if study.arrivals is not None:  # This test is the finer.
                runs = runs.assign(optimum=runs.optimum.mask(study.arrivals.status == "elsewhere"))
            runs = runs[beside(runs, BASELINE).status == "converged"]
            runs = runs[(runs.method == label) & (runs.status == "converged")]
            agrees = (runs.optimum == "same").groupby(runs.dataset, sort=False).any()
            if names := list(agrees.index[~agrees]):
                yield (
                    f"{label} never ended where EM did on {some_of(names)}. Check that the step "
                    f"{entry['step']} has the fixed points of `update`"
                )


def _coarse_rules(study: Results) -> Iterator[str]:
    if study.limits is None:
        return
    stopped = study.runs[study.runs.method == BASELINE].status.isin(["converged", "stalled"])
    limits = study.limits[stopped.to_numpy() & (study.limits.gain > study.limits.rounding)]
    left = (limits.gap_at_stop / limits.gain).groupby(limits.dataset, sort=False).median()
    if places := [f"{name} ({share:.2%})" for name, share in left.items() if share > COARSE]:
        yield (
            "the stopping rule is too coarse for the objective: EM's median run stops with a "
            f"share of its gain still to come on {some_of(places)}. Speed-ups at the stop mislead "
            "there, and those to the target do not. Lower `stop.tolerance`, or give the total "
            "objective and not its mean"
        )


def _blurred_targets(study: Results) -> Iterator[str]:
    if study.limits is None:
        return
    limits = study.limits
    is_blurred = limits.rounding.between(study.config["target"] * limits.gain, limits.gain / 10)
    if names := list(limits.dataset[is_blurred].unique()):
        yield (
            f"the target is finer than rounding on {some_of(names)}, so a run arrives once it is "
            "within rounding of the limit. Raise `target`, or take any large constant out of the "
            "objective"
        )


def _unfinished_runs(study: Results) -> Iterator[str]:
    """A run that was cut off scores 1 at most. That is no penalty where the others score less."""
    if study.arrivals is None:
        return
    runs = study.runs.assign(score=ratios(study.arrivals))
    has_arrived = study.arrivals.status == ArrivalStatus.ARRIVED
    is_cut = runs.status.isin(["timeout", "error"]) & ~has_arrived & runs.score.notna()
    rival = study.config.get("compare_with", BASELINE)
    if rival != BASELINE and len(cut := runs[is_cut & (runs.method == rival)]):
        yield (
            f"the ratios against {rival} on {some_of(list(cut.dataset.unique()))} may be far too "
            f"high: {counted(len(cut), 'run')} of {rival} timed out or ended in an error, and each "
            "is charged at least as much as EM"
        )
    for method, cut in runs[is_cut & (runs.method != BASELINE)].groupby("method", sort=False):
        usual = runs[has_arrived & (runs.method == method)].groupby("dataset").score.median()
        if len(flattered := cut[~(cut.dataset.map(usual) >= cut.score)]):
            yield (
                f"the speed-up of {method} on {some_of(list(flattered.dataset.unique()))} may be "
                f"too high: it gives {counted(len(flattered), 'run')} that timed out or ended in "
                "an error a score of up to 1, and the runs that arrived do not show it to be that "
                "fast"
            )
