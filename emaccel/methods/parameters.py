"""A user's parameters, as one array or a dict of them, to and from the methods' flat vector."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.methods.problem import Array

Parameters = Any  # Whatever NumPy reads as one array, or a dict of such.
Shape = tuple[int, ...]


def _label(name: Any) -> str:
    return "x0" if name is None else f"x0[{name!r}]"


def _checked(name: Any, values: Any) -> Array:
    label = _label(name)
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must be a rectangular array of real numbers: {error}") from None
    if not np.isfinite(array).all():
        place = int(np.isfinite(array).argmin())
        raise InputError(
            f"{label} must be finite numbers, but entry {place} is {array.flat[place]}"
        )
    return array


@dataclass(frozen=True)
class Layout:
    """Each part's shape and its place in the vector. A lone array has the name None."""

    parts: dict[Any, tuple[Shape, slice]]
    size: int

    @classmethod
    def of(cls, x0: Parameters) -> tuple["Layout", Array]:
        """Also gives x0 as a vector."""
        named = x0 if isinstance(x0, Mapping) else {None: x0}
        arrays = {name: _checked(name, values) for name, values in named.items()}
        parts, size = {}, 0
        for name, array in arrays.items():
            parts[name], size = (array.shape, slice(size, size + array.size)), size + array.size
        if not size:
            raise InputError("x0 is empty")
        return cls(parts, size), np.concatenate([array.ravel() for array in arrays.values()])

    @property
    def named(self) -> bool:
        return None not in self.parts

    def unpack(self, theta: Array) -> Parameters:
        """A copy, in case the user's function works in place. A named number is a scalar."""
        if not self.named:
            return theta.reshape(self.parts[None][0]).copy()
        return {
            name: theta[at].reshape(shape).copy()[()] for name, (shape, at) in self.parts.items()
        }

    def pack(self, source: str, values: Parameters) -> tuple[Array, float]:
        """What the function `source` gave, and the precision of the coarsest type in it."""
        if values is None:
            kind = "a dict" if self.named else "an array"
            raise InputError(f"{source} returned None: it must return {kind}")
        if self.named != isinstance(values, Mapping):
            pair, kind = isinstance(values, tuple) and len(values) == 2, type(values).__name__
            raise InputError(
                f"{source} gave {kind}, but x0 is {'a' if self.named else 'no'} dict"
                + ". If it also gives the objective, pass returns_objective=True" * pair
            )
        given = values if self.named else {None: values}
        if given.keys() != self.parts.keys():
            self.check_names(source, given)
            lacking = next(name for name in self.parts if name not in given)
            raise InputError(f"{source} gave no {lacking!r}, which x0 has")
        theta, precision = np.empty(self.size), 0.0
        for name, (shape, at) in self.parts.items():
            array = _conforming(source, name, given[name], shape)
            theta[at] = array.ravel()
            if array.dtype.kind == "f" and array.itemsize < 8:
                precision = max(precision, float(np.finfo(array.dtype).eps))
        return theta, precision

    def check_names(self, source: str, given: Mapping[Any, Any]) -> None:
        for name in (name for name in given if name not in self.parts):
            hint = suggestion(str(name), map(str, self.parts)) if self.named else "It is one array."
            raise InputError(f"{source} has the key {name!r}, which x0 lacks. {hint}")

    def each(self, source: str, given: Any) -> Iterator[tuple[str, Shape, slice, Any]]:
        """A setting that is a dict by name, or else one for all the parts."""
        if isinstance(given, Mapping):
            self.check_names(source, given)
        for name, (shape, at) in self.parts.items():
            own = given.get(name) if isinstance(given, Mapping) else given
            if own is not None and at.stop > at.start:
                yield _label(name), shape, at, own

    def entry(self, index: int) -> str:
        name, at = next((name, at) for name, (_, at) in self.parts.items() if index < at.stop)
        return f"entry {index - at.start}" + ("" if name is None else f" of {name!r}")


def _conforming(source: str, name: Any, values: Any, shape: Shape) -> np.ndarray:
    of = "" if name is None else f" for {name!r}"
    try:
        array = np.asarray(values)
        array = array if array.dtype.kind in "fiub" else np.array(values, dtype=float)
    except (TypeError, ValueError):
        pair = name is None and isinstance(values, tuple) and len(values) == 2
        raise InputError(
            f"{source} gave no rectangular array of real numbers{of}"
            + ". If it also gives the objective, pass returns_objective=True" * pair
        ) from None
    if array.shape != shape:
        axes, wanted = ([n for n in each if n != 1] for each in (array.shape, shape))
        if array.size != math.prod(shape) or (min(len(axes), len(wanted)) > 1 and axes != wanted):
            raise InputError(
                f"{source} gave shape {array.shape}{of}, but {_label(name)} has shape {shape}"
            )
    return array
