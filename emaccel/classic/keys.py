"""A `problem` in a config, and its runs in a study."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from pydantic import (
    Field,
    PrivateAttr,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from emaccel.acceleration.call import fixed_point_from
from emaccel.acceleration.parameters import ParameterLayout
from emaccel.acceleration.problem import FixedPoint, UserProblem
from emaccel.classic.problems import BUILT_IN
from emaccel.display.document import counted
from emaccel.errors import InputError, suggestion
from emaccel.fitting.datasets import MOST_FINISHING_PASSES, Data, Dataset, Ending, Task, Tell
from emaccel.fitting.keys import FileName, Keywords, check_options
from emaccel.fitting.plan import Plan
from emaccel.methods.driver import Status
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.scripts import (
    Code,
    Function,
    Script,
    in_own_modules,
    is_script,
    seed_global_generators,
    worded,
)

GROUP = "emaccel.problems"
STAND_IN = "poisson-mixture"  # It has a gradient, so every method runs on it.
PROBE = 1e-4  # The share of EM's step over which a gradient is checked.
FALLING_STEPS = 4  # A step that lowers the objective so many times in a row is doubted.
DOUBTED_STEPS = 200  # These tell whether it settles, or runs away.


def find_problem(name: str | Code) -> Callable[..., Any]:
    """A built-in problem wins over a user's of the same name."""
    if isinstance(name, Code):
        loaded = name.load()
        return (lambda rng: loaded) if isinstance(loaded, FixedPoint) else loaded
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
        raise InputError(f"{what} failed: {worded(error)}") from error


def _title(problem: str | Code) -> str:
    return problem if isinstance(problem, str) else problem.name


def _build(
    problem: str | Code,
    options: str,
    entropy: int,
    for_run: np.random.Generator | None = None,
    step: str | None = None,
) -> UserProblem:
    """The problem is made from `entropy`. Its steps then draw from the stream of `for_run`."""
    generator, title = np.random.default_rng(entropy), f"problem {_title(problem)!r}"
    seed_global_generators(np.random.default_rng([entropy, 1]))
    make = find_problem(problem)
    if isinstance(problem, Code):
        make = in_own_modules(problem, make)
    given = _users(title, make, generator, **json.loads(options))
    if not isinstance(given, FixedPoint):
        raise InputError(f"{title} must return an emaccel.FixedPoint, not {type(given).__name__}")
    steps = {} if given.steps is None else given.steps
    if not isinstance(steps, Mapping) or not all(map(callable, steps.values())):
        raise InputError(f"{title}: steps must be a dict of names and functions")
    if step is not None:
        given = replace(given, update=steps[step])
    if isinstance(problem, Code):
        functions: dict[str, Any] = {
            name: in_own_modules(problem, x) for name, x in vars(given).items() if callable(x)
        }
        given = replace(given, **functions)
    layout = ParameterLayout.of(_users("its start", given.start, generator))[0]
    if for_run is not None:
        generator.bit_generator.state = for_run.bit_generator.state
    return UserProblem(given, layout)


def _start(problem: UserProblem, generator: np.random.Generator) -> Array:
    return problem.layout.pack("its start", _users("its start", problem.given.start, generator))[0]


@dataclass(frozen=True)
class ProblemTask(Task):
    """Functions may not pickle, and may keep a state, so each run makes the problem again."""

    problem: str | Code
    options: str  # As JSON.
    entropy: int
    offers: str = "gradient"
    plugin: tuple[str, str] | None = None
    steps: tuple[str, ...] = ()
    step: str | None = None  # The one that is run, if it is not the problem's own update.
    has_foreign_starts = True

    @property
    def is_users(self) -> bool:
        return self.problem not in BUILT_IN

    def stand_in(self, values: Array) -> tuple[Task, Array]:
        if not self.is_users:
            return self, values
        recipe = (STAND_IN, "{}", 0)
        return ProblemTask(*recipe), _fingerprint(_build(*recipe))

    def with_step(self, name: str) -> "ProblemTask":
        return replace(self, step=name)

    def prepare(self, values: Array) -> UserProblem:
        problem = _build(self.problem, self.options, self.entropy)
        fingerprint = _fingerprint(problem)
        if fingerprint.shape != values.shape or not np.allclose(fingerprint, values, 1e-6, 1e-9):
            raise InputError(
                f"problem {_title(self.problem)!r} was not the same when it was made again: draw "
                "its data and starts only from the generator that each is given"
            )
        problem.measure_scale(_start(problem, np.random.default_rng(0)))
        return problem

    def for_one_run(self, prepared: UserProblem, generator: np.random.Generator) -> UserProblem:
        problem = _build(self.problem, self.options, self.entropy, generator, self.step)
        problem.observations = prepared.observations
        return problem

    def start(self, prepared: UserProblem, generator: np.random.Generator) -> Array:
        return _start(prepared, generator)

    def climb(
        self, prepared: UserProblem, start: Array, plan: Plan, generator: np.random.Generator
    ) -> Ending:
        outcome = plan.run(prepared, start)
        fault = prepared.failure if outcome.status is Status.COLLAPSED else None
        return Ending(outcome, 0, prepared, start, fault)

    def fixed_point_near(
        self, problem: Problem, point: Evaluation, least_gain: float
    ) -> Evaluation | None:
        """A user's step may have bounds that were not declared, which `accelerate` respects."""
        return fixed_point_from(cast(UserProblem, problem), point.update, MOST_FINISHING_PASSES)

    def parameters(self, problem: UserProblem, point: Evaluation) -> dict[str, Array]:
        return {
            ".".join(map(str, part.keys)) or "x": point.position[part.at].reshape(part.shape)
            for part in problem.layout.parts
        }


