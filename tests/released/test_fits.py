"""Pickles and a model file that the first release wrote. Never regenerate them."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import emaccel

HERE = Path(__file__).parent
SAVED = pickle.loads((HERE / "fit-v1.pickle").read_bytes())


def test_a_pickled_fit_opens_whole():
    fit = SAVED["fit"]
    assert fit.model is fit.mixture and fit.converged and fit.iterations == len(fit.trace)
    np.testing.assert_allclose(fit.mixture.log_density(SAVED["X"]), SAVED["density"])
    assert SAVED["density"].sum() == pytest.approx(fit.log_likelihood)
    assert dataclasses.replace(fit, mixture="other").model == "other"
    assert pickle.loads(pickle.dumps(fit)).log_likelihood == fit.log_likelihood
    assert SAVED["accelerated"].x == pytest.approx(0.7390851)


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_a_pickled_estimator_predicts_and_fits_again():
    model, X = pickle.loads((HERE / "estimator-v1.pickle").read_bytes()), SAVED["X"]
    score = model.score(X)
    assert score == pytest.approx(model.lower_bound_, abs=1e-5)
    assert len(set(model.predict(X)[::2])) == 1
    assert model.fit(X).score(X) == pytest.approx(score)


def test_a_model_file_labels_its_data(tmp_path):
    pd.DataFrame(SAVED["X"], columns=["a", "b"]).to_csv(tmp_path / "x.csv", index=False)
    out = tmp_path / "labels.csv"
    assert (
        emaccel("predict", HERE / "model-v1.json", tmp_path / "x.csv", "--out", out).exit_code == 0
    )
    labels = pd.read_csv(out).label
    assert labels[0] != labels[1] and labels.tolist() == labels[:2].tolist() * 20
