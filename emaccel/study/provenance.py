"""Fingerprints of the code that a result came from."""

import functools
import hashlib
import importlib
import platform
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

import emaccel
from emaccel.kernel import cpu
from emaccel.methods.registry import GROUP, is_plugin
from emaccel.scripts import Code

_BLAS_FACTS = ("internal_api", "version", "architecture")


def _digest(root: Path) -> str:
    digest = hashlib.sha256()
    # No module's name starts with a dot, but an editor's lock file does.
    for path in sorted(root.rglob("[!.]*.py")) if root.is_dir() else [root]:
        digest.update(path.relative_to(root).as_posix().encode())
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@functools.cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "llvmlite")}
    return {"emaccel": emaccel.__version__, "python": platform.python_version()} | libraries


def machine() -> dict[str, str]:
    """Describe the machine that writes the results. A cluster's workers may differ."""
    pools = (pool for pool in threadpool_info() if pool["user_api"] == "blas")
    blas = {" ".join(str(pool.get(key) or "") for key in _BLAS_FACTS).strip() for pool in pools}
    return {
        "cpu": f"{platform.machine()} {cpu.NAME}, {64 * cpu.LANES}-bit vectors",
        "blas": "; ".join(sorted(blas)) or "unknown",
        "libc": " ".join(platform.libc_ver()).strip() or "unknown",
    }


@functools.cache
def package_digest() -> str:
    return _digest(Path(emaccel.__file__).parent)


@functools.cache
def code_digest(method: str | Code, problem: tuple[str, str] | None = None) -> str:
    """Changes with this package, its numerical libraries, and any installed method or problem.

    A user's file travels with its job, and is part of the job's own key.
    """
    parts = [package_digest(), repr(versions())]
    plugins = [(GROUP, method)] if isinstance(method, str) and is_plugin(method) else []
    plugins += [problem] if problem else []
    for point in (
        x for group, name in plugins for x in metadata.entry_points(group=group, name=name)
    ):
        module = importlib.import_module(point.module.split(".")[0])
        roots = getattr(module, "__path__", None) or [module.__file__]
        parts += [point.value, *(_digest(Path(str(root))) for root in roots)]
    return hashlib.sha256("".join(parts).encode()).hexdigest()
