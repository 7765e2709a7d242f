"""A user's function: in a plain Python file, named as `mine.py:name`, or passed from Python."""

import ast
import functools
import hashlib
import importlib
import os
import random
import re
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.files import note_input
from emaccel.script_modules import OwnModules, Source

_NUMERICAL = re.compile(
    r"math domain error|expected a (positive|nonnegative) input|infs or NaNs|contains (NaN|inf)"
    r"|positive.(semi.?)?definite",
    re.IGNORECASE,
)


def is_script(name: object) -> bool:
    return isinstance(name, str) and bool(re.fullmatch(r".+\.py(:[^/\\]*)?", name.strip()))


def fault_in(error: BaseException) -> str:
    """The error's kind, its innermost line in the user's code, and its message.

    That code is whatever lies in the folder of the first frame that is not ours, but for libraries.
    """
    frames = [(x.filename, x.lineno) for x in traceback.extract_tb(error.__traceback__)]
    message = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        frames, message = [*frames, (error.filename, error.lineno)], error.msg
    ours = (*(os.path.dirname(x) + os.sep for x in (__file__, importlib.__file__)), "<")
    frames = [frame for frame in frames if not frame[0].startswith(ours)]
    if frames:
        home = os.path.dirname(frames[0][0])
        library = re.compile(r"(site|dist)-packages")
        frames = [
            x for x in frames if x[0].startswith(home) and not library.search(x[0], len(home))
        ]
    where = "".join(f" at {name}, line {line}" for name, line in frames[-1:])
    return f"{type(error).__name__}{where}: {message}"


def worded(error: BaseException | None) -> str:
    """Our own errors are already in words."""
    return str(error) if error is None or isinstance(error, InputError) else fault_in(error)


def seed_global_generators(generator: np.random.Generator) -> None:
    """Seed the global generators, for a user's code that calls `np.random` or `random`."""
    seed = int(generator.integers(2**32))
    np.random.seed(seed)
    random.seed(seed)


def is_numerical(error: BaseException) -> bool:
    """Whether arithmetic gave out, as on a singular matrix. Anything else may be a bug."""
    if isinstance(error, InputError) and error.__cause__:
        error = error.__cause__
    if isinstance(error, np.linalg.LinAlgError | ArithmeticError):
        return True
    # Python's `math`, SciPy and scikit-learn have no type of their own for these.
    return type(error) is ValueError and bool(re.search(_NUMERICAL, str(error)))


def _imports(source: Source, package: str) -> Iterator[str]:
    """Every module that the text may import, inside its functions too, after its packages."""
    try:
        nodes = list(ast.walk(ast.parse(source.text)))
    except (SyntaxError, ValueError):  # It is reported, with its line, when the file is run.
        return
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
            above = package.split(".")[: package.count(".") + 2 - level] if level else []
            for alias in node.names:
                parts = ".".join(filter(None, [*above, module, alias.name])).split(".")
                yield from (".".join(parts[: i + 1]) for i in range(len(parts)))


def _neighbours(main: Source, folder: Path) -> dict[str, Source]:
    """The modules in `folder` that `main` imports, directly or through each other."""
    sources: dict[str, Source] = {}
    waiting = list(_imports(main, ""))
    for name in waiting:
        stem = folder.joinpath(*name.split("."))
        places = {stem / "__init__.py": name, Path(f"{stem}.py"): name.rpartition(".")[0]}
        for path, package in places.items():
            if name not in sources and path.is_file():
                sources[name] = Source(str(path), path.read_bytes())
                waiting += _imports(sources[name], package)
    for name in list(sources):  # A folder of modules needs no __init__.py.
        while name := name.rpartition(".")[0]:
            sources.setdefault(
                name, Source(str(folder.joinpath(*name.split("."), "__init__.py")), b"")
            )
    return sources


@dataclass(frozen=True)
class Script:
    """A file and the neighbours that it imports, as they were read.

    They run from this copy, so a worker needs no file, and an edit cannot reach a running study.
    The repr identifies the code in the journal.
    """

    name: str  # Of the function.
    digest: str
    main: Source = field(repr=False, compare=False)
    neighbours: dict[str, Source] = field(repr=False, compare=False)  # By module name.

    @classmethod
    def read(cls, reference: str, folder: Path = Path()) -> "Script":
        """Read the named file, and the neighbours that it imports, but run nothing."""
        file, name = re.findall(r"(.+\.py):?(.*)", reference.strip())[0]
        name, path = name.strip(), (folder / os.path.expanduser(file)).absolute()
        if not name:
            raise InputError(f"name a function in the file too, as in {file}:NAME")
        try:
            main = Source(str(path), path.read_bytes())
            neighbours = _neighbours(main, path.parent)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        for source in (main, *neighbours.values()):
            note_input(source.path)
        texts = [main.text, *(source.text for source in neighbours.values())]
        content = repr([*neighbours, *(text.replace(b"\r\n", b"\n") for text in texts)])
        return cls(name, hashlib.sha256(content.encode()).hexdigest(), main, neighbours)

    def load(self) -> Any:
        """Run the file, once in each process, and give what it has under `name`."""
        try:
            with self.modules:
                module = importlib.import_module(self.module_name)
        except (Exception, SystemExit) as error:
            raise InputError(f"running {self.main.path} raised {fault_in(error)}") from error
        if not hasattr(module, self.name):
            known = [key for key, value in vars(module).items() if callable(value)]
            hint = f". {suggestion(self.name, known)}" if known else ""
            raise InputError(f"{self.main.path} defines no {self.name!r}{hint}")
        return getattr(module, self.name)

    @property
    def place(self) -> str:
        return self.main.path

    @property
    def modules(self) -> AbstractContextManager[None]:
        """The context in which its code must run."""
        if self.module_name not in _modules:
            sources = self.neighbours | {self.module_name: self.main}
            _modules[self.module_name] = OwnModules(sources, os.path.dirname(self.main.path))
        return _modules[self.module_name]

    @functools.cached_property
    def module_name(self) -> str:
        """The name to import the script under. Its file's name might be that of a library."""
        return "_script_" + hashlib.sha256((self.main.path + self.digest).encode()).hexdigest()[:16]


class Function:
    """A function that was passed from Python. It stands wherever a `Script` can.

    Nothing can tell whether it, or the data that it holds, has changed since an earlier call. So
    its repr, which identifies it in the journal, is new each time.
    """

    modules: AbstractContextManager[None] = nullcontext()

    def __init__(self, function: Any) -> None:
        self._function, self._identity = function, uuid.uuid4().hex
        named = getattr(function, "func", function)  # A partial has no name of its own.
        name = getattr(named, "__name__", None) or getattr(named, "name", type(named).__name__)
        self.name = str(name).strip("<>")
        self.place = f"python:{self.name}"  # What a manifest has for it.

    def load(self) -> Any:
        return self._function

    def __repr__(self) -> str:
        return f"Function({self.name}, {self._identity})"

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(self._identity)

    def __deepcopy__(self, memo: Any) -> "Function":
        """The cells of a sweep share it."""
        return self


Code = Script | Function


def in_own_modules(code: Code, function: Callable[..., Any]) -> Callable[..., Any]:
    """One of the code's functions, which sees that code's modules and cannot end the program."""
    modules = code.modules

    @functools.wraps(function)
    def call(*values: Any, **named: Any) -> Any:
        try:
            with modules:
                return function(*values, **named)
        except SystemExit as error:
            fault = RuntimeError(f"it called sys.exit({error.code!r})")
            raise fault.with_traceback(error.__traceback__) from None

    return call


_modules: dict[str, OwnModules] = {}  # By `Script.module_name`.
