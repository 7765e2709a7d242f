"""The modules of one user's file, which `import` sees only while that file's code is running.

Two files may each have a `helper`, and may import it at any time, even between two passes.
"""

import importlib.abc
import importlib.util
import itertools
import os
import sys
from collections.abc import Mapping, Sequence
from types import CodeType, ModuleType
from typing import Any, NamedTuple


class Source(NamedTuple):
    path: str
    text: bytes


_entered: list["OwnModules"] = []  # A method's, and then perhaps that of the problem that it calls.


class OwnModules(importlib.abc.MetaPathFinder, importlib.abc.InspectLoader):
    """A context in which `import` finds these sources, and any other modules in the folder."""

    def __init__(self, sources: Mapping[str, Source], folder: str) -> None:
        self._sources, self._folder = sources, folder
        self._loaded: dict[str, ModuleType] = {}
        self._path: list[str] = []  # `sys.path`, as the file's code last left it.
        self._outer_path: list[str] = []
        self._outer_modules: dict[str, ModuleType] = {}  # Those that have the names of its own.
        self._count = 0  # The size of `sys.modules` when its own had been put there.

    def __enter__(self) -> None:
        if _entered:
            _entered[-1]._hide()
        _entered.append(self)
        self._show()

    def __exit__(self, *exception: object) -> None:
        _entered.pop()._hide()
        if _entered:
            _entered[-1]._show()

    def _show(self) -> None:
        self._outer_path = sys.path[:]
        # The folder is for imports that cannot be seen in the text, as of a compiled neighbour.
        sys.path[:] = self._path or [*sys.path, self._folder]
        sys.meta_path.insert(0, self)
        self._outer_modules = {x: sys.modules[x] for x in self._loaded if x in sys.modules}
        sys.modules.update(self._loaded)
        self._count = len(sys.modules)

    def _hide(self) -> None:
        if len(sys.modules) != self._count:
            self._adopt(dict(itertools.islice(sys.modules.copy().items(), self._count, None)))
        for name in self._loaded:
            sys.modules.pop(name, None)
        sys.modules.update(self._outer_modules)
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        self._path, sys.path[:] = sys.path[:], self._outer_path

    def _adopt(self, new: dict[str, ModuleType]) -> None:
        """Keep the newly imported modules that are the file's own. Libraries are shared."""
        added = [entry for entry in sys.path if entry not in self._outer_path]
        homes = {os.path.realpath(x) for x in (self._folder, *added) if "-packages" not in str(x)}
        own = {name for name in new if name in self._sources or _home(new[name]) in homes}
        own |= self._loaded.keys()
        self._loaded |= {name: x for name, x in new.items() if name.partition(".")[0] in own}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> Any:
        if name not in self._sources:
            return None
        file = self._sources[name].path
        within = [os.path.dirname(file)] if os.path.basename(file) == "__init__.py" else None
        return importlib.util.spec_from_file_location(
            name, file, loader=self, submodule_search_locations=within
        )

    def get_source(self, name: str) -> str:
        return importlib.util.decode_source(self._sources[name].text)

    def get_code(self, name: str) -> CodeType:
        path, text = self._sources[name]
        return compile(text, path, "exec", dont_inherit=True)


def _home(module: ModuleType) -> str | None:
    """The folder in which a module or a package was found."""
    attributes = getattr(module, "__dict__", {})
    place = next(iter(attributes.get("__path__") or ()), attributes.get("__file__"))
    return os.path.realpath(os.path.dirname(place)) if isinstance(place, str) else None
