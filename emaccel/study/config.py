"""The schema of a study's config. docs/config.md describes every key."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from emaccel.errors import suggestion
from emaccel.methods.options import Options
from emaccel.methods.registry import find_method
from emaccel.methods.stopping import RULES, Stop
from emaccel.mixture.checks import LARGEST_VALUE
from emaccel.mixture.collapse import ANSWERS
from emaccel.mixture.fitting import MOST_COMPONENTS, MOST_STARTS
from emaccel.mixture.kinds import KINDS
from emaccel.mixture.model import Mixture
from emaccel.mixture.priors import PRIORS
from emaccel.mixture.starts import STARTERS
from emaccel.study.spectra import CHANNELS

BASELINE = "EM"
SAME_OPTIMUM = 0.05
PAPER_METHODS = ("EM", "CG", "CG+EM", "CG+EM(rp)", "PEM(opt)", "PEM(1.5)", "PEM(1.9)")
MOST_RUNS = 5_000_000
MOST_VALUES = 500_000_000  # In all the synthetic samples of a study, which are held in memory.
_REPORT_FILES = ("figures", "tables", "report.html", "report.md")
_JOINERS = r"(?<=[^\x00-\x7f])[\u200c\u200d]"  # Invisible, but part of emoji and of Persian words.


class KeyFault(ValueError):
    """A fault found while checking a whole mapping, which belongs to one key in it."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


def _whole(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\+?\d{1,3}([.,]\d{3})+", value.strip()):
        # Otherwise a German 2.000 would be two.
        raise ValueError(f"{value!r} is ambiguous: write a whole number with no separators")
    if isinstance(value, str) and re.fullmatch(r"\d{1,9}(\.\d+)?[eE]\+?\d{1,2}", value):
        return float(value)  # As in 1e5.
    return value


def _one_of(names: Iterable[str]) -> AfterValidator:
    def check(value: str) -> str:
        if value.lower() not in names:
            raise ValueError(f"unknown value {value!r}. {suggestion(value, names)}")
        return value.lower()

    return AfterValidator(check)


def _label(name: str) -> str:
    # A name seeds random streams, so an accent must give the same one however it is stored.
    name = unicodedata.normalize("NFC", name)
    if not name or len(name) > 100 or not re.sub(_JOINERS, "", name).isprintable():
        raise ValueError("must be 1 to 100 printable characters on one line")
    if re.search(r"^[/\\]|^[A-Za-z]:[/\\]|(^|[/\\])\.\.([/\\]|$)", name):
        raise ValueError(f"{name!r} is a path that would leave the output folder: use a plain name")
    return name


def _folder(name: str) -> str:
    if re.search(r"[/\\]|^\.|^[A-Za-z]:", name) or len(name.encode()) > 200:
        raise ValueError(f"{name!r} must be one folder's name: short, no slash, drive or first dot")
    if name.lower() in _REPORT_FILES:
        raise ValueError(f"the report writes to {name!r}: choose another name")
    return name


def _path(path: str) -> str:
    if re.search(r"[\x00-\x1f]", path):
        raise ValueError(f"{path!r} has a control character: put backslashes in 'single quotes'")
    return path


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Count = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Amount = Annotated[float, Field(ge=0)]
Number = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
Label = Annotated[str, AfterValidator(_label)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, str_strip_whitespace=True)
    loader_keys: ClassVar[tuple[str, ...]] = ()  # Resolved before the schema sees them.

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                hint = suggestion(key, [*cls.model_fields, *cls.loader_keys])
                raise KeyFault(f"unknown key. {hint}", key)
        return values


class StopConfig(Section):
    rule: Annotated[str, _one_of(RULES)] = "absolute"
    tolerance: Amount = Stop.tolerance
    max_iterations: Annotated[Count, Field(le=10_000_000)] = Stop.max_iterations

    def build(self) -> Stop:
        return Stop(RULES[self.rule], self.tolerance, self.max_iterations)


class AccelerationConfig(Section):
    closeness: Amount = Options.closeness
    restart_period: Count | None = Options.restart_period
    first_step: Annotated[float, Field(gt=0)] = Options.first_step
    slope_ratio: Annotated[float, Field(gt=0, lt=1)] = Options.slope_ratio
    max_trials: Annotated[Count, Field(le=1000)] = Options.max_trials

    def build(self) -> Options:
        return Options(**self.model_dump())


class MethodConfig(Section):
    """A method's name, or a variant of it with its own label and settings."""

    method: Annotated[str, AfterValidator(lambda name: find_method(name).name)]
    label: Label | None = None
    stop: StopConfig | None = None
    acceleration: AccelerationConfig | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value

    @property
    def name(self) -> str:
        return self.label or self.method


class MixtureConfig(Section):
    weights: list[Number]
    means: list[list[Number]]
    covariances: list[list[list[Number]]]

    def build(self) -> Mixture:
        return Mixture(self.weights, self.means, self.covariances, "full")

    @model_validator(mode="after")
    def _valid(self) -> Self:
        self.build()
        return self


class DatasetConfig(Section):
    loader_keys = ("like",)

    name: Label
    mixture: MixtureConfig | None = None
    generator: Annotated[str, _one_of(["spectra"])] | None = None
    points: Annotated[Count, Field(ge=2, le=100_000_000)] | None = None
    file: Annotated[str, AfterValidator(_path)] | None = None
    data: Label | None = None
    columns: Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)] | None = None
    exclude: Annotated[list[str], BeforeValidator(_listed)] | None = None
    drop_missing: bool = False
    keep_missing: bool | None = None
    components: Annotated[Count, Field(le=MOST_COMPONENTS)] | None = None
    covariance: Annotated[str, _one_of(KINDS)] = "full"
    init: Annotated[str, _one_of(STARTERS)] = "paper"
    prior: Annotated[str, _one_of(PRIORS)] | None = None
    on_collapse: Annotated[str, _one_of(ANSWERS)] = "record"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = [key for key in ("mixture", "generator", "file") if getattr(self, key)]
        if len(sources) > 1:
            raise KeyFault(f"cannot be used with `{sources[0]}`: keep one", sources[1])
        for key in ("data", "columns", "exclude", "drop_missing", "keep_missing"):
            if self.synthetic and getattr(self, key):
                raise KeyFault("is for a data set read from a file: remove it", key)
        if self.synthetic and self.points is None:
            raise KeyFault("is required: say how many points to draw", "points")
        if self.points and not self.synthetic:
            raise KeyFault("needs a `mixture` to draw from; a file is used whole", "points")
        if not (self.components or self.mixture):
            raise KeyFault("is required: say how many components to fit", "components")
        if self.points and self.points < self.fitted_components:
            raise KeyFault(f"is fewer than the {self.fitted_components} components", "points")
        return self

    @property
    def synthetic(self) -> bool:
        return bool(self.mixture or self.generator)

    @property
    def fitted_components(self) -> int:
        return self.components or (len(self.mixture.weights) if self.mixture else 0)

    @property
    def synthetic_values(self) -> int:
        return (self.points or 0) * (len(self.mixture.means[0]) if self.mixture else CHANNELS)


