"""A study's results: what they hold, what they depend on, and what is computed again."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from studies import (
    PLUGINS,
    blobs,
    emaccel,
    finish,
    python,
    result_bytes,
    run,
    table,
    write_config,
)

import emaccel as package
from emaccel.study import provenance
from emaccel.study.folder import read_results
from emaccel.study.loading import load_config
from emaccel.study.samples import load_samples
from emaccel.tabular import read_table

COLUMNS = {
    "runs": "dataset,draw,start,method,iterations,log_likelihood,status,speedup,optimum",
    "summary": "dataset,draw,method,runs,converged,mean_iterations,median_iterations,"
    "mean_speedup,speedup_ci_low,speedup_ci_high,worse_optimum,better_optimum",
    "tests": "dataset,draw,metric,best,method,mean_difference,p_value,p_holm,tied_with_best",
    "table": "method,blobs iterations,blobs speedup,blobs speedup_ci",
    "timings": "dataset,draw,start,method,seconds",
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    config = write_config(folder, draws=2, methods=["CG+EM", "PEM(1.5)"])
    return emaccel("run", config, "--out", folder, "--jobs", 1), folder / "tiny"


@pytest.mark.parametrize(
    ("name", "rows"), [("runs", 18), ("summary", 6), ("tests", 8), ("table", 3), ("timings", 18)]
)
def test_columns_and_rows(study, name, rows):
    found, promised = table(study[1], name), COLUMNS[name].split(",")
    assert list(found)[: len(promised)] == promised
    assert len(found) == rows


def test_results_go_to_stdout_and_progress_to_stderr(study):
    result, _ = study
    assert result.exit_code == 0
    assert "PEM(1.5)" in result.stdout
    assert "18/18 runs" in result.stderr
    assert "18/18 runs" not in result.stdout


def test_the_files_agree_with_each_other(study):
    runs, summary, wide = (table(study[1], name) for name in ("runs", "summary", "table"))
    counts = runs.pivot(index=["draw", "start"], columns="method", values="iterations")
    assert counts.EM.nunique() > 3  # Starts and draws differ.
    means = (counts.EM / counts["CG+EM"]).groupby("draw").mean()
    assert list(summary.mean_speedup[summary.method == "CG+EM"]) == pytest.approx(list(means))
    assert wide["blobs speedup"][1] == round(means.median(), 2)
    traces = table(study[1], "traces").groupby("method", sort=False)
    assert list(traces.iteration.max()) == list(runs.iterations[:3])
    assert list(traces.objective.last()) == pytest.approx(list(runs.objective[:3]))
    assert list(traces.objective.first()) == [traces.objective.first().EM] * 3  # A shared start.


def test_the_manifest_runs_again_as_the_same_study(study, tmp_path):
    manifest = json.loads((study[1] / "manifest.json").read_text())
    assert manifest["format_version"] == 4
    assert manifest["versions"]["numpy"] == np.__version__
    assert len(set(manifest["data"]["blobs"]["checksums"])) == 2
    (tmp_path / "again.yaml").write_text(json.dumps(manifest["config"]))
    run(tmp_path / "again.yaml", tmp_path)
    assert result_bytes(tmp_path / "tiny") == result_bytes(study[1])


def test_any_number_of_jobs_gives_the_same_bytes_on_one_thread_each(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(PLUGINS)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    large = {"name": "large", "generator": "spectra", "points": 1500, "components": 2}
    keys = {
        "datasets": [blobs(), large | {"covariance": "diag", "init": "autoclass"}],
        "methods": ["CG+EM", "DAAREM", "Serial"],
    }
    config = write_config(tmp_path, **keys)
    with monkeypatch.context() as patch:
        patch.setattr("trial_methods.threadpool_info", list)  # Tests load other thread pools.
        run(config, tmp_path / "one")
    arguments = ("-m", "emaccel", "run", config, "--out", tmp_path / "three", "--jobs", 3)
    with python(*arguments, OMP_NUM_THREADS=4, OPENBLAS_NUM_THREADS=4) as process:
        code, messages = finish(process)
    assert code == 0, messages
    assert result_bytes(tmp_path / "three" / "tiny") == result_bytes(tmp_path / "one" / "tiny")


@pytest.mark.parametrize(
    ("more", "new_runs"),
    [
        ({"methods": ["PEM(1.5)", "CG+EM"]}, 3),
        ({"datasets": [blobs("another"), blobs()]}, 6),
        ({"starts": 5}, 4),
        ({"draws": 2}, 6),
        ({"description": "Only words."}, 0),
    ],
    ids=str,
)
def test_adding_work_changes_no_row_and_computes_only_what_is_new(tmp_path, more, new_runs):
    assert run(write_config(tmp_path), tmp_path) == 6
    before = (tmp_path / "tiny" / "runs.csv").read_text().splitlines()
    config = write_config(tmp_path, **more)
    assert run(config, tmp_path) == new_runs
    assert set(before) <= set((tmp_path / "tiny" / "runs.csv").read_text().splitlines())
    assert run(config, tmp_path / "new") == 6 + new_runs
    assert result_bytes(tmp_path / "new" / "tiny") == result_bytes(tmp_path / "tiny")


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 8},
        {"stop": {"tolerance": 1.0000001e-5}},
        {"stop": {"rule": "aitken"}},
        {"stop": {"max_iterations": 5}},
        {"acceleration": {"closeness": 1}},
        {"datasets": [blobs(points=201)]},
        {"datasets": [blobs(components=1)]},
        {"datasets": [blobs(covariance="tied")]},
        {"datasets": [blobs(init="kmeans++")]},
        {"datasets": [blobs(prior="scaled")]},
        {"datasets": [blobs(on_collapse="delete")]},
    ],
)
def test_a_changed_setting_is_not_answered_from_the_journal(tmp_path, change):
    run(write_config(tmp_path), tmp_path)
    assert run(write_config(tmp_path, **change), tmp_path) == 6


def test_a_label_that_moves_to_another_method_is_not_answered_from_the_journal(tmp_path):
    run(write_config(tmp_path, methods=[{"method": "CG", "label": "mine"}]), tmp_path)
    assert run(write_config(tmp_path, methods=[{"method": "QN", "label": "mine"}]), tmp_path) == 3


def test_one_changed_cell_is_not_answered_from_the_journal(tmp_path):
    values = np.random.default_rng(0).standard_normal((50, 2))
    config = write_config(tmp_path, datasets=[{"name": "a", "file": "a.npy", "components": 1}])
    np.save(tmp_path / "a.npy", values)
    assert [run(config, tmp_path), run(config, tmp_path)] == [6, 0]
    values[7, 1] = np.nextafter(values[7, 1], 9)
    np.save(tmp_path / "a.npy", values)
    assert run(config, tmp_path) == 6
    assert table(tmp_path / "tiny", "points").empty  # A user's data stays out of the results.


def test_changed_code_is_not_answered_from_the_journal(tmp_path, monkeypatch, request):
    def forget():
        provenance.package_digest.cache_clear()
        provenance.code_digest.cache_clear()

    def run_anew():
        forget()
        return run(config, tmp_path)

    config, copy = write_config(tmp_path), tmp_path / "emaccel"
    shutil.copytree(package.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(package, "__file__", str(copy / "__init__.py"))
    request.addfinalizer(forget)
    assert run_anew() == 6
    (copy / ".#files.py").symlink_to("an editor's lock")
    assert run_anew() == 0
    with (copy / "mixture" / "kernel" / "blocks.py").open("a") as source:
        source.write("# An edit.\n")
    assert run_anew() == 6
    upgraded = provenance.versions() | {"numba": "99"}
    monkeypatch.setattr(provenance, "versions", lambda: upgraded)
    assert run_anew() == 6


def test_fresh_computes_everything_again(tmp_path):
    config = write_config(tmp_path)
    run(config, tmp_path)
    before = result_bytes(tmp_path / "tiny")
    assert [run(config, tmp_path, "--fresh"), run(config, tmp_path)] == [6, 0]
    assert result_bytes(tmp_path / "tiny") == before
    assert (tmp_path / "tiny" / ".journal" / ".gitignore").read_text() == "*\n"


def test_capped_and_collapsed_runs_are_counted_and_the_study_goes_on(tmp_path):
    (tmp_path / "line.csv").write_text("a,b\n" + "".join(f"{i},5\n" for i in range(30)))
    datasets = [{"name": "line", "file": "line.csv", "components": 2}, blobs()]
    methods = [{"method": "CG", "stop": {"max_iterations": 3}}]
    run(write_config(tmp_path, datasets=datasets, methods=methods), tmp_path)
    results = read_results(tmp_path / "tiny")
    assert list(results.runs.status) == ["collapsed"] * 6 + ["converged", "max_iterations"] * 3
    assert set(results.runs.iterations[results.runs.status == "max_iterations"]) == {3}
    counts = results.summary[["runs", "converged", "capped", "collapsed"]].to_numpy().tolist()
    assert counts == [[3, 0, 0, 3], [3, 0, 0, 3], [3, 3, 0, 0], [3, 0, 3, 0]]
    assert list(results.summary.mean_speedup.isna()) == [True, True, False, True]


def test_the_smallest_study(tmp_path):
    assert run(write_config(tmp_path, starts=1, methods=[]), tmp_path) == 1
    results = read_results(tmp_path / "tiny")
    assert results.tests.empty
    assert results.summary.speedup_ci_high.isna().all()


def test_an_output_folder_that_is_a_file(tmp_path):
    config = write_config(tmp_path)
    for command in ("run", "synth"):
        result = emaccel(command, config, "--out", config)
        assert result.exit_code == 2
        assert f"cannot write {config}" in result.stderr


def test_synth_writes_the_very_data_that_run_uses(tmp_path):
    spectra = {"name": "sky", "generator": "spectra", "points": 30, "components": 1}
    config = write_config(tmp_path, draws=2, datasets=[blobs(), spectra])
    names = ["blobs.csv", "blobs-draw1.csv", "sky.csv", "sky-draw1.csv"]
    printed = emaccel("synth", config, "--out", tmp_path).stdout
    assert printed.splitlines() == [str(tmp_path / name) for name in names]
    samples = load_samples(load_config(config), config, {}, print)
    for name, sample in zip(names, samples, strict=True):
        np.testing.assert_array_equal(read_table(tmp_path / name).values, sample.values)

    run(write_config(tmp_path), tmp_path / "drawn")
    from_file = {"name": "blobs", "file": "blobs.csv", "components": 2}
    run(write_config(tmp_path, datasets=[from_file]), tmp_path / "read")
    drawn, read = (result_bytes(tmp_path / out / "tiny") for out in ("drawn", "read"))
    assert drawn["runs.csv"] == read["runs.csv"]


@pytest.mark.parametrize("name", ["blobs", "BLOBS"])
def test_synth_refuses_two_data_sets_for_one_file(tmp_path, name):
    other = write_config(tmp_path, "other", seed=8, datasets=[blobs(name)])
    result = emaccel("synth", write_config(tmp_path), other, "--out", tmp_path / "data")
    assert result.exit_code == 2
    assert "two different data sets would be written to" in result.stderr
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize("separator", [",", ";"])
def test_names_cannot_run_as_formulas_and_read_back_whole(tmp_path, separator):
    names = ["=cmd()", "+1", "-1+cmd()", "@SUM(1)", "a;=cmd()", 'a;"=cmd()', "'=b", "NA", "007"]
    methods = [{"method": "CG", "label": name} for name in names]
    config = write_config(tmp_path, starts=1, methods=methods, datasets=list(map(blobs, names)))
    run(config, tmp_path)
    for path in (tmp_path / "tiny").glob("*.csv"):
        cells = path.read_text().replace('"', "").replace("\n", separator).split(separator)
        for cell in (cell.split(",")[0] for cell in cells if cell.startswith(tuple("=+-@"))):
            assert cell.startswith("-") and np.isfinite(pd.to_numeric(cell)), (path, cell)
    results = read_results(tmp_path / "tiny")
    for frame in (results.runs, results.summary, results.timings, results.traces):
        assert list(frame.dataset.unique()) == names
        assert list(frame.method.unique()) == ["EM", *names]
    assert set(results.tests.best) <= {"EM", *names}
