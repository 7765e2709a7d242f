"""Run a study: work out what the journal lacks, compute that, and publish the results."""

import contextlib
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, cast

from emaccel.errors import InputError, RunError
from emaccel.study.config import Config
from emaccel.study.faults import describe_faults, place_of
from emaccel.study.journal import Journal, open_journals
from emaccel.study.limits import Limit
from emaccel.study.local import Compute, Finished, Work
from emaccel.study.provenance import code_digest
from emaccel.study.runs import ERROR, Job, Record, identify_start
from emaccel.study.samples import Sample
from emaccel.study.writing import Run, write_results

RESUME = "Finished runs are kept: the same command goes on from them."
_Watched = Callable[[Work], Finished]


class _Planned(NamedTuple):
    dataset: str
    draw: int
    start: int
    method: str
    key: str  # In the journal. Two labels for the same run share one.


@dataclass
class _Plan:
    runs: list[_Planned] = field(default_factory=list)
    jobs: Work = field(default_factory=dict)
    searches: Work = field(default_factory=dict)  # For the starts' limits.
    search_of: dict[str, str] = field(default_factory=dict)  # By a run's key.
    names: dict[str, str] = field(default_factory=dict)  # By the key of a run or a search.


def run_study(
    config: Config,
    samples: list[Sample],
    folder: Path,
    compute: Compute,
    progress: Callable[[int, int], None],
    fresh: bool = False,
    tell: Callable[[str], None] = lambda line: None,
    keep_parameters: bool = False,
    under_way: Callable[[list[str]], None] = lambda names: None,
) -> list[Run]:
    """Run a study, and write its results.

    `progress` gets the runs finished and the total, first with what the journal held. `under_way`
    often gets the names of the runs that are being computed.
    """
    plan = _plan(config, samples, tell, keep_parameters)

    def watched(work: Work) -> Finished:
        return compute(work, lambda keys: under_way([plan.names[key] for key in keys]))

    try:
        with open_journals(folder, fresh) as (journal, known_limits):
            records = {key: journal.records[key] for key in plan.jobs if key in journal.records}
            progress(len(records), len(plan.jobs))
            limits = _limits(plan, known_limits, watched)
            jobs = {
                key: (replace(job, limit=limits.get(key)), values)
                for key, (job, values) in plan.jobs.items()
            }
            with contextlib.closing(_missing_runs(plan.runs, jobs, records, watched)) as finished:
                for key, record in finished:
                    # An error may come from outside the code, as a lost file does, so the same
                    # command tries that work again.
                    if record.status != ERROR and not (
                        key in limits and limits[key].status == ERROR
                    ):
                        journal.add(key, record)
                    progress(len(records), len(jobs))
            runs = list(_runs(plan.runs, records, limits))
            write_results(folder, config, samples, runs)
    except RunError as error:
        raise RunError(f"{error}. {RESUME}") from error
    return runs


def _plan(
    config: Config, samples: list[Sample], tell: Callable[[str], None], keep_parameters: bool
) -> _Plan:
    plan = _Plan()
    for sample in samples:
        baselines = [Job.of(config, sample, i, config.methods[0]) for i in range(config.starts)]
        digests = [identify_start(job, sample.values) for job in baselines]
        if len(digests) > 1 and digests[0] and len(set(digests)) == 1 and not sample.draw:
            tell(
                f"Warning: {config.name}: every start of data set {sample.dataset.name!r} is the "
                "same point. For others, draw them from the generator that `start` is given"
            )
        for start, (baseline, digest) in enumerate(zip(baselines, digests, strict=True)):
            search = replace(baseline, start_digest=digest).for_limit()
            search_key = _key(search)
            place = (sample.dataset.name, sample.draw, start)
            if config.target:
                plan.names[search_key] = place_of(*place, "EM's way to its limit")
                plan.searches[search_key] = (search, sample.values)
            for method in config.methods:
                job = Job.of(config, sample, start, method)
                job = replace(job, start_digest=digest, keeps_parameters=keep_parameters)
                key = _key(job)
                plan.runs.append(_Planned(*place, method.name, key))
                plan.names[key] = place_of(*place, method.name)
                plan.jobs[key], plan.search_of[key] = (job, sample.values), search_key
    return plan


def _key(job: Job) -> str:
    return job.key(code_digest(job.method, job.task.plugin))


def _limits(plan: _Plan, journal: Journal[Limit], compute: _Watched) -> dict[str, Limit]:
    """The limit of each run's start, by the run's key. A study with no target has none."""
    found = {key: journal.records[key] for key in plan.searches if key in journal.records}
    missing = sorted(plan.searches.items(), key=lambda item: -item[1][1].size)
    if work := {key: search for key, search in missing if key not in found}:
        with contextlib.closing(compute(work)) as finished:
            for key, limit in finished:
                found[key] = cast(Limit, limit)
                if limit.status != ERROR:
                    journal.add(key, found[key])
    return {run: found[key] for run, key in plan.search_of.items() if key in found}


def _runs(
    planned: list[_Planned], records: dict[str, Record], limits: dict[str, Limit]
) -> Iterator[Run]:
    for x in planned:
        yield Run(x.dataset, x.draw, x.start, x.method, records[x.key], limits.get(x.key))


def _missing_runs(
    planned: list[_Planned],
    jobs: Work,
    records: dict[str, Record],
    compute: _Watched,
) -> Generator[tuple[str, Record], None, None]:
    """Compute what `records` lacks, adding each run to it, unless a method fails in every run.

    A method that has only ever failed has its other runs moved to the front, so that a study
    which cannot finish ends early. Whether it ends does not depend on the order of the runs.
    """
    method_of = {x.key: x.method for x in reversed(planned)}
    untried = Counter(method_of[key] for key in jobs if key not in records)
    sound = {method_of[key] for key in records}
    suspects: set[str] = set()
    while missing := [key for key in jobs if key not in records]:
        # Otherwise the largest data first, so that no core is left with a long run at the end.
        missing.sort(key=lambda key: (method_of[key] not in suspects - sound, -jobs[key][1].size))
        with contextlib.closing(compute({key: jobs[key] for key in missing})) as finished:
            for key, record in finished:
                records[key], method = cast(Record, record), method_of[key]
                yield key, records[key]
                untried[method] -= 1
                if record.status != ERROR:
                    sound.add(method)
                elif method not in sound and not untried[method]:
                    failed = list(_runs([x for x in planned if x.method == method], records, {}))
                    heading = f"the study was stopped, since every run of {method} failed."
                    raise InputError("\n".join([heading, *describe_faults(failed).errors]))
                elif method not in sound | suspects:
                    suspects.add(method)
                    break
