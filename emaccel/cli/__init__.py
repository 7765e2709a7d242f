"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import _thread
import contextlib
import faulthandler
import gc
import signal
import sys
import threading
from typing import Any

import click

from emaccel import __version__
from emaccel.cli.compiling import compile_all
from emaccel.cli.fits import fit, predict
from emaccel.cli.output import prepare_streams, tell
from emaccel.cli.studies import methods, report, run, synth
from emaccel.errors import InputError, RunError, Stopped
from emaccel.files import inputs_protected


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        prepare_streams()
        try:
            with inputs_protected():
                return super().invoke(context)
        except (InputError, RunError) as error:
            tell(f"Error: {error}")
            context.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            tell("Error: out of memory. Use fewer points, columns, components or --jobs.")
            context.exit(1)
        except OSError as error:  # Such as a full disk under stdout.
            tell(f"Error: {error}")
            context.exit(1)
        except KeyboardInterrupt as interrupt:
            if context.invoked_subcommand == "run":
                tell("Interrupted. The same command goes on from the finished runs.")
            else:
                tell("Interrupted.")
            context.exit(128 + getattr(interrupt, "number", signal.SIGINT))


@click.group(
    cls=_Commands,
    commands=[run, report, synth, methods, fit, predict, compile_all],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, prog_name="emaccel")
def main() -> None:
    """Compare EM accelerators, and fit mixtures, hidden Markov models and networks fast."""


def _stop(number: int, frame: object) -> None:
    raise Stopped(number)


def _repeat_a_lost_signal(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception that is raised in a finaliser, or in a callback of the compiler.

    A signal that arrives there is sent again a moment later, when that code has returned.
    """
    if not isinstance(lost.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(lost)
        return
    number = getattr(lost.exc_value, "number", signal.SIGINT)
    threading.Timer(0.01, _thread.interrupt_main, [number]).start()


def run_program() -> None:
    """Run `main` as a whole process.

    It turns off the collection of the imports' garbage, which would slow a small fit.
    """
    gc.set_threshold(200_000)
    with contextlib.suppress(OSError, RuntimeError, ValueError):  # There may be no stderr.
        faulthandler.enable(all_threads=False)  # A user's file can crash as it is first tried.
    # As an exception, it lets a file that is half written be removed.
    for number in Stopped.SIGNALS:
        if signal.getsignal(number) is signal.SIG_DFL:  # `nohup` has its way.
            signal.signal(number, _stop)
    sys.unraisablehook = _repeat_a_lost_signal
    try:
        # On Windows click would take a pattern of columns for one of files.
        main(prog_name="emaccel", windows_expand_args=False)
    finally:
        gc.freeze()  # Nor is it collected at the exit.
