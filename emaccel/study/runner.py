"""Run a study: work out what the journal lacks, compute that, and publish the results."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from emaccel.errors import RunError
from emaccel.study.config import Config
from emaccel.study.journal import open_journal
from emaccel.study.local import Finished, Work
from emaccel.study.provenance import code_digest
from emaccel.study.runs import Job
from emaccel.study.samples import Sample
from emaccel.study.writing import Run, write_results

RESUME = "Finished runs are kept: the same command goes on from them."


def run_study(
    config: Config,
    samples: list[Sample],
    folder: Path,
    compute: Callable[[Work], Finished],
    progress: Callable[[int, int], None],
    fresh: bool = False,
) -> None:
    """`progress` gets the runs finished and the total, first with what the journal held."""
    planned = []
    jobs: Work = {}
    for sample in samples:
        for start in range(config.starts):
            for method in config.methods:
                job = Job.of(config, sample, start, method)
                key = job.key(code_digest(job.method, job.task.plugin))
                planned.append((sample, start, method.name, key))
                jobs[key] = (job, sample.values)
    try:
        with open_journal(folder, fresh) as journal:
            # The largest data first, so that no core is left alone with a long run at the end.
            missing = sorted(
                (key for key in jobs if key not in journal.records),
                key=lambda key: -jobs[key][1].size,
            )
            progress(len(jobs) - len(missing), len(jobs))
            if missing:
                with contextlib.closing(compute({key: jobs[key] for key in missing})) as finished:
                    for done, (key, record) in enumerate(finished, len(jobs) - len(missing) + 1):
                        journal.add(key, record)
                        progress(done, len(jobs))
            runs = [
                Run(sample.dataset.name, sample.draw, start, method, journal.records[key])
                for sample, start, method, key in planned
            ]
            write_results(folder, config, samples, runs)
    except RunError as error:
        raise RunError(f"{error}. {RESUME}") from error
