"""The schema of a study's config. docs/config.md describes every key."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from emaccel.errors import InputError
from emaccel.fitting.datasets import Dataset, dataset_class
from emaccel.fitting.keys import (
    Amount,
    ConfigSection,
    Count,
    KeyFault,
    Keywords,
    Label,
    SweepCell,
    check_options,
    listed,
    one_of,
    refuse_unknown_options,
    whole,
)
from emaccel.fitting.plan import MOST_STARTS
from emaccel.methods.options import Options
from emaccel.methods.registry import SPACES, find_method, is_plugin
from emaccel.methods.stopping import RULES, Stop
from emaccel.scripts import Script, is_script

BASELINE = "EM"
SAME_OPTIMUM = 0.05
PAPER_METHODS = ("EM", "CG", "CG+EM", "CG+EM(rp)", "PEM(opt)", "PEM(1.5)", "PEM(1.9)")
MOST_ENTRIES = {"methods": 200, "datasets": 1000}  # With their sweeps written out.
MOST_RUNS = 5_000_000
MOST_VALUES = 500_000_000  # In all the synthetic samples of a study, which are held in memory.
_REPORT_FILES = ("figures", "tables", "report.html", "report.md")


def _folder(name: str) -> str:
    if re.search(r"[/\\]|^\.|^[A-Za-z]:", name) or len(name.encode()) > 200:
        raise ValueError(f"{name!r} must be one folder's name: short, no slash, drive or first dot")
    if name.lower() in _REPORT_FILES:
        raise ValueError(f"the report writes to {name!r}: choose another name")
    return name


class StopConfig(ConfigSection):
    rule: Annotated[str, one_of(RULES)] = "absolute"
    tolerance: Amount = Stop.tolerance
    max_iterations: Annotated[Count, Field(le=10_000_000)] = Stop.max_iterations

    def build(self) -> Stop:
        return Stop(RULES[self.rule], self.tolerance, self.max_iterations)


class AccelerationConfig(ConfigSection):
    closeness: Amount = Options.closeness
    restart_period: Count | None = Options.restart_period
    first_step: Annotated[float, Field(gt=0)] = Options.first_step
    slope_ratio: Annotated[float, Field(gt=0, lt=1)] = Options.slope_ratio
    max_trials: Annotated[Count, Field(le=1000)] = Options.max_trials
    back_off: bool = Options.back_off
    space: Annotated[str, one_of(SPACES)] | None = None  # None: the family's own.

    def build(self) -> Options:
        return Options(**self.model_dump(exclude={"space"}))


class MethodConfig(ConfigSection):
    """A method's name, or a variant of it with its own label and settings."""

    loader_keys = ("sweep",)

    method: Annotated[str, AfterValidator(lambda x: x if is_script(x) else find_method(x).name)]
    label: Label | None = None
    stop: StopConfig | None = None
    acceleration: AccelerationConfig | None = None
    options: Keywords | None = None
    cell: SweepCell | None = None
    _script: Script | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _read_script(self, info: ValidationInfo) -> Self:
        """The context is the config's folder."""
        if is_script(self.method) and not self._script:
            self._script = Script.read(self.method, info.context or Path())
        return self

    @property
    def name(self) -> str:
        return self.label or self.method

    @property
    def code(self) -> str | Script:
        """What `find_method` takes."""
        return self._script or self.method

    @property
    def is_users(self) -> bool:
        return bool(self._script) or is_plugin(self.method)

    def check_keys(self, folder: Path) -> None:
        """Raise a `KeyFault` for options that the method does not take. It runs a user's file."""
        method, options = find_method(self.code), self.options or {}
        if method.is_users:
            check_options(method.steps, 3, options)
            return
        refuse_unknown_options(options, method.option_checks)
        for name, value in options.items():
            try:
                method.option_checks[name](name, value)
            except InputError as error:
                raise KeyFault(str(error), "options", name) from None


def _of_its_family(keys: Any) -> Any:
    return keys if isinstance(keys, Dataset) else dataset_class(keys).model_validate(keys)


AnyDataset = Annotated[SerializeAsAny[Dataset], BeforeValidator(_of_its_family)]


class Config(ConfigSection):
    name: Annotated[Label, AfterValidator(_folder)]
    description: str = ""
    seed: Annotated[int, BeforeValidator(whole), Field(ge=0, lt=2**64)] = 1999
    starts: Annotated[Count, Field(le=MOST_STARTS)] = 40
    draws: Annotated[Count, Field(le=10_000)] = 1
    stop: StopConfig = StopConfig()
    acceleration: AccelerationConfig = AccelerationConfig()
    methods: Annotated[
        list[MethodConfig],
        Field(max_length=MOST_ENTRIES["methods"], validate_default=True),
        BeforeValidator(listed),
    ] = Field(default_factory=lambda: [MethodConfig(method=name) for name in PAPER_METHODS])
    datasets: Annotated[list[AnyDataset], Field(min_length=1, max_length=MOST_ENTRIES["datasets"])]

    @field_validator("methods")
    @classmethod
    def _baseline_first(cls, methods: list[MethodConfig]) -> list[MethodConfig]:
        _refuse_duplicates([method.name for method in methods], "give a variant its own `label`")
        baseline = MethodConfig(method=BASELINE)
        for i, method in enumerate(methods):
            plain = method.model_copy(update={"label": None}) == baseline
            if method.name.upper() == BASELINE and not (plain and method.name == BASELINE):
                raise KeyFault(f"{BASELINE} is the baseline: give a variant its own `label`", i)
        return [baseline, *(method for method in methods if method.name != BASELINE)]

    @field_validator("datasets")
    @classmethod
    def _distinct_names(cls, datasets: list[Dataset]) -> list[Dataset]:
        _refuse_duplicates([dataset.name for dataset in datasets], "rename one")
        return datasets

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        runs = sum(map(self.draws_of, self.datasets)) * self.starts * len(self.methods)
        if runs > MOST_RUNS:
            raise KeyFault(f"the study has {runs:,} runs; the limit is {MOST_RUNS:,}", "starts")
        values = self.draws * sum(dataset.synthetic_values for dataset in self.datasets)
        if values > MOST_VALUES:
            size = f"points, features and draws come to {values:,} numbers"
            raise KeyFault(f"{size}; the limit is {MOST_VALUES:,}", "datasets")
        return self

    def draws_of(self, dataset: Dataset) -> int:
        return self.draws if dataset.synthetic else 1

    def settings_of(self, method: MethodConfig) -> tuple[StopConfig, AccelerationConfig]:
        """The study's settings, with those keys replaced that the method gives."""
        stop = method.stop.model_dump(exclude_unset=True) if method.stop else {}
        given = method.acceleration.model_dump(exclude_unset=True) if method.acceleration else {}
        return self.stop.model_copy(update=stop), self.acceleration.model_copy(update=given)

    def resolved(self) -> dict[str, Any]:
        """Plain values with every default filled in. They load again as the same study."""
        content = self.model_dump(mode="json", exclude_none=True)
        for entry, method in zip(content["methods"], self.methods, strict=True):
            for key, settings in zip(
                ("stop", "acceleration"), self.settings_of(method), strict=True
            ):
                if key in entry:
                    unset = set() if getattr(settings, "space", None) else {"space"}
                    entry[key] = settings.model_dump(exclude=unset)
        return content


def _refuse_duplicates(names: list[str], remedy: str) -> None:
    seen: set[str] = set()
    for i, name in enumerate(names):
        if name.casefold() in seen:  # Some file systems ignore case.
            raise KeyFault(f"duplicate name {name!r}: {remedy}", i)
        seen.add(name.casefold())
