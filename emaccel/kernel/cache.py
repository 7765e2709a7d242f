"""Compiled code on disk. If a file or numba's private classes fail, it is just compiled again.

numba's own cache keeps an index of numbered files, which two processes can write at once and so
load each other's code. Here a file is named for all that its code depends on, the processor too.
"""

import contextlib
import hashlib
import pickle
import uuid
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from emaccel.kernel import cpu


class _Files:
    def __init__(self, folder: Path, stem: str, sources: str) -> None:
        self._folder, self._stem = folder, stem
        self._context = (sources, numba.__version__, llvmlite.__version__, cpu.LANES)

    def _place(self, key: Any) -> tuple[Path, bytes]:
        """The file and the stamp for numba's `key`: argument types, processor and bytecode."""
        name = hashlib.sha256(repr((key, self._context)).encode()).hexdigest()[:24]
        return self._folder / f"{self._stem}.{name}.kernel", name.encode()

    def load(self, key: Any) -> Any:
        path, name = self._place(key)
        content = path.read_bytes()
        check, body = content[:32], content[32:]
        return pickle.loads(body) if check == hashlib.sha256(name + body).digest() else None

    def save(self, key: Any, data: Any) -> None:
        (path, name), body = self._place(key), dumps(data)
        temporary = path.with_name(f"{uuid.uuid4().hex}.tmp")
        try:
            temporary.write_bytes(hashlib.sha256(name + body).digest() + body)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def flush(self) -> None:
        """Nothing can be stale, as a change gives another name."""


class KernelCache(FunctionCache):
    def __init__(self, function: Any, sources: str) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base, sources)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError, AttributeError, TypeError):
            # numba would first import all that it can compile, which takes longer than a small fit.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError, AttributeError, TypeError):
            super().save_overload(signature, compiled)
