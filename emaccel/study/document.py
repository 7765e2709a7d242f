"""Read a YAML file, or a dict, into plain values, remembering the line of each.

Scalars stay text, and the schema gives them their types. So `1e-5` is a number where a number is
wanted, and `no` or `007` is a name where a name is wanted.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from emaccel.errors import InputError
from emaccel.files import STANDARD_STREAM, note_input
from emaccel.fitting.keys import Quoted
from emaccel.scripts import Function
from emaccel.tabular import decode

MOST_BYTES = 2**20
MOST_VALUES = 1_000_000  # With aliases written out.
MOST_DEPTH = 20

# libyaml, which PyYAML's wheels include, is some ten times faster.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

Place = tuple[str | int, ...]


@dataclass
class ConfigDocument:
    path: Path
    lines: dict[Place, int] = field(default_factory=dict)
    content: Any = None
    # Where each entry and swept key of the expanded config was typed.
    origins: dict[Place, Place] = field(default_factory=dict)

    def error(self, place: Place, message: str) -> InputError:
        depth = next((n for n in range(len(place), 0, -1) if place[:n] in self.origins), 0)
        if depth:
            origin = self.origins[place[:depth]]
            place = origin if "sweep" in origin else origin + place[depth:]
        known = next((place[:n] for n in range(len(place), 0, -1) if place[:n] in self.lines), ())
        line = f", line {self.lines[known]}" if known else ""
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
        return InputError(f"{self.path}{line}: {key.lstrip('.') + ': ' if key else ''}{message}")


def read_document(path: Path) -> ConfigDocument:
    note_input(os.path.abspath(path) if str(path) == STANDARD_STREAM else str(path))
    try:
        with path.open("rb") as stream:
            raw = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path} is over the limit of 1 MiB for a config")
    text, guess = decode(raw, str(path))
    # Text pasted from a page or a word processor brings these two with it.
    text = text.replace("\xa0", " ").replace("\u2212", "-")
    document = ConfigDocument(path)
    try:
        _check_depth(document, text)
        root = yaml.compose(text, _LOADER)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # A new libyaml's own limit, met reading ahead.
            error.problem = f"nested more than {MOST_DEPTH} deep"
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        lines = text.splitlines()[error.problem_mark.line :] if error.problem_mark else []
        tabbed = lines and lines[0].lstrip(" ").startswith("\t")
        hint = " Indent with spaces, not tabs." if tabbed else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}.{hint}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # The last two: a wild \U escape.
        raise document.error((), f"not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(root, yaml.MappingNode):
        raise document.error((), "a config must be keys and values, with at least `datasets`")
    document.content = _Converter(document, guess is not None).convert(root, (), 0)
    return document


def document_of(config: Mapping[str, Any]) -> ConfigDocument:
    """A config that was passed from Python. Its paths are from the current folder."""
    document = ConfigDocument(Path("study"))

    def plain(value: Any, place: Place) -> Any:
        if len(place) > MOST_DEPTH:
            raise document.error(place[:1], f"over the limit of values nested {MOST_DEPTH} deep")
        if isinstance(value, Mapping):
            return {str(key): plain(item, (*place, str(key))) for key, item in value.items()}
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, list | tuple | range):
            return [plain(item, (*place, i)) for i, item in enumerate(value)]
        if isinstance(value, str | os.PathLike):
            return Quoted(os.fspath(value))
        return value if value is None or isinstance(value, int | float) else Function(value)

    document.content = plain(config, ())
    return document


def _check_depth(document: ConfigDocument, text: str) -> None:
    """Stops before composing, since an old libyaml recurses in C without limit."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
            if depth > MOST_DEPTH + 1:
                line = event.start_mark.line + 1 if event.start_mark else 1
                limit = f"over the limit of values nested {MOST_DEPTH} deep"
                raise InputError(f"{document.path}, line {line}: {limit}")
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1


class _Converter:
    def __init__(self, document: ConfigDocument, guessed_encoding: bool) -> None:
        self.document = document
        self.guessed_encoding = guessed_encoding
        self.values = 0

    def convert(self, node: yaml.Node, place: Place, depth: int) -> Any:
        self.values += 1
        if self.values > MOST_VALUES or depth > MOST_DEPTH:
            limits = f"{MOST_VALUES:,} values, nested {MOST_DEPTH} deep"
            raise self.document.error(place[:1], f"over the limit of {limits}")
        if len(place) < 5:
            self.document.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, (*place, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place, depth)
        if self.guessed_encoding and not node.value.isascii():  # In a comment it does no harm.
            fault = f"the file is not UTF-8, so {node.value[:60]!r} may be misread"
            raise self.document.error(place, f"{fault}: save it as UTF-8")
        if getattr(node, "style", None):
            return Quoted(node.value)
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, place: Place, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.document.error(place, "a key must be a plain word")
            self.document.lines[(*place, key.value)] = key.start_mark.line + 1
            if key.value in mapping:
                raise self.document.error((*place, key.value), "duplicate key: keep only one")
            mapping[key.value] = self.convert(value, (*place, key.value), depth + 1)
        merged = mapping.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self.document.error((*place, "<<"), "only keys and values can be merged")
            mapping = base | mapping
        return mapping
