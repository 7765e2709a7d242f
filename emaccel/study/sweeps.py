"""Write out each `sweep` of a config as one entry for each combination of its values."""

import contextlib
import copy
import hashlib
import itertools
import math
from typing import Any

from emaccel.errors import suggestion
from emaccel.fitting.keys import LONGEST_LABEL, Quoted
from emaccel.scripts import Function
from emaccel.study.config import MOST_ENTRIES
from emaccel.study.document import ConfigDocument, Place

# These say which entry it is, and so cannot vary within it.
_IDENTITY_KEYS = ("name", "label", "like", "sweep", "cell")


def expand_sweeps(document: ConfigDocument, section: str, entries: list[Any]) -> list[Any]:
    """The entries of `methods` or `datasets`, with their cells in place of the swept ones.

    The document is told where each came from, so that a fault names the line that was typed.
    """
    sweeps = [_checked(document, (section, i, "sweep"), entry) for i, entry in enumerate(entries)]
    total, limit = 0, MOST_ENTRIES[section]
    for i, sweep in enumerate(sweeps):
        total += math.prod(map(len, sweep.values()))
        if total > limit and any(sweeps):
            swept = max((j for j in range(i + 1) if sweeps[j]), default=i)
            raise document.error(
                (section, swept, "sweep"),
                f"the study would have {total:,} {section} or more; the limit is {limit:,}",
            )
    expanded: list[Any] = []
    origins: dict[Place, Place] = {}
    for i, (entry, sweep) in enumerate(zip(entries, sweeps, strict=True)):
        if isinstance(entry, dict):
            entry = {key: value for key, value in entry.items() if key != "sweep"}
        for values in itertools.product(*sweep.values()):
            place = (section, len(expanded))
            origins[place] = (section, i)
            cell = copy.deepcopy(entry) if sweep else entry
            for key, value in zip(sweep, values, strict=True):
                typed_at = (section, i, "sweep", key)
                for path in _assign(document, typed_at, cell, key, copy.deepcopy(value)):
                    origins[(*place, *path)] = typed_at
            if sweep:
                _name_cell(section, cell, entry, dict(zip(sweep, map(_typed, values), strict=True)))
            expanded.append(cell)
    document.origins |= origins
    return expanded


def _checked(document: ConfigDocument, place: Place, entry: Any) -> dict[str, list[Any]]:
    sweep = entry.get("sweep") if isinstance(entry, dict) else None
    if sweep is None:
        return {}
    if not isinstance(sweep, dict):
        raise document.error(place, "should be keys, each with a list, as in {points: [50, 100]}")
    for key, values in sweep.items():
        if key.split(".")[0] in _IDENTITY_KEYS:
            raise document.error((*place, key), "cannot be swept: write one entry for each")
        if not isinstance(values, list) or not values:
            raise document.error((*place, key), "should be a list of values, as in [1, 2, 4]")
        if len(set(map(_meant, values))) < len(values):
            raise document.error((*place, key), "has a value twice: keep only one")
        for outer in sweep:
            if key.startswith(f"{outer}."):
                raise document.error((*place, key), f"is inside `{outer}`, which is swept too")
    return sweep


def _assign(
    document: ConfigDocument, typed_at: Place, cell: Any, key: str, value: Any
) -> list[Place]:
    """Set a dotted key. Gives the places in the cell that the key made or replaced."""
    holder, parts = cell, key.split(".")
    path: Place = ()
    made = []
    for depth, part in enumerate(parts):
        index: str | int = part
        outer = ".".join(parts[:depth])
        if isinstance(holder, list):
            positions = list(map(str, range(len(holder))))
            if part not in positions:
                fault = f"`{outer}` is a list, with no item {part!r}. {suggestion(part, positions)}"
                raise document.error(typed_at, fault)
            index = int(part)
        elif not isinstance(holder, dict):
            raise document.error(typed_at, f"`{outer}` is one value, with no key {part!r}")
        path = (*path, index)
        if depth == len(parts) - 1:
            holder[index] = value
            made.append(path)
        elif isinstance(holder, dict) and holder.get(index) is None:
            holder[index] = {}
            made.append(path)
        holder = holder[index]
    return made


def _typed(value: Any) -> str:
    """A value as it was typed. A file's document keeps every scalar as text."""
    if isinstance(value, list):
        return f"[{', '.join(map(_typed, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None else str(value)


def _meant(value: Any) -> str | float:
    """0.5 and 0.50 are one value."""
    text = _typed(value)
    if not isinstance(value, Quoted):
        with contextlib.suppress(ValueError):
            return float(text)
    return text


def _name_cell(
    section: str, cell: dict[str, Any], entry: dict[str, Any], values: dict[str, str]
) -> None:
    if section == "methods":
        name_key, name = "label", entry.get("label") or entry.get("method") or "method"
        name = name.name if isinstance(name, Function) else name
    else:
        name_key, name = "name", entry.get("name")
    if not isinstance(name, str):  # The schema will word that.
        return
    settings = ",".join(f"{key.rpartition('.')[2]}={value}" for key, value in values.items())
    if (room := LONGEST_LABEL - len(name.strip()) - 2) < len(settings) and room > 20:
        settings = f"{hashlib.sha256(settings.encode()).hexdigest()[:6]}...{settings[9 - room :]}"
    cell[name_key] = f"{name.strip()}[{settings}]"
    cell["cell"] = {"entry": name, "values": values}
    if section == "datasets":
        cell["twin_of"] = cell.get("twin_of") or name
