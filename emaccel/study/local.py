"""Carry out jobs on this machine's cores."""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterator

from emaccel.errors import warn
from emaccel.kernel.first_run import compiling_aloud
from emaccel.kernel.processes import Lost, Pool, Unsent
from emaccel.kernel.threads import available_cores, serial_blas
from emaccel.methods.problem import Array
from emaccel.study.runs import Job, Result, execute, of_lost_job, warm_up

Work = dict[str, tuple[Job, Array]]  # By journal key.
Finished = Generator[tuple[str, Result], None, None]
Watch = Callable[[list[str]], None]  # It is often given the keys of the jobs that are under way.
Compute = Callable[[Work, Watch], Finished]


@contextlib.contextmanager
def on_this_machine(processes: int | None, tell: Callable[[str], None]) -> Iterator[Compute]:
    """Give a function that computes jobs in local processes. `tell` hears of any compiling."""
    with Pool(processes or available_cores()) as pool:

        def compute(work: Work, watch: Watch) -> Finished:
            # Compile once here, rather than in every worker at once.
            with compiling_aloud(functools.cache(tell), pool.size), serial_blas():
                for job, values in {x[0].kernels: x for x in work.values()}.values():
                    warm_up(job, values)
            return run_locally(work, watch, pool)

        yield compute


def run_locally(work: Work, watch: Watch, pool: Pool) -> Finished:
    """With one process, a job that has nothing to be protected from is done in this one."""
    calls = {key: (x, job) for key, (job, x) in work.items() if pool.size > 1 or job.needs_worker}
    unsent: set[str] = set()
    with contextlib.closing(pool.map(_execute, calls, watch)) as finished:
        for key, result in finished:
            if isinstance(result, Unsent):
                if not unsent:
                    warn(
                        f"a function cannot be sent to another process ({result.cause}), so it "
                        "runs in this one, which a crash would end. Put it in a file"
                    )
                unsent.add(key)
            else:
                yield key, of_lost_job(work[key][0], result) if isinstance(result, Lost) else result
    for key in work:
        if key in unsent or key not in calls:
            watch([key])
            yield key, execute(*work[key])
    watch([])


def _execute(values: Array, job: Job) -> Result:
    return execute(job, values)
