"""Run a study: work out what the journal lacks, compute that, and publish the results."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from emaccel.errors import InputError, RunError
from emaccel.study.config import Config
from emaccel.study.faults import describe_faults
from emaccel.study.journal import open_journal
from emaccel.study.local import Finished, Work
from emaccel.study.provenance import code_digest
from emaccel.study.runs import ERROR, Job, Record, identify_start
from emaccel.study.samples import Sample
from emaccel.study.writing import Run, write_results

RESUME = "Finished runs are kept: the same command goes on from them."


class _Planned(NamedTuple):
    dataset: str
    draw: int
    start: int
    method: str
    key: str  # In the journal. Two labels for the same run share one.


def run_study(
    config: Config,
    samples: list[Sample],
    folder: Path,
    compute: Callable[[Work], Finished],
    progress: Callable[[int, int], None],
    fresh: bool = False,
    tell: Callable[[str], None] = lambda line: None,
) -> list[Run]:
    """Run a study, and write its results.

    `progress` gets the runs finished and the total, first with what the journal held.
    """
    planned, jobs = _plan(config, samples, tell)
    try:
        with open_journal(folder, fresh) as journal:
            records = {key: journal.records[key] for key in jobs if key in journal.records}
            progress(len(records), len(jobs))
            with contextlib.closing(_missing_runs(planned, jobs, records, compute)) as finished:
                for key, record in finished:
                    # An error may come from outside the code, as a lost file does, so the same
                    # command tries that run again.
                    if record.status != ERROR:
                        journal.add(key, record)
                    progress(len(records), len(jobs))
            runs = list(_runs(planned, records))
            write_results(folder, config, samples, runs)
    except RunError as error:
        raise RunError(f"{error}. {RESUME}") from error
    return runs


def _plan(
    config: Config, samples: list[Sample], tell: Callable[[str], None]
) -> tuple[list[_Planned], Work]:
    planned = []
    jobs: Work = {}
    for sample in samples:
        digests = [
            identify_start(Job.of(config, sample, start, config.methods[0]), sample.values)
            for start in range(config.starts)
        ]
        if len(digests) > 1 and digests[0] and len(set(digests)) == 1 and not sample.draw:
            tell(
                f"Warning: {config.name}: every start of data set {sample.dataset.name!r} is the "
                "same point. For others, draw them from the generator that `start` is given"
            )
        for start, digest in enumerate(digests):
            for method in config.methods:
                job = replace(Job.of(config, sample, start, method), start_digest=digest)
                key = job.key(code_digest(job.method, job.task.plugin))
                planned.append(_Planned(sample.dataset.name, sample.draw, start, method.name, key))
                jobs[key] = (job, sample.values)
    return planned, jobs


def _runs(planned: list[_Planned], records: dict[str, Record]) -> Iterator[Run]:
    return (Run(x.dataset, x.draw, x.start, x.method, records[x.key]) for x in planned)


def _missing_runs(
    planned: list[_Planned],
    jobs: Work,
    records: dict[str, Record],
    compute: Callable[[Work], Finished],
) -> Finished:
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
                records[key], method = record, method_of[key]
                yield key, record
                untried[method] -= 1
                if record.status != ERROR:
                    sound.add(method)
                elif method not in sound and not untried[method]:
                    failed = list(_runs([x for x in planned if x.method == method], records))
                    heading = f"the study was stopped, since every run of {method} failed."
                    raise InputError("\n".join([heading, *describe_faults(failed).errors]))
                elif method not in sound | suspects:
                    suspects.add(method)
                    break
