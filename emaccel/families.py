"""The families of models, by name. Each is imported only when it is asked for."""

import importlib
from typing import TYPE_CHECKING, Any, NamedTuple

from emaccel.errors import InputError, suggestion

if TYPE_CHECKING:
    from emaccel.fitting.family import Dataset


class Family(NamedTuple):
    keys: str  # Its subclass of `Dataset`.
    commands: str | None = None  # The module behind `emaccel fit` and `predict`, if it has them.


FAMILIES = {
    "mixture": Family("mixture.keys:MixtureDataset", "cli.mixture"),
    "hmm": Family("hmm.keys:ChainDataset", "cli.hmm"),
    "network": Family("network.keys:NetworkDataset", "cli.network.tables"),
    "classes": Family("network.keys:ClassesDataset", "cli.network.classes"),
    "problem": Family("classic.keys:ProblemDataset"),
}


def _load(place: str) -> Any:
    module, _, name = place.partition(":")
    found = importlib.import_module(f"emaccel.{module}")
    return getattr(found, name) if name else found


def keys_of(keys: Any) -> "type[Dataset]":
    """A data set's family is its `model`, or else the one that another of its keys is named for."""
    from emaccel.fitting.keys import KeyFault

    given = keys if isinstance(keys, dict) else {}
    name = given.get("model") or next((name for name in FAMILIES if name in given), "mixture")
    if str(name).strip().lower() not in FAMILIES:
        raise KeyFault(f"unknown value {name!r}. {suggestion(str(name), FAMILIES)}", "model")
    return _load(FAMILIES[name.strip().lower()].keys)


def commands_of(name: str) -> Any:
    places = {name: family.commands for name, family in FAMILIES.items() if family.commands}
    if name not in places:
        raise InputError(f"unknown model {name!r}. {suggestion(name, places)}")
    return _load(places[name])
