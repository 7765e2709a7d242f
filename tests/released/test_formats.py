"""Result folders outlive the release that wrote them.

results-v1/ to results-v3/ record those versions. Never regenerate them: add a folder instead.
"""

import shutil
from pathlib import Path

import pytest
from studies import ROOT, emaccel, run, table, write_config

from emaccel.errors import InputError
from emaccel.study.folder import find_results, read_results

VERSION_1 = Path(__file__).parent / "results-v1"
TABLES = ("runs", "summary", "tests", "timings", "traces", "points")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(VERSION_1, tmp_path / "study")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def test_version_1_opens_whole():
    results = read_results(VERSION_1)
    assert (results.config["seed"], results.config["starts"]) == (7, 2)
    assert list(results.methods) == ["EM", "PEM(1.5)", "=capped"]
    assert results.methods["=capped"]["stop"]["max_iterations"] == 3
    assert (results.datasets["007"]["points"], results.datasets["007"]["features"]) == (40, 2)
    for name in TABLES:
        header, *lines = (VERSION_1 / f"{name}.csv").read_text().splitlines()
        frame = getattr(results, name)
        assert (list(frame), len(frame)) == (header.split(","), len(lines))
        assert set(frame.dataset) == {"007"}
    assert list(results.runs.status) == ["converged", "converged", "max_iterations"] * 2
    assert list(results.summary.converged) == [2, 2, 0]
    assert results.tests.tied_with_best.dtype == bool


def test_numbers_read_back_to_the_bit():
    lines = (VERSION_1 / "runs.csv").read_text().splitlines()[1:]
    expected = [float(line.split(",")[5]) for line in lines]
    assert list(read_results(VERSION_1).runs.log_likelihood) == expected


def test_new_results_keep_every_file_and_column_of_version_1_and_the_docs_name_them(tmp_path):
    run(write_config(tmp_path), tmp_path)
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    assert {path.name for path in VERSION_1.iterdir()} <= {
        path.name for path in (tmp_path / "tiny").iterdir()
    }
    for name in TABLES:
        old = (VERSION_1 / f"{name}.csv").read_text().splitlines()[0].split(",")
        new = list(table(tmp_path / "tiny", name))
        assert new[: len(old)] == old
        assert [column for column in new if f"`{column}`" not in page] == []


def test_results_saved_again_on_windows(folder):
    for path in folder.iterdir():
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert read_results(folder).runs.equals(read_results(VERSION_1).runs)


def test_a_later_version(folder):
    edit(folder / "manifest.json", '"format_version": 1', '"format_version": 99')
    with pytest.raises(InputError, match="format version 99: upgrade emaccel"):
        read_results(folder)


def assert_damaged(folder, name):
    with pytest.raises(InputError, match=rf"{name} is missing or damaged .*run the study again"):
        read_results(folder)


@pytest.mark.parametrize("content", [None, b"", b"\xff\x00\xfe", b"[]"])
@pytest.mark.parametrize("name", ["manifest.json", *(f"{name}.csv" for name in TABLES)])
def test_a_lost_or_overwritten_file(folder, name, content):
    (folder / name).unlink()
    if content is not None:
        (folder / name).write_bytes(content)
    assert_damaged(folder, name)


@pytest.mark.parametrize("name", ["runs.csv", "summary.csv", "timings.csv"])
def test_a_file_that_has_lost_a_row(folder, name):
    lines = (folder / name).read_text().splitlines(keepends=True)
    (folder / name).write_text("".join(lines[:-1]))
    assert_damaged(folder, name)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("manifest.json", '"format_version": 1', '"format_version": "one"'),
        ("manifest.json", '"starts"', '"other"'),
        ("manifest.json", '"checksums"', '"other"'),
        ("manifest.json", '"methods": [', '"methods": ["EM", '),
        ("runs.csv", "007,0,0", "007,0,zero"),
        ("runs.csv", "007", "7"),  # As a spreadsheet would save it.
        ("runs.csv", "converged", "conv"),
        ("summary.csv", "speedup_ci_low", "other"),
        ("summary.csv", "PEM(1.5)", "PEM"),
        ("tests.csv", "p_holm", "other"),
    ],
)
def test_an_edited_file(folder, name, old, new):
    edit(folder / name, old, new)
    assert_damaged(folder, name)


def test_finding_results(folder, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "notes.txt").touch()
    assert find_results(tmp_path) == find_results(folder) == [folder]
    with pytest.raises(InputError, match="holds no results"):
        find_results(tmp_path / "empty")
    with pytest.raises(InputError, match="is not a folder"):
        find_results(tmp_path / "notes.txt")


def test_version_2_opens_whole_and_is_reported(tmp_path):
    folder = shutil.copytree(VERSION_1.with_name("results-v2"), tmp_path / "study")
    results = read_results(folder)
    for name in (*TABLES, "hardness"):
        header, *lines = (folder / f"{name}.csv").read_text().splitlines()
        frame = getattr(results, name)
        assert (list(frame), len(frame)) == (header.split(","), len(lines))
    assert list(results.overall.method) == ["EM", "SQUAREM", "capped"]
    assert results.overall.speedup[1] > 1 and results.sweeps == ()
    assert emaccel("report", folder).exit_code == 0


def test_version_3_opens_whole_and_is_reported_at_the_stop(tmp_path):
    folder = shutil.copytree(VERSION_1.with_name("results-v3"), tmp_path / "study")
    results = read_results(folder)
    for name in (*TABLES, "hardness", "overall"):
        header, *lines = (folder / f"{name}.csv").read_text().splitlines()
        frame = getattr(results, name)
        assert (list(frame), len(frame)) == (header.split(","), len(lines))
    assert list(results.overall.speedup) == list(table(folder, "overall").speedup)
    assert results.arrivals is None and results.versus is None
    printed = emaccel("report", folder).stdout
    assert "Speed-up over EM at each run's stop" in printed and "Run in roots on counts" in printed
