"""The errors that users are meant to see, and the wording they share."""

import difflib
import importlib
import inspect
import math
import re
import shlex
import signal
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy; the command line exits 2.

    >>> check_count("starts", 0)
    Traceback (most recent call last):
    emaccel.errors.InputError: starts must be a whole number of at least 1, not 0
    """


class MethodError(InputError):
    """A user's own method raised an exception, or broke the interface, after so many passes."""

    def __init__(self, message: str, passes: int = 0) -> None:
        super().__init__(message)
        self.passes = passes


class Unusable(InputError, ArithmeticError):
    """A user's step met a point that is not finite, or is outside its constraints."""


class RunError(RuntimeError):
    """Good input, but the work could not be finished. The command line exits 1."""


class Stopped(KeyboardInterrupt):
    """A signal asks the program to end. Like Ctrl-C, it passes any `except Exception`."""

    SIGNALS = tuple(
        getattr(signal, x) for x in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, x)
    )

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


class FitWarning(UserWarning):
    """The fit goes on, but what was asked for is unlikely to be what is wanted.

    A fit also keeps its warnings in `Fit.notes`. To make them errors:

    >>> warnings.simplefilter("error", FitWarning)
    """


def cluster_failure(error: Exception) -> RunError:
    cause = " ".join(str(error).split()).rstrip(".")
    return RunError(f"the Dask cluster failed: {type(error).__name__}: {cause}")


def warn(message: str) -> None:
    """Raise a `FitWarning` at the line of the user's code that led to it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("emaccel."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


def require(module: str, extra: str, subject: str) -> Any:
    """An optional library. `subject` is what needs it, for the message."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{subject} needs {module.partition('.')[0]}. Install emaccel with the `{extra}` "
            f"extra, as in pip install {for_shell(f'.[{extra}]')} in its folder."
        ) from None


def for_shell(argument: str) -> str:
    """An argument as it must be typed. cmd.exe knows only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(argument)
    if re.fullmatch(r"[\w.=:/-]+", argument):
        return argument
    return '"' + re.sub(r'(\\*)("|$)', lambda x: 2 * x[1] + (x[2] and '\\"'), argument) + '"'


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or else lists the known words."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    names = list(by_lower_case.values())
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")


def check_number(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")
