"""How the kernels are compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# No fast-math anywhere, so a NaN stays a NaN. Division by zero gives inf rather than raising.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def _digest(folder: Path) -> str:
    """Of a family's kernels, and of the vector code that they are made of."""
    paths = [
        path for place in (Path(__file__).parent, folder) for path in sorted(place.glob("*.py"))
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call, and that allocates nothing."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Splice a function into its callers, which may then pass it other compiled functions."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def entry(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, releasing the GIL and caching the code on disk."""
    # numba notices edits to the function's own file only. Its cache files take their name from
    # the function, so this makes an edit to any file of the kernel a cache miss.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install folder nor the user's cache folder is writable.
        return numba.njit(nogil=True, **_OPTIONS)(function)
