"""How the kernels are compiled and cached."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from emaccel.errors import RunError

# No fast-math, so a NaN stays a NaN. Division by zero gives inf rather than raising.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_KERNEL_OPTIONS, _HELPER_OPTIONS = _OPTIONS, _OPTIONS
IS_TESTED_NUMBA = numba.version_info.short == (0, 68)
if IS_TESTED_NUMBA:  # Any other compiles in its own, slower way.
    with contextlib.suppress(ImportError):
        from emaccel.kernel.pipeline import HelperCompiler, KernelCompiler

        _KERNEL_OPTIONS = _OPTIONS | {"pipeline_class": KernelCompiler}
        _HELPER_OPTIONS = _OPTIONS | {"pipeline_class": HelperCompiler}


@functools.cache
def _digest() -> str:
    """A hash of every kernel's source, since one file's functions are compiled into another's."""
    paths = sorted(Path(__file__).parent.parent.glob("**/kernel/[!.]*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call, and that allocates nothing."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **_HELPER_OPTIONS)(function)


def allocating(function: Callable[..., Any]) -> Any:
    """The same for one that makes arrays."""
    return numba.njit(no_cpython_wrapper=True, **_HELPER_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Splice a function into its callers, which may then pass it other compiled functions."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def portable(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that Python calls, releasing the GIL and caching the code on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS | options)(function)
    if not numba.config.DISABLE_JIT:
        # This fails if no cache folder is writable, or if numba's private cache classes have
        # changed. Each process then compiles for itself.
        with contextlib.suppress(RuntimeError, ImportError, AttributeError, TypeError):
            from emaccel.kernel.cache import KernelCache

            compiled._cache = KernelCache(function, _digest())
            compiled.is_cached = True
    return compiled


def entry(function: Callable[..., Any]) -> Any:
    """The same for one that uses vectors or pointers, and so cannot run as plain Python."""
    return _refuse if numba.config.DISABLE_JIT else portable(function, **_KERNEL_OPTIONS)


def in_place(function: Callable[..., Any]) -> Any:
    """An `entry` that neither makes nor returns an array. It is quicker to compile and to call."""
    return (
        _refuse if numba.config.DISABLE_JIT else portable(function, _nrt=False, **_KERNEL_OPTIONS)
    )


def _refuse(*arguments: Any) -> None:
    raise RunError("NUMBA_DISABLE_JIT is set, but emaccel's passes run only compiled: unset it")
