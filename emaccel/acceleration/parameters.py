"""A user's parameters, in nested dicts, lists and tuples, to and from the methods' flat vector."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emaccel.acceleration.labels import in_order, is_labelled, with_labels
from emaccel.errors import InputError, suggestion
from emaccel.methods.problem import Array

Parameters = Any  # An array, a number, a Series or a frame, or dicts, lists and tuples of those.
Shape = tuple[int, ...]
Keys = tuple[Any, ...]  # The way from x0 down to a part of it.

_PAIR_HINT = ". If it also gives the objective, pass returns_objective=True"


def _subscripts(keys: Keys) -> str:
    return "".join(f"[{key!r}]" for key in keys)


def _name(keys: Keys) -> str:
    return repr(keys[0]) + _subscripts(keys[1:]) if isinstance(keys[0], str) else _subscripts(keys)


@dataclass(frozen=True, eq=False)
class Part:
    """One array among the parameters, and its place in the vector."""

    keys: Keys
    shape: Shape
    at: slice
    template: Any = None  # The Series or frame whose labels it has.
    is_complex: bool = False  # Its shape then has a last axis for the real and imaginary parts.

    @property
    def subscripts(self) -> str:
        return _subscripts(self.keys)

    @property
    def name(self) -> str:
        return _name(self.keys) if self.keys else "it"

    def row(self, index: int, key: Any) -> "Part":
        size = math.prod(self.shape[1:])
        first = self.at.start + index * size
        return Part((*self.keys, key), self.shape[1:], slice(first, first + size))

    def aligned(self, values: Any, source: str) -> Any:
        if self.template is None or not is_labelled(values):
            return values
        return in_order(values, self.template, source + self.subscripts)


class ComplexOutput(InputError):
    def __init__(self, source: str, part: Part) -> None:
        super().__init__(f"{source} gave complex numbers: make x0{part.subscripts} complex too")
        self.part = part


def _in_pairs(array: np.ndarray) -> np.ndarray:
    return np.stack([array.real, array.imag], axis=-1)


@dataclass(frozen=True, eq=False)
class _Group:
    """A dict, a list or a tuple of parameters. A list's keys are its positions."""

    keys: Keys
    kind: type
    members: dict[Any, "Part | _Group"]

    @property
    def noun(self) -> str:
        return "a dict" if self.kind is dict else f"a list or tuple of {len(self.members)}"

    def make(self, values: list[Any]) -> Any:
        if self.kind is dict:
            return dict(zip(self.members, values, strict=True))
        return self.kind(*values) if hasattr(self.kind, "_fields") else self.kind(values)


def _has_structure(value: Any, bare: bool) -> bool:
    """Whether reading it as one array would lose a name or a label."""
    if isinstance(value, Mapping):
        return True
    if not bare and (is_labelled(value) or hasattr(value, "_fields")):
        return True
    return isinstance(value, list | tuple) and any(
        _has_structure(item, bare) for item in value if not isinstance(item, int | float)
    )


def has_labels(value: Any) -> bool:
    """Whether it holds a Series, a frame or a named tuple."""
    if is_labelled(value) or hasattr(value, "_fields"):
        return True
    items = value.values() if isinstance(value, Mapping) else value
    is_container = isinstance(value, Mapping | list | tuple)
    return is_container and any(has_labels(x) for x in items if not isinstance(x, int | float))


def _is_group(value: Any, bare: bool) -> bool:
    if not isinstance(value, list | tuple):
        return isinstance(value, Mapping)
    if _has_structure(value, bare):
        return True
    try:
        np.asarray(value)
    except ValueError:  # It is ragged.
        return True
    return False


