"""Models with missing codes, sequences and weights, as the last two releases wrote them."""

import pickle
from pathlib import Path

import pandas as pd
import pytest
from studies import emaccel as command

import emaccel

FOLDERS = [Path(__file__).parent / release for release in ("d3fe668", "385cf98")]
FILES = [folder / name for folder in FOLDERS for name in pd.read_csv(folder / "labels.csv")]
each_file = pytest.mark.parametrize("path", FILES, ids=lambda x: f"{x.parent.name}-{x.stem}")


@each_file
def test_a_model_file_gives_the_labels_that_its_command_gave(path, tmp_path):
    data, labels = path.parent / "data.csv", pd.read_csv(path.parent / "labels.csv")[path.name]
    command("predict", path, data, "--out", tmp_path / "labels.csv")
    assert pd.read_csv(tmp_path / "labels.csv").label.tolist() == labels.tolist()
    assert emaccel.load(path).predict(pd.read_csv(data)).tolist() == labels.tolist()


@each_file
def test_a_fit_from_python_gives_the_labels_that_it_gave(path, tmp_path):
    fit, labels = pickle.loads((path.parent / "fits.pickle").read_bytes())[path.stem]
    fit.save(tmp_path / "again.json")
    files = path.with_stem(f"{path.stem}-python"), tmp_path / "again.json"
    for own in (fit, *map(emaccel.load, files)):
        assert own.predict(pd.read_csv(path.parent / "data.csv")).tolist() == list(labels)
        assert own.summary()
