"""Models with missing codes, sequences and weights, as the third release wrote them."""

import pickle
from pathlib import Path

import pandas as pd
import pytest
from studies import emaccel as command

import emaccel

HERE = Path(__file__).parent / "d3fe668"
DATA, LABELS = pd.read_csv(HERE / "data.csv"), pd.read_csv(HERE / "labels.csv")
NAMES = [Path(name).stem for name in LABELS]


@pytest.mark.parametrize("name", LABELS)
def test_a_model_file_gives_the_labels_that_its_command_gave(name, tmp_path):
    command("predict", HERE / name, HERE / "data.csv", "--out", tmp_path / "labels.csv")
    assert pd.read_csv(tmp_path / "labels.csv").label.tolist() == LABELS[name].tolist()
    assert emaccel.load(HERE / name).predict(DATA).tolist() == LABELS[name].tolist()


@pytest.mark.parametrize("name", NAMES)
def test_a_fit_from_python_gives_the_labels_that_it_gave(name, tmp_path):
    fit, labels = pickle.loads((HERE / "fits.pickle").read_bytes())[name]
    fit.save(tmp_path / "again.json")
    for own in (fit, *map(emaccel.load, (HERE / f"{name}-python.json", tmp_path / "again.json"))):
        assert own.predict(DATA).tolist() == list(labels)
        assert own.summary()
