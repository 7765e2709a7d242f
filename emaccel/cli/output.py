"""The output streams, and the messages and progress that go to stderr."""

import codecs
import contextlib
import errno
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

QUIET_SECONDS = 2.0  # A fit says nothing of its progress before this.
LONG_RUN_SECONDS = 5.0
MOST_NAMED = 8
_STAND_INS = str.maketrans(
    dict(zip("\u2500\u2501\u2013\u2212\xd7\xb7\xb2\u2020\u2021\xa0", "----x.2+# ", strict=True))
    | {"\xb1": "+-", "\u2265": ">=", "\u2264": "<=", "\u2026": "...", "\u2192": "->"}
)


class _Pipe(io.FileIO):
    """A reader that leaves early, as `head` does, must not stop files from being written."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the second.
                raise
            return len(data)


def _in_ascii(error: Any) -> tuple[str, int]:
    """Replace what an encoding lacks: our own signs by ASCII ones, and other letters by escapes."""
    text = error.object[error.start : error.end].translate(_STAND_INS)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def prepare_streams() -> None:
    codecs.register_error("emaccel", _in_ascii)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if not isinstance(stream, io.TextIOWrapper):
            continue
        with contextlib.suppress(ValueError):  # It may be closed, or not be a real file.
            stream.reconfigure(errors="emaccel")
            if stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode):
                pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
                text = io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True)
                setattr(sys, name, text)


def printable(text: str) -> str:
    """Users' text must not send escape codes to the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(*lines: str) -> None:
    """Print results, on stdout."""
    for line in wrapped(map(printable, lines), width_of(sys.stdout)):
        click.echo(line)


def tell(message: str) -> None:
    """Print a warning or progress, on stderr."""
    click.echo("\n".join(wrapped([printable(message)], width_of(sys.stderr))), err=True)


@contextlib.contextmanager
def progress(
    name: str, quiet: bool = False
) -> Iterator[tuple[Callable[[int, int], None], Callable[[list[str]], None]]]:
    """A bar on a terminal; in a log, a line for each tenth of the runs.

    Gives the functions that take the counts of runs, and the names of those under way. Runs are
    named if they last long, or are interrupted.
    """
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task = bar.add_task(escape(name))
    last_tenth = None
    began: dict[str, float] = {}  # By the name of a run that is under way.
    patience = LONG_RUN_SECONDS

    def update(done: int, total: int) -> None:
        nonlocal last_tenth
        if last_tenth is None:
            tell(f"{name}: {total - done} runs to compute, {done} taken from the journal")
        elif 10 * done // total > last_tenth and not (quiet or sys.stderr.isatty()):
            tell(f"{name}: {done}/{total} runs")
        last_tenth = 10 * done // total
        bar.update(task, completed=done, total=total)

    def under_way(runs: list[str]) -> None:
        nonlocal began, patience
        now = time.monotonic()
        began = {run: began.get(run, now) for run in runs}
        if not quiet and (long := [run for run in runs if now - began[run] > patience]):
            tell(f"{name}: still running after {patience:.0f} s: {_first_of(long)}")
            patience *= 2

    try:
        with bar if sys.stderr.isatty() else contextlib.nullcontext():
            yield update, under_way
    except KeyboardInterrupt:
        if began:
            tell(f"{name}: under way: {_first_of(sorted(began, key=began.__getitem__))}")
        raise


def _first_of(runs: list[str]) -> str:
    rest = [f"and {len(runs) - MOST_NAMED:,} more"] if len(runs) > MOST_NAMED else []
    return "; ".join(runs[:MOST_NAMED] + rest)


@contextlib.contextmanager
def told() -> Iterator[Callable[[str], None]]:
    """Tell a fit's warnings, and a long fit's stage. Gives the function that sets the stage.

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
