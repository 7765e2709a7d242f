"""Carry out jobs on this machine's cores."""

from collections.abc import Generator
from pickle import PicklingError

from emaccel.errors import RunError
from emaccel.kernel.processes import in_processes
from emaccel.kernel.threads import available_cores
from emaccel.methods.problem import Array
from emaccel.study.runs import Job, Result, execute, prepare

Work = dict[str, tuple[Job, Array]]  # By journal key.
Finished = Generator[tuple[str, Result], None, None]


def _execute(key: str, job: Job, values: Array) -> tuple[str, Result]:
    return key, execute(job, values)


def run_locally(work: Work, processes: int | None) -> Finished:
    for job, values in {job.task: (job, values) for job, values in work.values()}.values():
        prepare(job, values)  # Compile once here, rather than in every worker at once.
    tasks = [(key, *task) for key, task in work.items()]
    try:
        yield from in_processes(_execute, tasks, processes or available_cores())
    except PicklingError as error:  # Large data goes to the workers through a temporary file.
        raise RunError(
            "cannot hand the data to the workers, perhaps for lack of room: set JOBLIB_TEMP_FOLDER "
            "to a folder with space, or use --jobs 1"
        ) from error