def _finite_array(keys: Keys, values: Any) -> Array:
    label = "x0" + _subscripts(keys)
    try:
        if values is None:
            raise TypeError("it is None")
        array = np.array(values, dtype=complex if np.iscomplexobj(values) else float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must be a rectangular array of numbers: {error}") from None
    if not np.isfinite(array).all():
        place = int(np.isfinite(array).argmin())
        raise InputError(
            f"{label} must be finite numbers, but entry {place} is {array.flat[place]}"
        )
    return array


@dataclass(frozen=True, eq=False)
class ParameterLayout:
    """The form of x0. With `bare`, a step is given arrays in place of Series and named tuples."""

    root: Part | _Group
    parts: tuple[Part, ...]
    size: int
    bare: bool = False
    has_labels: bool = False

    @classmethod
    def of(cls, x0: Parameters, bare: bool = False) -> tuple["ParameterLayout", Array]:
        """Also gives x0 as a vector."""
        parts: list[Part] = []
        arrays: list[Array] = []

        def read(keys: Keys, value: Any) -> Part | _Group:
            if _is_group(value, bare):
                is_dict = isinstance(value, Mapping)
                items = value.items() if is_dict else enumerate(value)
                members = {key: read((*keys, key), item) for key, item in items}
                return _Group(keys, dict if is_dict else type(value), members)
            array, first = _finite_array(keys, value), parts[-1].at.stop if parts else 0
            template = value if is_labelled(value) else None
            is_complex = np.iscomplexobj(array)
            array = _in_pairs(array) if is_complex else array
            at = slice(first, first + array.size)
            parts.append(Part(keys, array.shape, at, template, is_complex))
            arrays.append(array.ravel())
            return parts[-1]

        root = read((), x0)
        if not sum(map(len, arrays)):
            raise InputError("x0 is empty")
        layout = cls(root, tuple(parts), parts[-1].at.stop, bare, has_labels(x0))
        return layout, np.concatenate(arrays)

    def unpack(self, theta: Array, made_complex: Part | None = None) -> Parameters:
        """A copy, in case the user's function works in place. A named number is a scalar."""

        def build(node: Part | _Group) -> Any:
            if isinstance(node, _Group):
                return node.make([build(member) for member in node.members.values()])
            array = theta[node.at].reshape(node.shape).copy()
            if node.is_complex:
                array = array.view(complex)[..., 0]
            elif node is made_complex:
                array = array.astype(complex)
            if node.template is not None and not self.bare:
                return with_labels(array, node.template)
            return array[()] if node.keys else array

        return build(self.root)

    def pack(self, source: str, values: Parameters) -> tuple[Array, float]:
        """What the function `source` gave, and the precision of the coarsest type in it."""
        theta, precision = np.empty(self.size), 0.0
        for part, value in _matched(self.root, source, values):
            array = _conforming(source, part, value)
            theta[part.at] = array.ravel()
            if array.dtype.kind == "f" and array.itemsize < 8:
                precision = max(precision, float(np.finfo(array.dtype).eps))
        return theta, precision

    def each(self, source: str, setting: Any) -> Iterator[tuple[Part, Any]]:
        """Each part's own `bounds` or `constraints`, from a setting that is nested as x0 is."""
        return _settings(self.root, source, setting)

    def entry(self, index: int) -> str:
        part = next(part for part in self.parts if index < part.at.stop)
        return f"entry {index - part.at.start}" + (f" of {part.name}" if part.keys else "")


def _check_keys(source: str, node: Part | _Group, given: Mapping[Any, Any], known: Any) -> None:
    for key in given:
        if key not in known:
            hint = suggestion(str(key), map(str, known)) if len(known) else "It is one array."
            place = _subscripts(node.keys)
            raise InputError(f"{source}{place} has the key {key!r}, which x0{place} lacks. {hint}")


def _wrong_kind(source: str, node: Part | _Group, value: Any) -> InputError:
    noun = node.noun if isinstance(node, _Group) else "an array"
    if value is None and not node.keys:
        return InputError(f"{source} returned None: it must return {noun}")
    given = type(value).__name__
    if isinstance(value, list | tuple):
        given = f"a {given} of {len(value)}"
    place = f" for {_name(node.keys)}" if node.keys else ""
    message = f"{source} gave {given}{place}, but x0{_subscripts(node.keys)} is {noun}"
    is_pair = isinstance(value, tuple) and len(value) == 2 and not node.keys
    return InputError(message + _PAIR_HINT if is_pair else message)


def _matched(node: Part | _Group, source: str, value: Any) -> Iterator[tuple[Part, Any]]:
    if isinstance(node, Part):
        if value is None or isinstance(value, Mapping):
            raise _wrong_kind(source, node, value)
        yield node, value
        return
    if node.kind is dict and isinstance(value, Mapping):
        _check_keys(source, node, value, node.members)
    elif (
        node.kind is dict or not isinstance(value, list | tuple) or len(value) != len(node.members)
    ):
        raise _wrong_kind(source, node, value)
    for key, member in node.members.items():
        if node.kind is dict and key not in value:
            raise InputError(f"{source} gave no {_name(member.keys)}, which x0 has")
        yield from _matched(member, source, value[key])


def _conforming(source: str, part: Part, values: Any) -> np.ndarray:
    place = f" for {part.name}" if part.keys else ""
    values = part.aligned(values, f"{source}(x)")
    try:
        array = np.asarray(values)
        array = array if array.dtype.kind in "fiubc" else np.array(values, dtype=float)
    except (TypeError, ValueError):
        message = f"{source} gave no rectangular array of numbers{place}"
        is_pair = isinstance(values, tuple) and len(values) == 2 and not part.keys
        raise InputError(message + _PAIR_HINT if is_pair else message) from None
    if part.is_complex:
        array = _in_pairs(array)
    elif array.dtype.kind == "c":
        raise ComplexOutput(source, part)
    if array.shape != part.shape:
        # A column for a row, or a flattened matrix, has only one reading. A transpose has two.
        axes, wanted = ([n for n in shape if n != 1] for shape in (array.shape, part.shape))
        is_ambiguous = min(len(axes), len(wanted)) > 1 and axes != wanted
        if array.size != math.prod(part.shape) or is_ambiguous:
            own = slice(-1 if part.is_complex else None)
            raise InputError(
                f"{source} gave shape {array.shape[own]}{place}, but x0{part.subscripts} has shape "
                f"{part.shape[own]}"
            )
    return array


def _is_one_setting(setting: Any) -> bool:
    """A constraint's name, or a pair of bounds that are numbers or None."""
    if not isinstance(setting, list | tuple):
        return not isinstance(setting, Mapping)
    is_number = [not isinstance(x, str | list | tuple | Mapping) for x in setting]
    return len(setting) == 2 and all(is_number)


def _settings(node: Part | _Group, source: str, setting: Any) -> Iterator[tuple[Part, Any]]:
    if setting is None:
        return
    members = node.members if isinstance(node, _Group) else _rows(node, source, setting)
    is_list = isinstance(setting, list | tuple)
    if isinstance(setting, Mapping):
        fields = getattr(getattr(node, "kind", None), "_fields", ())
        setting = {fields.index(x) if x in fields else x: item for x, item in setting.items()}
        _check_keys(source, node, setting, members)
        settings = [setting.get(key) for key in members]
    elif isinstance(node, Part) and not members:
        if node.is_complex:
            raise InputError(f"x0{node.subscripts} is complex, and so can have no {source}")
        if node.at.stop > node.at.start:
            yield node, setting
        return
    elif _is_one_setting(setting) or (is_list and getattr(node, "kind", None) is dict):
        settings = [setting] * len(members)
    elif len(setting) == len(members):
        settings = list(setting)
    else:
        place = _subscripts(node.keys)
        raise InputError(
            f"{source}{place} has {len(setting)} items, but x0{place} has {len(members)}"
        )
    for member, member_setting in zip(members.values(), settings, strict=True):
        yield from _settings(member, source, member_setting)


def _rows(part: Part, source: str, setting: Any) -> dict[Any, "Part | _Group"]:
    """An array's rows, if there is a setting for each. A list of equal parts is one array."""
    if isinstance(setting, Mapping) and part.template is not None and len(part.shape) == 1:
        return {label: part.row(i, label) for i, label in enumerate(part.template.index)}
    if source == "constraints" and isinstance(setting, list | tuple) and part.shape:
        return {i: part.row(i, i) for i in range(part.shape[0])}
    return {}
