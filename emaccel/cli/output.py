"""Messages and progress, which go to stderr."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator

import click


def printable(text: str) -> str:
    """Users' text must not send escape codes to the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def tell(message: str) -> None:
    click.echo(printable(message), err=True)


@contextlib.contextmanager
def progress(name: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line for each tenth of the runs."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task = bar.add_task(escape(name))
    last_tenth = None

    def update(done: int, total: int) -> None:
        nonlocal last_tenth
        if last_tenth is None:
            tell(f"{name}: {total - done} runs to compute, {done} taken from the journal")
        elif 10 * done // total > last_tenth and not sys.stderr.isatty():
            tell(f"{name}: {done}/{total} runs")
        last_tenth = 10 * done // total
        bar.update(task, completed=done, total=total)

    with bar if sys.stderr.isatty() else contextlib.nullcontext():
        yield update
