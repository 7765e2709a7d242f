"""A study's data: drawn from its models, or read from its files."""

import contextlib
import hashlib
import itertools
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.files import file_stem
from emaccel.fitting.datasets import Data, Dataset, Tell
from emaccel.kernel.processes import Lost, Pool
from emaccel.methods.problem import Array
from emaccel.methods.registry import find_method
from emaccel.study.config import Config
from emaccel.study.streams import stream

_NO_STEPS = "Only a `problem` can have others, in the `steps` of its FixedPoint."


@dataclass(frozen=True, eq=False)
class Sample:
    dataset: Dataset
    draw: int
    data: Data

    @property
    def values(self) -> Array:
        return self.data.values

    @property
    def columns(self) -> tuple[str, ...]:
        return self.data.columns

    @cached_property
    def checksum(self) -> str:
        digest = hashlib.sha256(repr(self.values.shape).encode())
        digest.update(np.ascontiguousarray(self.values).data)
        return digest.hexdigest()


def synthesise(dataset: Dataset, seed: int, draw: int, tell: Tell = lambda line: None) -> Sample:
    """One draw of a synthetic data set, or the rows of a real one's file."""
    return Sample(dataset, draw, dataset.load(stream(seed, dataset.stream, draw, "data"), tell))


def data_names(config: Config) -> set[str]:
    """The names that `--data NAME=PATH` can fill."""
    return {dataset.data_option[0] for dataset in config.datasets if dataset.data_option}


def files_named(config: Config, config_path: Path, given: Mapping[str, Path]) -> list[Path]:
    """Every file or folder that a data set names, even if this command does not read it."""
    paths = (
        config_path.parent / os.path.expanduser(vars(dataset)[key])
        for dataset in config.datasets
        for key in dataset.paths_among(vars(dataset))
    )
    return list(dict.fromkeys([*paths, *given.values()]))


def try_in_workers(config: Config, datasets: list[Dataset]) -> None:
    """Make the users' problems where they can be lost, before this process risks doing so."""
    calls = {x.name: (None, (x, config.seed, config.draws)) for x in datasets}
    with Pool(1) as pool:
        for name, result in pool.map(_try_loading, calls):
            if isinstance(result, Lost):
                raise InputError(
                    f"data set {name!r}: as its problem was made and first tried, the process "
                    f"{result.cause}"
                )


def _try_loading(shared: None, recipe: tuple[Dataset, int, int]) -> None:
    dataset, seed, draws = recipe
    with contextlib.suppress(Exception):  # The same will be raised, and worded, by `load_samples`.
        for draw in range(draws):
            synthesise(dataset, seed, draw)


def load_samples(
    config: Config, config_path: Path, given: Mapping[str, Path], tell: Tell
) -> list[Sample]:
    try:
        methods = [find_method(method.code) for method in config.methods]
    except InputError as error:
        raise InputError(f"{config_path}: methods: {error}") from None
    users = [_located(x, config_path.parent, given) for x in config.datasets if x.runs_users_code]
    try_in_workers(config, users)
    samples: list[Sample] = []
    held: dict[tuple[str, np.dtype], Array] = {}  # The cells of a sweep share one copy.
    for dataset in config.datasets:
        try:
            for sample in _draws(config, _located(dataset, config_path.parent, given), tell):
                values = held.setdefault((sample.checksum, sample.values.dtype), sample.values)
                is_new = values is sample.values
                samples.append(
                    sample if is_new else replace(sample, data=replace(sample.data, values=values))
                )
            task = samples[-1].data.task
            for entry, method in zip(config.methods, methods, strict=True):
                method.require(task.offers, "this problem")
                if entry.step and entry.step not in task.steps:
                    hint = suggestion(entry.step, task.steps) if task.steps else _NO_STEPS
                    raise InputError(f"it has no step {entry.step!r}, for {entry.name}. {hint}")
        except InputError as error:
            message = _in_keys(str(error))
            raise InputError(f"{config_path}: data set {dataset.name!r}: {message}") from None
    return samples


def _draws(config: Config, dataset: Dataset, tell: Tell) -> list[Sample]:
    def tell_of_it(line: str) -> None:
        tell(f"{dataset.name}: {_in_keys(line)}")

    draws = range(config.draws_of(dataset))
    samples = [synthesise(dataset, config.seed, draw, tell_of_it) for draw in draws]
    dataset.check(samples[-1].data)
    return samples


def _in_keys(message: str) -> str:
    """Turn the flags of `emaccel fit` that a reader's message suggests into config keys."""
    message = re.sub(r"keep it with --not-missing [\w/#]+", "give it another name", message)
    message = re.sub(r"--(drop|keep)-missing", r"`\1_missing: true`", message)
    return re.sub(r"--(columns|exclude|sequence|emissions|model)", r"`\1:`", message)


def _located(dataset: Dataset, folder: Path, given: Mapping[str, Path]) -> Dataset:
    """The data set with paths that work from the current folder."""
    keys = vars(dataset)
    paths = {key: str(folder / os.path.expanduser(keys[key])) for key in dataset.paths_among(keys)}
    if dataset.data_option:
        name, key = dataset.data_option
        if name in given:
            paths[key] = str(given[name])
        elif key not in paths:
            raise InputError(
                f"it has no model to draw from, and no `{key}`: give its file with "
                f"--data {name}=PATH"
            )
    return dataset.model_copy(update=paths)


def synthetic_files(configs: list[tuple[Path, Config]]) -> dict[str, Sample]:
    """Every synthetic sample, by the name of its CSV file."""
    files: dict[str, tuple[str, Sample]] = {}
    for path, config in configs:
        synthetic = [dataset for dataset in config.datasets if dataset.writable]
        if not synthetic:
            raise InputError(f"{path} has no data set with a model to draw from")
        for dataset, draw in itertools.product(synthetic, range(config.draws)):
            sample = synthesise(_located(dataset, path.parent, {}), config.seed, draw)
            name = file_stem(dataset.name) + (f"-draw{draw}.csv" if draw else ".csv")
            _, first = files.setdefault(name.lower(), (name, sample))  # Some disks ignore case.
            if first.checksum != sample.checksum:
                raise InputError(
                    f"{path}: two different data sets would be written to {name}: rename one, or "
                    "give each config its own --out"
                )
    return dict(files.values())
