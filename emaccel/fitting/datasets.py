"""The seam between studies and models. A family subclasses `Dataset`, and its data has a `Task`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field

from emaccel.errors import suggestion
from emaccel.families import FAMILIES, load_class
from emaccel.fitting.keys import (
    Codes,
    ConfigSection,
    Count,
    FileName,
    KeyFault,
    Label,
    Names,
    SweepCell,
)
from emaccel.fitting.plan import MOST_COMPONENTS, Plan
from emaccel.methods.driver import Outcome, Status, optimise
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.registry import find_method
from emaccel.methods.stopping import Stop
from emaccel.tabular.roles import KEYWORDS

MOST_FINISHING_PASSES = 10_000

Tell = Callable[[str], None]
Prepared = TypeVar("Prepared")
Start = TypeVar("Start")


class Ending(NamedTuple):
    outcome: Outcome
    components: int  # How many are left.
    problem: Problem | None
    start: Array | None = None  # Given by a family whose parameters can run away.
    fault: Exception | None = None  # Why a user's plain step failed, if it did.


class Task(Generic[Prepared, Start]):
    """What is fitted to some values. A frozen dataclass, which is sent to workers.

    Its repr and the values' checksum identify a run in the journal.
    """

    offers: str = "gradient"  # Or only an "objective", or only an "update".
    on_collapse: str = "record"
    plugin: tuple[str, str] | None = None  # The group and name of the entry point that it runs.
    # Whether a start is an array that a user's code makes, perhaps from a file. Its values then
    # identify a run too.
    has_foreign_starts = False
    steps: tuple[str, ...] = ()  # The names of its other EM algorithms.

    @property
    def is_users(self) -> bool:
        """Whether its passes run a user's code."""
        return False

    def stand_in(self, values: Array) -> tuple["Task", Array]:
        """A task and values that use the same kernels, and that are safe to run anywhere."""
        return self, values

    def prepare(self, values: Array) -> Prepared:
        """Whatever all the runs on these values share."""
        raise NotImplementedError

    def with_step(self, name: str) -> "Task":
        """The same task, with one of its `steps` in place of its EM step."""
        raise NotImplementedError

    def for_one_run(self, prepared: Prepared, generator: np.random.Generator) -> Prepared:
        """Override where a run could leave a trace in `prepared`, or draws random numbers."""
        return prepared

    def start(self, prepared: Prepared, generator: np.random.Generator) -> Start:
        raise NotImplementedError

    def climb(
        self, prepared: Prepared, start: Start, plan: Plan, generator: np.random.Generator
    ) -> Ending:
        raise NotImplementedError

    def fixed_point_near(
        self, problem: Problem, point: Evaluation, least_gain: float
    ) -> Evaluation | None:
        """Accelerate from `point` until an EM step gains under `least_gain`. None if that fails."""
        method = find_method("auto").in_space("roots")
        stop = Stop(tolerance=least_gain, max_iterations=MOST_FINISHING_PASSES)
        outcome = optimise(problem, point.update, method, stop, Options())
        return None if outcome.status is Status.COLLAPSED else outcome.point

    def parameters(self, problem: Any, point: Evaluation) -> dict[str, Array]:
        """A point's parameters by name, in the data's units."""
        return {"x": point.position}


@dataclass(frozen=True, eq=False)
class Data:
    values: Array
    columns: tuple[str, ...]
    task: Task
    # For the manifest, over its defaults. `fitted` tells the report what model it was.
    facts: dict[str, Any] = field(default_factory=dict)
    plotted: bool = False  # Whether the results may hold its two columns, for a scatter plot.


