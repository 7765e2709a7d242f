"""Find a config, check it, and word its faults.

A file may be UTF-8, UTF-16 or UTF-32, with any line ends and with or without a byte-order mark. In
another encoding, only comments may have characters outside ASCII.
"""

import functools
import gc
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from emaccel.errors import InputError, suggestion
from emaccel.fitting.datasets import Dataset, dataset_class
from emaccel.fitting.keys import KeyFault, listed
from emaccel.study.config import Config, MethodConfig
from emaccel.study.document import ConfigDocument, Place, read_document
from emaccel.study.sweeps import expand_sweeps

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the configs inside the package; a checkout has them beside it.
SHIPPED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def find_config(name: str, folder: Path = Path()) -> Path:
    """A file under `folder`, or else the shipped config of this name."""
    if os.path.isfile(folder / name):
        return folder / name
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.yaml"))}
    if name.removesuffix(".yaml") in shipped:
        return shipped[name.removesuffix(".yaml")]
    hint = suggestion(Path(name).stem, shipped)
    raise InputError(f"{name} is neither a file nor the name of a shipped config. {hint}")


def load_config(path: Path, run_code: bool = False) -> Config:
    """Read and check a config. `run_code` also runs the files it names, to check their options."""
    # A large config makes millions of objects, and the collector would walk them again and again.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return config_of(read_document(path), run_code)
    finally:
        if collecting:
            gc.enable()


def config_of(document: ConfigDocument, run_code: bool) -> Config:
    path, content = document.path, dict(document.content)
    if content.get("name") is None:
        content["name"] = path.stem
    if isinstance(content.get("datasets"), list):
        datasets, read = enumerate(content["datasets"]), functools.cache(read_document)
        content["datasets"] = [_borrow(document, i, dataset, read) for i, dataset in datasets]
    for section in ("methods", "datasets"):
        if isinstance(content.get(section), list):
            content[section] = expand_sweeps(document, section, content[section])
    config = _validated(document, content)
    if run_code:
        # The config puts the baseline first, so the methods are taken again in the file's order.
        methods = listed(content.get("methods", []))
        in_order = [MethodConfig.model_validate(x, context=path.parent) for x in methods]
        _check_keys(document, "methods", in_order)
        _check_keys(document, "datasets", config.datasets)
    return config


def _check_keys(
    document: ConfigDocument, section: str, entries: Sequence[MethodConfig | Dataset]
) -> None:
    for i, entry in enumerate(entries):
        try:
            entry.check_keys(document.path.parent)
        except (KeyFault, InputError) as fault:
            raise document.error((section, i, *getattr(fault, "place", ())), str(fault)) from None


def _validated(document: ConfigDocument, content: dict[str, Any]) -> Config:
    while True:
        try:
            return Config.model_validate(content, context=document.path.parent)
        except ValidationError as invalid:
            faults = invalid.errors(include_url=False)
        # Only the schema knows where nothing is itself a value, so it points out the empty keys.
        empty = [fault["loc"] for fault in faults if fault["input"] is None]
        if not sum(_remove_key(content, place) for place in empty):
            # The cells of a sweep repeat each other's faults.
            messages = dict.fromkeys(_word(document, fault) for fault in faults[:100])
            raise InputError("\n".join(list(messages)[:5]))


def _remove_key(content: Any, place: Place) -> bool:
    """Takes out a key that has no value, so that its default holds. A list's items stay."""
    try:
        for part in place[:-1]:
            content = content[part]
    except (LookupError, TypeError):
        return False
    if not isinstance(content, dict) or content.get(place[-1], "") is not None:
        return False
    del content[place[-1]]
    return True


def _borrow(
    document: ConfigDocument, index: int, dataset: Any, read: Callable[[Path], ConfigDocument]
) -> Any:
    """Apply `like: OTHER`, which takes defaults from that config's data set of the same name."""
    if not isinstance(dataset, dict) or "like" not in dataset:
        return dataset
    dataset_keys, place = dict(dataset), ("datasets", index, "like")
    source, name = dataset_keys.pop("like"), dataset_keys.get("name")
    if source is None:
        return dataset_keys
    if not isinstance(source, str) or not isinstance(name, str):
        raise document.error(place, "takes one config, and needs the data set's `name` beside it")
    try:
        path = find_config(source, document.path.parent)
        entries = read(path).content.get("datasets")
    except InputError as error:
        raise document.error(place, str(error)) from None
    others = {
        entry["name"]: entry
        for entry in (entries if isinstance(entries, list) else ())
        if isinstance(entry, dict) and isinstance(entry.get("name"), str)
    }
    if name not in others:
        hint = f". {suggestion(name, others)}" if others else ""
        raise document.error(place, f"{path.name} has no data set named {name!r}{hint}")
    other = dict(others[name])
    if "like" in other:
        raise document.error(place, f"{path.name} borrows it too: name its first home")
    try:
        path_keys = dataset_class(other | dataset_keys).paths_among(other)
    except KeyFault:  # The schema will word it.
        path_keys = []
    for key in path_keys:
        if not other[key].startswith("~"):
            # Joined and never shortened: past a symbolic link, `..` does not undo a step.
            home = Path(source) if path == document.path.parent / source else path
            other[key] = str(home.parent / other[key])
    return other | dataset_keys


def _word(document: ConfigDocument, fault: Any) -> str:
    place, cause = fault["loc"], fault.get("ctx", {}).get("error")
    if cause is not None:
        return str(document.error((*place, *getattr(cause, "place", ())), str(cause)))
    if fault["type"] == "missing":
        return str(document.error(place, "is required"))
    message = fault["msg"].removeprefix("Input ").split(", unable to parse")[0]
    if fault["type"] == "model_type":
        message = "should be keys and values"
    given = "nothing" if fault["input"] is None else repr(fault["input"])[:60]
    return str(document.error(place, f"{message}; got {given}"))
