"""The families of models, by name. Each is imported only when it is asked for."""

import importlib
from typing import Any, NamedTuple

from emaccel.errors import InputError, suggestion


class Homes(NamedTuple):
    """Where a family's classes are, each as "module:name"."""

    dataset: str | None = None  # Its subclass of `Dataset`, if studies can use it.
    family: str | None = None  # Its subclass of `Family`, if users can fit it.
    # The same two, for models whose columns have roles.
    dataset_of_parts: str | None = None
    family_of_parts: str | None = None


FAMILIES = {
    "mixture": Homes(
        "emaccel.mixture.keys:MixtureDataset",
        "emaccel.mixture.family:Mixtures",
        "emaccel.parts.keys:PartsDataset",
        "emaccel.parts.family:MixturesOfParts",
    ),
    "hmm": Homes(
        "emaccel.hmm.keys:ChainDataset",
        "emaccel.hmm.family:Chains",
        "emaccel.parts.keys:PartsDataset",
        "emaccel.hmm.of_parts:ChainsOfParts",
    ),
    "network": Homes("emaccel.network.keys:NetworkDataset", "emaccel.network.family:Networks"),
    "classes": Homes(
        "emaccel.network.keys:ClassesDataset",
        "emaccel.network.family:Classes",
        "emaccel.parts.keys:PartsDataset",
        "emaccel.parts.family:ClassesOfParts",
    ),
    "problem": Homes("emaccel.classic.keys:ProblemDataset"),
}


def load_class(home: str) -> Any:
    module, _, name = home.partition(":")
    return getattr(importlib.import_module(module), name)


def family_named(name: str, of_parts: bool = False) -> Any:
    """An instance of its subclass of `Family`."""
    homes = {name: homes.family for name, homes in FAMILIES.items() if homes.family}
    if name not in homes:
        raise InputError(f"unknown model {name!r}. {suggestion(name, homes)}")
    return load_class((of_parts and FAMILIES[name].family_of_parts) or homes[name])()


def family_of(model: Any) -> Any:
    return family_named(model.family, model.has_parts)