class Dataset(ConfigSection):
    """The config keys of a data set."""

    loader_keys = ("like", "sweep")
    space: ClassVar[str] = "roots"  # Where methods run unless the config says otherwise.
    path_keys: ClassVar[tuple[str, ...]] = ()  # Those that are relative to the config.

    name: Label
    model: str | None = None
    twin_of: Label | None = None
    cell: SweepCell | None = None

    @classmethod
    def paths_among(cls, keys: dict[str, Any]) -> list[str]:
        return [key for key in cls.path_keys if keys.get(key) and isinstance(keys[key], str)]

    @property
    def stream(self) -> str:
        """The name that seeds its data and its starts."""
        return self.twin_of or self.name

    @property
    def synthetic(self) -> bool:
        return True

    @property
    def runs_users_code(self) -> bool:
        return False

    @property
    def writable(self) -> bool:
        """Whether `emaccel synth` has a table to write."""
        return self.synthetic

    @property
    def synthetic_values(self) -> int:
        """How many numbers a draw holds."""
        return 0

    @property
    def data_option(self) -> tuple[str, str] | None:
        """The NAME of `--data NAME=PATH`, and the key that it fills."""
        return None

    def check_keys(self, folder: Path) -> None:
        """Check the keys that need the user's code to be imported. `folder` is the config's."""

    def load(self, generator: np.random.Generator, tell: Tell) -> Data:
        """Draw the data, or read it."""
        raise NotImplementedError

    def check(self, data: Data) -> None:
        """Refuse, before any run, data that cannot be fitted."""

    def header(self, data: Data) -> tuple[str, ...]:
        """This and the rows are what `emaccel synth` writes."""
        return data.columns

    def rows(self, data: Data) -> Iterator[list[Any]]:
        return (row.tolist() for row in data.values)


class TableDataset(Dataset):
    """One that is `points` rows drawn from a model, or else a user's table."""

    path_keys: ClassVar[tuple[str, ...]] = ("file",)

    points: Annotated[Count, Field(ge=2, le=100_000_000)] | None = None
    file: FileName | None = None
    data: Label | None = None
    sheet: Annotated[str, BeforeValidator(str)] | None = None
    columns: Annotated[Names, Field(min_length=1)] | None = None
    exclude: Names | None = None
    drop_missing: bool = False
    keep_missing: bool | None = None
    missing: Codes | None = None
    components: Annotated[Count, Field(le=MOST_COMPONENTS)] | None = None

    @property
    def data_name(self) -> str:
        """The cells of a sweep share their entry's file."""
        return self.data or (self.cell.entry if self.cell else self.name)

    @property
    def data_option(self) -> tuple[str, str] | None:
        return None if self.synthetic else (self.data_name, "file")

    def check_source(self, *models: str) -> None:
        """Check that the data set has one source: a file, or one of the keys in `models`."""
        sources = [key for key in (*models, "file") if getattr(self, key)]
        if len(sources) > 1:
            raise KeyFault(f"cannot be used with `{sources[0]}`: keep one", sources[1])
        for key in (
            "data",
            "sheet",
            "columns",
            "exclude",
            "drop_missing",
            "keep_missing",
            "missing",
        ):
            if self.synthetic and getattr(self, key):
                raise KeyFault("is for a data set read from a file: remove it", key)
        if self.synthetic and self.points is None:
            raise KeyFault("is required: say how many points to draw", "points")
        if self.points and not self.synthetic:
            raise KeyFault(f"needs a `{models[0]}` to draw from; a file is used whole", "points")


def dataset_class(keys: Any) -> type[Dataset]:
    """A data set's family is its `model`, or else the one that another of its keys is named for."""
    given = keys if isinstance(keys, dict) else {}
    homes = {name: homes.dataset for name, homes in FAMILIES.items() if homes.dataset}
    name = given.get("model") or next((name for name in homes if name in given), "mixture")
    if str(name).strip().lower() not in homes:
        raise KeyFault(f"unknown value {name!r}. {suggestion(str(name), homes)}", "model")
    family = FAMILIES[name.strip().lower()]
    has_parts = any(key in given for key in (*KEYWORDS, "drawn_from"))
    return load_class((has_parts and family.dataset_of_parts) or homes[name.strip().lower()])
