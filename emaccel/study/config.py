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
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from emaccel.errors import InputError, suggestion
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
from emaccel.scripts import Code, Function, Script, is_script

BASELINE = "EM"
SAME_OPTIMUM = 0.05
TARGET = 1e-5
ORACLE = "oracle"  # The stopping rule that only a study has, since it needs the start's limit.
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
    rule: Annotated[str, one_of([*RULES, ORACLE])] = "absolute"
    tolerance: Amount = Stop.tolerance
    max_iterations: Annotated[Count, Field(le=10_000_000)] = Stop.max_iterations
    max_seconds: Annotated[float, Field(gt=0, le=1e9)] | None = None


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

    method: str
    label: Label | None = None
    step: Label | None = None
    stop: StopConfig | None = None
    acceleration: AccelerationConfig | None = None
    options: Keywords | None = None
    cell: SweepCell | None = None
    _code: Code | None = PrivateAttr(None)

    @field_validator("method", mode="wrap")
    @classmethod
    def _known(cls, value: Any, as_text: ValidatorFunctionWrapHandler) -> str:
        if isinstance(value, Function):
            return value.place
        name = as_text(value)
        return name if is_script(name) else find_method(name).name

    @model_validator(mode="wrap")
    @classmethod
    def _with_code(
        cls, keys: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Self:
        """An entry may be a bare name or function. The context is the config's folder."""
        if isinstance(keys, str | Function):
            keys = {"method": keys}
        entry: Self = validate(keys)
        if not isinstance(keys, dict):
            return entry
        if isinstance(keys["method"], Function):
            entry._code = keys["method"]
        elif is_script(entry.method):
            entry._code = Script.read(entry.method, info.context or Path())
        if entry.label:
            return entry
        label = str(entry._code) if isinstance(entry._code, Function) else entry.method
        if entry.step:
            label = entry.step if label == BASELINE else f"{label} on {entry.step}"
        return entry if label == entry.method else entry.model_copy(update={"label": label})

    @property
    def name(self) -> str:
        return self.label or self.method

    @property
    def code(self) -> str | Code:
        """The method's name, or the user's function, in the form that `find_method` takes."""
        return self._code or self.method

    @property
    def is_users(self) -> bool:
        return bool(self._code) or is_plugin(self.method)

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
    target: Annotated[float, Field(ge=1e-12, lt=1)] | None = TARGET
    compare_with: Label = BASELINE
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

    @model_validator(mode="after")
    def _has_what_it_compares(self) -> Self:
        labels = [method.name for method in self.methods]
        if self.compare_with not in labels:
            hint = suggestion(self.compare_with, labels)
            raise KeyFault(f"no method has the label {self.compare_with!r}. {hint}", "compare_with")
        if self.target is None:
            if self.compare_with != BASELINE:
                raise KeyFault("compares passes to the target: give a `target`", "compare_with")
            if any(self.settings_of(method)[0].rule == ORACLE for method in self.methods):
                raise KeyFault(f"cannot be null, as the {ORACLE} rule needs the limits", "target")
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
        content["target"] = self.target  # Here None is a value, and not the default.
        for entry, method in zip(content["methods"], self.methods, strict=True):
            for key, settings in zip(
                ("stop", "acceleration"), self.settings_of(method), strict=True
            ):
                if key in entry:
                    unset = {x for x in ("space", "max_seconds") if not getattr(settings, x, None)}
                    entry[key] = settings.model_dump(exclude=unset)
        return content


def _refuse_duplicates(names: list[str], remedy: str) -> None:
    seen: set[str] = set()
    for i, name in enumerate(names):
        if name.casefold() in seen:  # Some file systems ignore case.
            raise KeyFault(f"duplicate name {name!r}: {remedy}", i)
        seen.add(name.casefold())
