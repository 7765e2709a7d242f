"""A study's data: drawn from its models, or read from its files."""

import hashlib
import itertools
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from emaccel.errors import InputError
from emaccel.files import file_stem
from emaccel.methods.problem import Array
from emaccel.mixture.fitting import check_size
from emaccel.mixture.kinds import KINDS
from emaccel.mixture.points import Points
from emaccel.study.config import Config, DatasetConfig
from emaccel.study.spectra import sample_spectra
from emaccel.study.streams import stream
from emaccel.tabular import read_table


@dataclass(frozen=True, eq=False)
class Sample:
    dataset: DatasetConfig
    draw: int
    values: Array
    columns: tuple[str, ...]

    @cached_property
    def checksum(self) -> str:
        digest = hashlib.sha256(repr(self.values.shape).encode())
        digest.update(np.ascontiguousarray(self.values).data)
        return digest.hexdigest()


def synthesise(dataset: DatasetConfig, seed: int, draw: int) -> Sample:
    assert dataset.points is not None
    generator = stream(seed, dataset.name, draw, "data")
    if dataset.mixture:
        values = dataset.mixture.build().sample(dataset.points, generator)
    else:
        values = sample_spectra(dataset.points, generator)
    return Sample(dataset, draw, values, tuple(f"x{a + 1}" for a in range(values.shape[1])))


def data_names(config: Config) -> set[str]:
    """The names that `--data NAME=PATH` can fill."""
    return {dataset.data or dataset.name for dataset in config.datasets if not dataset.synthetic}


def load_samples(
    config: Config, config_path: Path, given: Mapping[str, Path], tell: Callable[[str], None]
) -> list[Sample]:
    samples: list[Sample] = []
    for dataset in config.datasets:
        try:
            if dataset.synthetic:
                samples += [synthesise(dataset, config.seed, draw) for draw in range(config.draws)]
            else:
                samples.append(_read(dataset, config_path.parent, given, tell))
            points = Points(samples[-1].values, keep_missing=True)
            check_size(KINDS[dataset.covariance], dataset.fitted_components, points.features)
            points.require_distinct(dataset.fitted_components)
        except InputError as error:
            message = _in_keys(str(error))
            raise InputError(f"{config_path}: data set {dataset.name!r}: {message}") from None
    return samples


def _in_keys(message: str) -> str:
    """The reader offers the options of `emaccel fit`."""
    message = re.sub(r"--(drop|keep)-missing", r"`\1_missing: true`", message)
    return re.sub(r"--(columns|exclude)", r"`\1:`", message)


def _read(
    dataset: DatasetConfig, folder: Path, given: Mapping[str, Path], tell: Callable[[str], None]
) -> Sample:
    name = dataset.data or dataset.name
    if name not in given and not dataset.file:
        raise InputError(f"it has no `mixture` or `file`: give its file with --data {name}=PATH")
    path = given.get(name) or folder / os.path.expanduser(str(dataset.file))
    table = read_table(
        path,
        dataset.columns,
        drop_missing=dataset.drop_missing,
        exclude=dataset.exclude,
        keep_missing=bool(dataset.keep_missing),
    )
    for line in table.describe():
        tell(f"{dataset.name}: {_in_keys(line)}")
    return Sample(dataset, 0, table.values, table.columns)


def synthetic_files(configs: list[tuple[Path, Config]]) -> dict[str, Sample]:
    """Every synthetic sample, by the name of its CSV file."""
    files: dict[str, tuple[str, Sample]] = {}
    for path, config in configs:
        synthetic = [dataset for dataset in config.datasets if dataset.synthetic]
        if not synthetic:
            raise InputError(f"{path} has no data set with a `mixture` or `generator` to draw from")
        for dataset, draw in itertools.product(synthetic, range(config.draws)):
            sample = synthesise(dataset, config.seed, draw)
            name = file_stem(dataset.name) + (f"-draw{draw}.csv" if draw else ".csv")
            _, first = files.setdefault(name.lower(), (name, sample))  # Some disks ignore case.
            if first.checksum != sample.checksum:
                raise InputError(
                    f"{path}: two different data sets would be written to {name}: rename one, or "
                    "give each config its own --out"
                )
    return dict(files.values())
