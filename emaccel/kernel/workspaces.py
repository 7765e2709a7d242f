"""Memory that a kernel reaches through pointers, as in `for memory in workspace(size):`.

numba frees an array after the last line that names it, and a pointer does not name it. The loop
runs once, and its iterator owns the memory until the body has ended. A test holds every kernel to
this way.
"""

from typing import Any

import numpy as np

from emaccel.kernel.compiling import inlined


@inlined
def workspace(size: int) -> Any:
    return (np.empty(size),)


@inlined
def zeroed_workspace(size: int) -> Any:
    return (np.zeros(size),)
