"""A `problem` in a config, and its runs in a study."""

import contextlib
import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, JsonValue, field_validator

from emaccel.classic.problems import BUILT_IN
from emaccel.errors import InputError, suggestion
from emaccel.fitting.datasets import Data, Dataset, Ending, Task, Tell
from emaccel.fitting.keys import FileName, Quoted
from emaccel.fitting.plan import Plan
from emaccel.methods.parameters import Layout
from emaccel.methods.problem import Array
from emaccel.methods.user_problem import FixedPoint, UserProblem
from emaccel.scripts import Script, fault_in, is_script

GROUP = "emaccel.problems"


def find_problem(name: str | Script) -> Callable[..., Any]:
    """A built-in problem wins over a user's of the same name."""
    if isinstance(name, Script):
        return name.load()
    if name in BUILT_IN:
        return BUILT_IN[name]
    points = entry_points(group=GROUP)
    if name not in points.names:
        raise InputError(
            f"unknown problem {name!r}. {suggestion(name, [*BUILT_IN, *points.names])}"
        )
    try:
        return points[name].load()
    except Exception as error:
        place = points[name].value
        raise InputError(f"problem {name!r} could not be loaded from {place}: {error}") from error


def _users(what: str, function: Callable[..., Any], *values: Any, **named: Any) -> Any:
    try:
        return function(*values, **named)
    except (Exception, SystemExit) as error:
        raise InputError(f"{what} failed: {_worded(error)}") from error


def _worded(error: BaseException | None) -> str:
    return str(error) if error is None or isinstance(error, InputError) else fault_in(error)


def _title(problem: str | Script) -> str:
    return problem.name if isinstance(problem, Script) else problem


def _build(problem: str | Script, options: str, entropy: int) -> UserProblem:
    generator, title = np.random.default_rng(entropy), f"problem {_title(problem)!r}"
    given = _users(title, find_problem(problem), generator, **json.loads(options))
    if not isinstance(given, FixedPoint):
        raise InputError(f"{title} must return an emaccel.FixedPoint, not {type(given).__name__}")
    return UserProblem(given, Layout.of(_users("its start", given.start, generator))[0])


def _start(problem: UserProblem, generator: np.random.Generator) -> Array:
    return problem.layout.pack("its start", _users("its start", problem.given.start, generator))[0]


@dataclass(frozen=True)
class ProblemTask(Task):
    """Functions may not pickle, so each worker makes the problem again from the same stream."""

    problem: str | Script
    options: str  # As JSON.
    entropy: int
    offers: str = "gradient"
    plugin: tuple[str, str] | None = None

    def prepare(self, values: Array) -> UserProblem:
        problem = _build(self.problem, self.options, self.entropy)
        if not np.allclose(_fingerprint(problem), values, rtol=1e-6, atol=1e-9):
            raise InputError(
                f"problem {_title(self.problem)!r} was not the same when it was made again: draw "
                "its data and starts only from the generator that each is given"
            )
        problem.measure_scale(_start(problem, np.random.default_rng(0)))
        return problem

    def start(self, prepared: UserProblem, generator: np.random.Generator) -> Array:
        return _start(prepared, generator)

    def climb(
        self, prepared: UserProblem, start: Array, plan: Plan, generator: np.random.Generator
    ) -> Ending:
        outcome = plan.run(prepared, start)
        return Ending(outcome, 0, prepared, start)


def _fingerprint(problem: UserProblem) -> Array:
    """One step from one start stands for the data, which only the problem sees."""
    start = _start(problem, np.random.default_rng(0))
    problem.check_start(start)
    point = problem.evaluate(start) if problem.feasible(start) else None
    if point is None:
        raise InputError(f"the problem fails at its own start: {_worded(problem.failure)}")
    return np.append(point.update, np.nan_to_num(point.objective))[None]


def _typed(value: Any) -> Any:
    """No schema gives options their types, so their spelling does."""
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_typed, value))
    if not isinstance(value, str) or isinstance(value, Quoted):
        return str(value) if isinstance(value, str) else value
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def _check_direction(problem: UserProblem, theta: Array) -> None:
    """A negated objective would make every safeguard refuse, and rank the methods falsely."""
    values: list[float] = []
    with np.errstate(all="ignore"):
        while len(values) < 4 and (point := problem.feasible(theta) and problem.evaluate(theta)):
            values.append(point.objective)
            theta = point.update
    if len(values) > 1 and (np.diff(values) < -1e-9 * (1 + abs(values[0]))).all():
        raise InputError("the plain iteration lowers the objective, which is maximised: negate it")


class ProblemDataset(Dataset):
    problem: FileName
    options: Annotated[dict[str, JsonValue], BeforeValidator(_typed)] = Field(default_factory=dict)

    @field_validator("problem")
    @classmethod
    def _known(cls, name: str) -> str:
        if not is_script(name):
            find_problem(name)
        return name

    @classmethod
    def paths_among(cls, keys: dict[str, Any]) -> list[str]:
        return ["problem"] if is_script(keys.get("problem")) else []

    @property
    def writable(self) -> bool:
        return False

    def load(self, generator: np.random.Generator, tell: Tell) -> Data:
        code = Script.read(self.problem) if is_script(self.problem) else self.problem
        try:
            inspect.signature(find_problem(code)).bind(generator, **self.options)
        except TypeError as error:
            raise InputError(f"options: problem {_title(code)!r}: {error}") from None
        recipe = (code, json.dumps(self.options), int(generator.integers(2**63)))
        problem = _build(*recipe)
        own = self.problem not in BUILT_IN
        plugin = (GROUP, code) if own and isinstance(code, str) else None
        task = ProblemTask(*recipe, problem.given.offers, plugin)
        values = _fingerprint(problem)
        _check_direction(problem, values[0, :-1])
        fitted = f"{_title(code)}, {values.size - 1:,} parameters"
        facts = {"synthetic": not own, "points": 0, "features": 0, "fitted": fitted}
        return Data(values, (), task, facts | {"source": "a user's problem"} if own else facts)