class Config(Section):
    name: Annotated[Label, AfterValidator(_folder)]
    description: str = ""
    seed: Annotated[int, BeforeValidator(_whole), Field(ge=0, lt=2**64)] = 1999
    starts: Annotated[Count, Field(le=MOST_STARTS)] = 40
    draws: Annotated[Count, Field(le=10_000)] = 1
    stop: StopConfig = StopConfig()
    acceleration: AccelerationConfig = AccelerationConfig()
    methods: Annotated[
        list[MethodConfig], Field(max_length=200, validate_default=True), BeforeValidator(_listed)
    ] = Field(default_factory=lambda: [MethodConfig(method=name) for name in PAPER_METHODS])
    datasets: Annotated[list[DatasetConfig], Field(min_length=1, max_length=1000)]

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
    def _distinct_names(cls, datasets: list[DatasetConfig]) -> list[DatasetConfig]:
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

    def draws_of(self, dataset: DatasetConfig) -> int:
        return self.draws if dataset.synthetic else 1

    def settings_of(self, method: MethodConfig) -> tuple[StopConfig, AccelerationConfig]:
        """The study's settings, with those keys replaced that the method gives."""
        stop = method.stop.model_dump(exclude_unset=True) if method.stop else {}
        own = method.acceleration.model_dump(exclude_unset=True) if method.acceleration else {}
        return self.stop.model_copy(update=stop), self.acceleration.model_copy(update=own)

    def resolved(self) -> dict[str, Any]:
        """Plain values with every default filled in. They load again as the same study."""
        content = self.model_dump(mode="json", exclude_none=True)
        for entry, method in zip(content["methods"], self.methods, strict=True):
            for key, settings in zip(
                ("stop", "acceleration"), self.settings_of(method), strict=True
            ):
                if key in entry:
                    entry[key] = settings.model_dump()
        return content


def _refuse_duplicates(names: list[str], remedy: str) -> None:
    seen: set[str] = set()
    for i, name in enumerate(names):
        if name.casefold() in seen:  # Some file systems ignore case.
            raise KeyFault(f"duplicate name {name!r}: {remedy}", i)
        seen.add(name.casefold())
