"""What the sections of a config are made of, for the study and for each family."""

import contextlib
import inspect
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    model_validator,
)

from emaccel.errors import suggestion
from emaccel.fitting.checks import LARGEST_VALUE
from emaccel.tabular.columns.codes import as_codes

LONGEST_LABEL = 100
_JOINERS = r"(?<=[^\x00-\x7f])[\u200c\u200d]"  # Invisible, but part of emoji and of Persian words.


class KeyFault(ValueError):
    """A fault found while checking a whole mapping, which belongs to one key in it."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


class Quoted(str):
    """A scalar that was written in quotes, and so is text even where any type would do."""


def whole(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\+?\d{1,3}([.,]\d{3})+", value.strip()):
        # Otherwise a German 2.000 would be two.
        raise ValueError(f"{value!r} is ambiguous: write a whole number with no separators")
    if isinstance(value, str) and re.fullmatch(r"\d{1,9}(\.\d+)?[eE]\+?\d{1,2}", value):
        return float(value)  # As in 1e5.
    return value


def one_of(names: Iterable[str]) -> AfterValidator:
    def check(value: str) -> str:
        if value.lower() not in names:
            raise ValueError(f"unknown value {value!r}. {suggestion(value, names)}")
        return value.lower()

    return AfterValidator(check)


def _label(name: str) -> str:
    # A name seeds random streams, so an accent must give the same one however it is stored.
    name = unicodedata.normalize("NFC", name)
    if not name or len(name) > LONGEST_LABEL or not re.sub(_JOINERS, "", name).isprintable():
        raise ValueError(f"must be 1 to {LONGEST_LABEL} printable characters on one line")
    # In brackets are a sweep's values, which may well be paths.
    if re.search(r"^[/\\]|^[A-Za-z]:[/\\]|(^|[/\\])\.\.([/\\]|$)", name.partition("[")[0]):
        raise ValueError(f"{name!r} is a path that would leave the output folder: use a plain name")
    return name


def _path(path: str) -> str:
    if re.search(r"[\x00-\x1f]", path):
        raise ValueError(f"{path!r} has a control character: put backslashes in 'single quotes'")
    return path


def listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _typed(value: Any) -> Any:
    """Convert the text of a user's options to numbers and truth values, by its spelling."""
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


def check_options(function: Callable[..., Any], passed: int, options: dict[str, Any]) -> None:
    """Refuse options that `function` does not take, after its first `passed` arguments."""
    parameters = list(inspect.signature(function).parameters.values())
    positional = [x for x in parameters if x.kind in (x.POSITIONAL_ONLY, x.POSITIONAL_OR_KEYWORD)]
    named = {
        x.name: x
        for x in parameters
        if x not in positional[:passed] and x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY)
    }
    if not any(x.kind is x.VAR_KEYWORD for x in parameters):
        refuse_unknown_options(options, named)
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in options:
            raise KeyFault(f"lacks `{name}`, which has no default", "options")
        if isinstance(parameter.default, bool) and isinstance(options.get(name), str):
            raise KeyFault("is text, which is always true: write true or false", "options", name)


def refuse_unknown_options(options: Iterable[str], known: Iterable[str]) -> None:
    for name in options:
        if name not in known:
            hint = suggestion(name, known) if known else "There are none to give."
            raise KeyFault(f"unknown option. {hint}", "options", name)


Keywords = Annotated[dict[str, JsonValue], BeforeValidator(_typed)]
Count = Annotated[int, BeforeValidator(whole), Field(ge=1)]
Amount = Annotated[float, Field(ge=0)]
Number = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
Label = Annotated[str, AfterValidator(_label)]
FileName = Annotated[str, AfterValidator(_path)]
Names = Annotated[list[str], BeforeValidator(listed)]
Codes = Annotated[list[str], BeforeValidator(as_codes)]


class ConfigSection(BaseModel):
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


class SweepCell(ConfigSection):
    """Which combination of a sweep's values an entry is."""

    entry: Label  # The swept entry's own name.
    values: dict[str, str]  # By dotted key, as they were typed.
