"""The output streams, and the messages and progress that go to stderr."""

import contextlib
import io
import os
import re
import stat
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import click

from emaccel.display.wrapping import width_of, wrapped
from emaccel.errors import FitWarning

QUIET_SECONDS = 2.0


class _Pipe(io.FileIO):
    """A reader that leaves early, as `head` does, must not stop files from being written."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if not isinstance(stream, io.TextIOWrapper):
            continue
        with contextlib.suppress(ValueError):  # It may be closed, or not be a real file.
            # Users' names may not fit the terminal's encoding.
            stream.reconfigure(errors="backslashreplace")
            if stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode):
                pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
                text = io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True)
                setattr(sys, name, text)


def printable(text: str) -> str:
    """Users' text must not send escape codes to the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(*lines: str) -> None:
    for line in wrapped(map(printable, lines), width_of(sys.stdout)):
        click.echo(line)


def tell(message: str) -> None:
    click.echo("\n".join(wrapped([printable(message)], width_of(sys.stderr))), err=True)


@contextlib.contextmanager
def progress(name: str, quiet: bool = False) -> Iterator[Callable[[int, int], None]]:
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
        elif 10 * done // total > last_tenth and not (quiet or sys.stderr.isatty()):
            tell(f"{name}: {done}/{total} runs")
        last_tenth = 10 * done // total
        bar.update(task, completed=done, total=total)

    with bar if sys.stderr.isatty() else contextlib.nullcontext():
        yield update


@contextlib.contextmanager
def told() -> Iterator[Callable[[str], None]]:
    """Tell the warnings of a fit, and where a long one is. Gives the function that sets its stage.

    Warnings wait for the end, where they will be seen, unless the fit takes a while. A clock does
    the telling, since one stage can last minutes.
    """
    stages: list[str] = []
    done, began = threading.Event(), time.monotonic()

    def tell_warnings() -> None:
        while raised:
            tell(f"Warning: {raised.pop(0).message}")

    def tick() -> None:
        wait = QUIET_SECONDS
        while not done.wait(wait):
            tell_warnings()
            for stage in stages[-1:]:
                tell(f"Fitting, {time.monotonic() - began:.0f} s: {stage}")
            wait = min(1.5 * wait, 30)

    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", FitWarning)
        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield stages.append
        finally:
            done.set()
            clock.join()
            tell_warnings()
