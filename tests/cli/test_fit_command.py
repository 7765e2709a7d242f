"""`emaccel fit` and `emaccel predict`, as a user types them."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from oracle import two_blobs
from scipy import stats
from sklearn.datasets import load_iris
from studies import python

from emaccel.cli import main

BLOBS = pd.DataFrame(two_blobs(5, points=200), columns=["height", "weight"])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    BLOBS.to_csv("blobs.csv", index=False)


def emaccel(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def model():
    return json.loads(Path("model.json").read_text())


def test_the_model_is_written_when_the_outputs_reader_has_left():
    with python("-m", "emaccel", "fit", "blobs.csv", "-k", 2) as process:
        process.stdout.close()
        process.stderr.close()
        assert process.wait(120) == 0
    assert model()["columns"] == ["height", "weight"]


@pytest.mark.parametrize("name", [".csv", "_rownames.csv", "_csv2.csv", "_table.txt"])
def test_old_faithful_however_r_saved_it(real_data, name):
    assert "-1130.26396" in emaccel("fit", real_data / f"faithful{name}", "-k", 2).stdout
    assert model()["columns"] == ["eruptions", "waiting"]
    assert sorted(model()["weights"]) == pytest.approx([0.3559, 0.6441], abs=1e-4)


def test_iris_and_its_text_column():
    iris = load_iris(as_frame=True)
    iris.data.assign(Species=iris.target_names[iris.target]).to_csv("iris.csv", index=False)
    assert "Species (text)" in emaccel("fit", "iris.csv", "-k", 3).stdout
    assert model()["log_likelihood"] == pytest.approx(-180.1855, abs=1e-3)


def test_missing_cells_are_refused_or_dropped_in_place(real_data):
    path = real_data / "airquality.csv"
    assert "42 incomplete rows" in emaccel("fit", path, "-k", 2, code=2).stderr
    emaccel("fit", path, "-k", 2, "--drop-missing")
    emaccel("predict", "model.json", path, "--drop-missing")
    assert list(pd.read_csv("labels.csv").label.isna()) == list(
        pd.read_csv(path).isna().any(axis=1)
    )


def test_gvhd_reaches_the_optimum(real_data):
    emaccel("fit", real_data / "gvhd_pos.csv", "-k", 5)
    assert model()["log_likelihood"] >= -209452.2


def test_bic_finds_two_blobs_and_predict_matches_columns_by_name():
    assert (
        "2 full components, the best by tempered BIC"
        in emaccel("fit", "blobs.csv", "-k", "1..4").stdout
    )
    BLOBS.assign(note="x")[["note", "weight", "height"]].to_csv("other.csv", index=False)
    emaccel("predict", "model.json", "other.csv")
    parts = zip(*(model()[key] for key in ("weights", "means", "covariances")), strict=True)
    joint = np.array([a * stats.multivariate_normal(m, c).pdf(BLOBS) for a, m, c in parts]).T
    labels = pd.read_csv("labels.csv")
    np.testing.assert_allclose(labels.iloc[:, 2:], joint / joint.sum(axis=1)[:, None], atol=1e-12)
    assert list(labels.label) == list(joint.argmax(axis=1))
    assert np.log(joint.sum(axis=1)).sum() == pytest.approx(model()["log_likelihood"])


@pytest.mark.parametrize("covariance", ["full", "diag", "tied", "spherical"])
def test_a_weights_column_is_repeats(covariance):
    counts = np.arange(200) % 3
    BLOBS.assign(n=counts).to_csv("weighted.csv", index=False)
    BLOBS.loc[BLOBS.index.repeat(counts)].to_csv("repeated.csv", index=False)
    emaccel("fit", "weighted.csv", "-k", 2, "--weights", "n", "--covariance", covariance)
    weighted = model()
    emaccel("fit", "repeated.csv", "-k", 2, "--covariance", covariance)
    assert weighted["log_likelihood"] == pytest.approx(model()["log_likelihood"])
    assert "label 1:" in emaccel("predict", "model.json", "weighted.csv").stdout


def test_a_model_of_format_1_opens():
    content = {"format_version": 1, "columns": ["weight", "height"], "covariance": "diag"}
    content |= {"weights": [0.5, 0.5], "means": [[0, 0], [5, 5]], "covariances": [[1, 1], [1, 1]]}
    content |= {"log_likelihood": -1.0, "iterations": 3, "converged": True}
    Path("model.json").write_text(json.dumps(content))
    emaccel("predict", "model.json", "blobs.csv")
    assert list(pd.read_csv("labels.csv").label) == list(BLOBS.sum(axis=1) > 5)
    Path("model.json").write_text(json.dumps(content | {"format_version": 2}))
    assert "format version" in emaccel("predict", "model.json", "blobs.csv", code=2).stderr


def test_row_names_cannot_run_as_formulas():
    BLOBS.rename(index=lambda i: f"{'=+-@'[i % 4]}cmd({i})").to_csv("named.csv")
    emaccel("fit", "named.csv", "-k", 2)
    emaccel("predict", "model.json", "named.csv")
    rows = list(csv.reader(Path("labels.csv").read_text().splitlines()))
    assert [row[0] for row in rows[1:5]] == ["'=cmd(0)", "'+cmd(1)", "'-cmd(2)", "'@cmd(3)"]


def test_trouble_is_told():
    assert "did not converge" in emaccel("fit", "blobs.csv", "-k", 4, "--max-iterations", 2).stderr
    assert model()["converged"] is False
    BLOBS.assign(flat=1).to_csv("flat.csv", index=False)
    warnings = emaccel("fit", "flat.csv", "-k", 2).stderr
    assert "floored" in warnings and "'flat'" in warnings
    pd.concat([BLOBS, BLOBS[:1] + 50]).to_csv("far.csv", index=False)
    assert "removed" in emaccel("fit", "far.csv", "-k", 3, "--on-collapse", "delete").stderr


@pytest.mark.parametrize(
    ("name", "columns", "magic"),
    [("a.png", "*", b"\x89PNG"), ("a.svg", "$a_$", b"<?xml"), ("a.PDF", "*", b"%PDF")],
)
def test_the_plot(name, columns, magic):
    BLOBS.rename(columns={"height": "$a_$"}).assign(flat=1).to_csv("odd.csv", index=False)
    emaccel("fit", "odd.csv", "-k", 2, "--columns", columns, "--plot", name)
    assert Path(name).read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit blobs.csv -k 0", "-k takes"),
        ("fit blobs.csv -k 5..2", "-k takes"),
        ("fit blobs.csv -k 300", "distinct points"),
        ("fit absent.csv -k 2", "absent.csv"),
        ("fit blobs.csv -k 2 --columns heigth", "Did you mean 'height'"),
        ("fit blobs.csv -k 2 --method SQUAREN", "Did you mean 'SQUAREM'"),
        ("fit blobs.csv -k 2 --out blobs.csv", "already in use"),
        ("fit blobs.csv -k 2 --plot a.bmp", "must end in"),
        ("predict blobs.csv blobs.csv", "not a usable model"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, message):
    assert message in emaccel(*arguments.split(), code=2).stderr
    assert [path.name for path in Path().iterdir()] == ["blobs.csv"]


def test_the_summary_names_outlying_rows_repeated_values_and_codes():
    BLOBS.assign(height=BLOBS.height.where(BLOBS.index != 6, 999)).to_csv("far.csv", index=False)
    printed = emaccel("fit", "far.csv", "-k", "1..4").stdout
    assert "Component 2 holds only row 7 (height = 999, " in printed and "tempered BIC" in printed
    pd.concat([BLOBS + 9, 0 * BLOBS[:50].abs()]).to_csv("zeros.csv", index=False)
    printed = emaccel("fit", "zeros.csv", "-k", "1..4").stdout
    assert "Component 0 holds 50 rows that repeat height = 0, weight = 0." in printed
    BLOBS.assign(variety=1 + (BLOBS.sum(axis=1) > 5)).to_csv("coded.csv", index=False)
    assert "'variety' looks like a code" in emaccel("fit", "coded.csv", "-k", 2).output


def test_relative_weights_few_rows_and_long_fits_are_told(monkeypatch):
    BLOBS.assign(share=1 / 200).to_csv("shares.csv", index=False)
    monkeypatch.setattr("emaccel.cli.output.QUIET_SECONDS", 0.001)
    result = emaccel("fit", "shares.csv", "-k", "1..4", "--weights", "share")
    assert "they are sampling weights" in result.output and len(model()["weights"]) == 2
    assert "Fitting, " in result.stderr
    BLOBS[:5].to_csv("few.csv", index=False)
    assert "Warning: too few rows" in emaccel("fit", "few.csv", "-k", 2).stderr
