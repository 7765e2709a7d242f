"""The command that compiles ahead of time."""

import click

from emaccel.cli.output import tell
from emaccel.errors import RunError


@click.command("compile")
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes.  [default: up to 4 cores]")
def compile_all(jobs: int | None) -> None:
    """Compile the code of every model and method for this processor.

    Each is otherwise compiled at its first use. Run this when building an image, or before many
    jobs start at once on a cluster.
    """
    from emaccel.kernel.algebra import inner_product
    from emaccel.kernel.processes import Lost, Pool, Unsent
    from emaccel.kernel.threads import available_cores
    from emaccel.rehearsals import REHEARSALS, rehearse

    if not getattr(inner_product, "is_cached", False):
        raise RunError("compiled code cannot be kept: set NUMBA_CACHE_DIR to a writable folder")
    with Pool(jobs or min(4, available_cores())) as pool:
        for name, result in pool.map(rehearse, {name: (None, name) for name in REHEARSALS}):
            if isinstance(result, Lost | Unsent):
                raise RunError(f"the process that compiled {name} {result.cause}")
            tell(f"Compiled: {name}")