def _fingerprint(problem: UserProblem) -> Array:
    """One step from one start stands for the data, which only the problem sees."""
    start = _start(problem, np.random.default_rng(0))
    problem.check_start(start)
    point = problem.evaluate(start) if problem.feasible(start) else None
    if point is None:
        raise InputError(f"the problem fails at its own start: {worded(problem.failure)}")
    return np.append(point.update, np.nan_to_num(point.objective))[None]


def _check_direction(problem: UserProblem, theta: Array) -> None:
    """A negated objective would make every safeguard refuse, and rank the methods falsely.

    A step that diverges lowers the objective too, but it grows. Its runs report that themselves.
    """
    values: list[float] = []
    lengths: list[float] = []
    with np.errstate(all="ignore"):
        while len(values) < DOUBTED_STEPS:
            if not (point := problem.feasible(theta) and problem.evaluate(theta)):
                return
            is_falling = not values or point.objective - values[-1] < -1e-9 * (1 + abs(values[0]))
            if len(values) < FALLING_STEPS and not is_falling:
                return
            values.append(point.objective)
            lengths.append(abs(point.em_direction).max())
            theta = point.update
    if lengths[-1] < lengths[len(lengths) // 2] or lengths[-1] < lengths[0] / 1000:
        raise InputError("the plain iteration lowers the objective, which is maximised: negate it")


def _doubt_gradient(problem: UserProblem, theta: Array) -> str:
    """A wrong gradient would fail every line search, and make those methods look useless."""
    with np.errstate(all="ignore"):
        point = problem.evaluate(theta) if problem.feasible(theta) else None
        if point is None:
            return ""
        nearby = problem.evaluate(point.theta + PROBE * point.em_direction)
        if nearby is None or not abs(nearby.gain_over(point)) > 1e-11 * abs(point.objective):
            return ""
        measured, given = nearby.gain_over(point) / PROBE, point.gradient @ point.em_direction
    if abs(given - measured) < 0.1 * abs(measured):
        return ""
    return (
        f"along EM's step the gradient gives a slope of {given:.3g}, but the objective has "
        f"{measured:.3g}. Methods that need the gradient will be misled"
    )


class ProblemDataset(Dataset):
    problem: FileName
    options: Keywords = Field(default_factory=dict)
    _function: Function | None = PrivateAttr(None)

    @field_validator("problem", mode="wrap")
    @classmethod
    def _known(cls, value: Any, as_text: ValidatorFunctionWrapHandler) -> str:
        if isinstance(value, Function):
            return value.place
        if not is_script(name := as_text(value)):
            find_problem(name)
        return name

    @model_validator(mode="wrap")
    @classmethod
    def _with_function(cls, keys: Any, validate: ValidatorFunctionWrapHandler) -> Self:
        dataset: Self = validate(keys)
        if isinstance(keys, dict) and isinstance(keys["problem"], Function):
            dataset._function = keys["problem"]
        return dataset

    def _code(self, folder: Path) -> str | Code:
        if is_script(self.problem):
            return Script.read(self.problem, folder)
        return self._function or self.problem

    @classmethod
    def paths_among(cls, keys: dict[str, Any]) -> list[str]:
        return ["problem"] if is_script(keys.get("problem")) else []

    @property
    def runs_users_code(self) -> bool:
        return self.problem not in BUILT_IN

    @property
    def writable(self) -> bool:
        return False

    def check_keys(self, folder: Path) -> None:
        if callable(problem := find_problem(self._code(folder))):
            check_options(problem, 1, self.options)

    def load(self, generator: np.random.Generator, tell: Tell) -> Data:
        code = self._code(Path())
        recipe = (code, json.dumps(self.options), int(generator.integers(2**63)))
        problem = _build(*recipe)
        is_users = self.problem not in BUILT_IN
        plugin = (GROUP, code) if is_users and isinstance(code, str) else None
        task = ProblemTask(*recipe, problem.given.offers, plugin, tuple(problem.given.steps or ()))
        values = _fingerprint(problem)
        _check_direction(problem, values[0, :-1])
        fitted = f"{_title(code)}, {counted(values.size - 1, 'parameter')}"
        facts = {"synthetic": not is_users, "points": 0, "features": 0, "fitted": fitted}
        if task.offers == "gradient" and (doubt := _doubt_gradient(problem, values[0, :-1])):
            tell(f"Warning: {doubt}")
            facts["doubt"] = doubt
        return Data(values, (), task, facts | {"source": "a user's problem"} if is_users else facts)
