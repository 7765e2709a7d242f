"""The families of models, by name. Each is imported only when it is asked for."""

import importlib
from typing import TYPE_CHECKING, Any, NamedTuple

from emaccel.errors import InputError, suggestion

if TYPE_CHECKING:
    from emaccel.fitting.datasets import Dataset
    from emaccel.fitting.family import Family


class _Homes(NamedTuple):
    keys: str  # Its subclass of `Dataset`, for studies.
    family: str | None = None  # Its subclass of `Family`, if users can fit it.


FAMILIES = {
    "mixture": _Homes("mixture.keys:MixtureDataset", "mixture.family:Mixtures"),
    "hmm": _Homes("hmm.keys:ChainDataset", "hmm.family:Chains"),
    "network": _Homes("network.keys:NetworkDataset", "network.family:Networks"),
    "classes": _Homes("network.keys:ClassesDataset", "network.family:Classes"),
    "problem": _Homes("classic.keys:ProblemDataset"),
}


def _load(place: str) -> Any:
    module, _, name = place.partition(":")
    return getattr(importlib.import_module(f"emaccel.{module}"), name)


def keys_of(keys: Any) -> "type[Dataset]":
    """A data set's family is its `model`, or else the one that another of its keys is named for."""
    from emaccel.fitting.keys import KeyFault

    given = keys if isinstance(keys, dict) else {}
    name = given.get("model") or next((name for name in FAMILIES if name in given), "mixture")
    if str(name).strip().lower() not in FAMILIES:
        raise KeyFault(f"unknown value {name!r}. {suggestion(str(name), FAMILIES)}", "model")
    return _load(FAMILIES[name.strip().lower()].keys)


def family_named(name: str) -> "Family[Any]":
    places = {name: homes.family for name, homes in FAMILIES.items() if homes.family}
    if name not in places:
        raise InputError(f"unknown model {name!r}. {suggestion(name, places)}")
    return _load(places[name])()
