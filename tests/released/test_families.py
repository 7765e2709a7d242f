"""Files and pickles of every family, as the second release wrote them. Never regenerate them."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import emaccel as command

import emaccel

HERE = Path(__file__).parent / "families"
DATA, LABELS = pd.read_csv(HERE / "data.csv"), pd.read_csv(HERE / "labels.csv")
COLUMNS = {"mixture": "xy", "gaussian": "xy", "poisson": "n", "categorical": "a"}


def unpickled(name):
    return pickle.loads((HERE / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", LABELS)
def test_a_model_file_gives_the_labels_that_it_gave(name, tmp_path):
    command("predict", HERE / name, HERE / "data.csv", "--out", tmp_path / "labels.csv")
    assert pd.read_csv(tmp_path / "labels.csv").iloc[:, 1].tolist() == LABELS[name].tolist()
    fit = emaccel.load(HERE / name)
    fit.save(tmp_path / "again.json")
    for own in (fit, emaccel.load(tmp_path / "again.json")):
        data = DATA[list("abc")] if "network" in name else DATA
        assert np.ravel(own.predict(data)).tolist() == LABELS[name].tolist()
        assert own.summary() == fit.summary() and repr(own)


@pytest.mark.parametrize("name", [*COLUMNS, "classes", "network"])
def test_a_pickled_fit_opens_whole(name, tmp_path):
    fit, data = unpickled("fits")[name], DATA[list(COLUMNS.get(name, "abc"))]
    total = (
        fit.model.log_density(data).sum() if name == "mixture" else fit.model.log_likelihood(data)
    )
    assert fit.converged and fit.log_likelihood == pytest.approx(total)
    fit.save(tmp_path / "model.json")
    loaded = emaccel.load(tmp_path / "model.json")
    assert loaded.summary() == fit.summary() and fit.notes == []
    assert (np.ravel(loaded.predict(data)) == np.ravel(fit.predict(data))).all()


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_pickled_estimators_score_and_fit_again():
    for name, (model, score) in unpickled("estimators").items():
        X = DATA[["x", "y"] if name.startswith("Gaussian") else ["n"]].to_numpy()
        assert model.score(X) == pytest.approx(score)
        assert model.fit(X).score(X) == pytest.approx(score, abs=1e-2)


@pytest.mark.parametrize("folder", ["families", "d3fe668"])
def test_a_pickled_result_of_accelerate_opens(folder):
    result = pickle.loads((HERE.parent / folder / "accelerated.pickle").read_bytes())
    assert result.x == pytest.approx(0.7390851) and np.isnan(result.accuracy) and repr(result)
