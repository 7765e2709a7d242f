"""No command replaces an input, under any name, or works before it knows that it can write."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from studies import blobs, emaccel, run, write_config

import emaccel as api
from emaccel.study.folder import files_in
from emaccel.study.loading import load_config
from emaccel.study.samples import load_samples

# For each command: its arguments, its inputs, and some files that it writes under OUT.
STUDY = ["tiny.yaml", "d.csv", "mine.py", "helper.py"]
COMMANDS = {
    "run": ("run tiny.yaml --jobs 1 --out OUT", STUDY, ["tiny/points.csv", "tiny/gaps.csv"]),
    "synth": ("synth tiny.yaml --out OUT", STUDY, ["blobs.csv"]),
    "fit": ("fit d.csv -k 1 --out OUT/m --plot OUT/p.png", ["d.csv"], ["m", "p.png"]),
    "predict": ("predict m.json d.csv --out OUT/l.csv", ["m.json", "d.csv"], ["l.csv"]),
    "report": ("report OUT", ["out/done/runs.csv"], ["report.md", "figures/a.png"]),
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    values = np.random.default_rng(0).normal(size=(40, 2))
    np.savetxt(folder / "d.csv", values, delimiter=",", header="a,b", comments="")
    (folder / "helper.py").write_text("")
    (folder / "mine.py").write_text("import helper\nfrom emaccel.methods.em import em")
    datasets = [blobs(), {"name": "file", "file": "d.csv", "components": 1}]
    write_config(folder, datasets=datasets, methods=["mine.py:em"])
    run(write_config(folder, "done"), folder / "out")
    emaccel("fit", folder / "d.csv", "-k", 1, "--out", folder / "m.json")
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("command", COMMANDS)
@settings(max_examples=12)
@given(data=st.data())
def test_an_output_that_is_an_input_is_refused_before_any_work(
    home, tmp_path_factory, command, data
):
    line, inputs, outputs = COMMANDS[command]
    folder = shutil.copytree(home, tmp_path_factory.mktemp("case") / "home")
    source, output = (data.draw(st.sampled_from(names)) for names in (inputs, outputs))
    (target := folder / "out" / output).parent.mkdir(exist_ok=True)
    data.draw(st.sampled_from([os.link, os.symlink]))(folder / source, target)
    (folder / "link").symlink_to("out")
    ways = ["out", "link", "./out/../out", *["nope/../out"][: command != "report"]]
    before, out = contents(folder), data.draw(st.sampled_from(ways))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        result = emaccel(*line.replace("OUT", out).split())
    assert result.exit_code == 2 and "already in use by this command" in result.stderr
    assert contents(folder) == before


@pytest.mark.parametrize("command", ["run", "synth", "fit", "predict"])
def test_a_folder_that_cannot_be_written_is_refused_before_any_work(home, monkeypatch, command):
    monkeypatch.chdir(home)
    result = emaccel(*COMMANDS[command][0].replace("OUT", "d.csv/under").split())
    assert result.exit_code == 2 and "cannot write" in result.stderr
    assert not result.stdout and "to compute" not in result.stderr


def test_a_study_declares_every_file_that_it_writes(home):
    folder = home / "out" / "done"
    assert set(folder.glob("[!.]*")) <= set(files_in(folder))


def test_python_is_refused_too(home, tmp_path):
    (tmp_path / "s").mkdir()
    file = shutil.copy(home / "d.csv", tmp_path / "s" / "points.csv")
    study = {"name": "s", "datasets": [{"name": "a", "file": str(file), "components": 1}]}
    with pytest.raises(api.InputError, match="already in use"):
        api.run_study(study, tmp_path)


def test_another_config_of_the_same_name_is_warned_of(tmp_path):
    first, second = (write_config(tmp_path / name) for name in "pq")
    told = [
        emaccel("run", x, "--out", tmp_path, "--jobs", 1).stderr for x in (first, first, second)
    ]
    assert [f"holds the results of {first}" in text for text in told] == [False, False, True]


def test_a_sweep_may_name_any_files_and_holds_each_once(home, tmp_path):
    long = "b" * 120 + ".csv"
    for name in ("a.csv", long):
        shutil.copy(home / "d.csv", tmp_path / name)
    sweep = {"file": ["../../a.csv", f"../../{long}"], "components": [1, 2]}
    config = write_config(tmp_path / "x" / "y", datasets=[{"name": "d", "sweep": sweep}], starts=1)
    samples = load_samples(load_config(config), config, {}, lambda line: None)
    assert len(samples) == 4 and len({id(sample.values) for sample in samples}) == 1
    assert run(config, tmp_path / "out") and emaccel("report", tmp_path / "out").exit_code == 0
    assert {path.name for path in Path(tmp_path).iterdir()} == {"a.csv", long, "x", "out"}
