"""A config is read as it was meant, or refused before any work with the key at fault."""

import gc
import os
import re
import time
import unicodedata

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from studies import ROOT, blobs, emaccel, run, write_config

from emaccel.errors import InputError
from emaccel.families import FAMILIES
from emaccel.fitting.datasets import dataset_class
from emaccel.study import config as schema
from emaccel.study import document, loading
from emaccel.study.folder import read_results
from emaccel.study.loading import SHIPPED, find_config, load_config

GOOD = """\
# Größe
name: study
starts: 2
methods: [EM, CG+EM]
stop: {tolerance: 1e-5}
datasets:
  - name: café
    points: 200
    mixture:
      weights: [0.5, 0.5]
      means: [[0, 0], [-3, 3]]
      covariances: [[[1, 0], [0, 1]], [[2, 0], [0, 2]]]
"""
ROWS = "a,b,c\n" + "".join(f"{i % 7},{i * i % 11},{i % 13}\n" for i in range(40))


def load(folder, content):
    path = folder / "study.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_config(path)


def refusal(folder, content, *options):
    """The message. A good study comes first, and must not be started."""
    path = folder / "study.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    result = emaccel("run", write_config(folder), path, "--out", folder / "out", *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert not (folder / "out").exists()
    return result.stderr


# fmt: off
FAULTS = [
    ("starts: 2", "strats: 2", "line 3: strats: unknown key. Did you mean 'starts'?"),
    ("tolerance", "tolerence", "stop.tolerence: unknown key. Did you mean 'tolerance'?"),
    ("weights", "weight", "datasets[0].mixture.weight: unknown key. Did you mean 'weights'?"),
    ("points: 200", "liek: table1", "datasets[0].liek: unknown key. Did you mean 'like'?"),
    ("CG+EM", "CG-EM", "line 4: methods[1].method: unknown method 'CG-EM'. Did you mean 'CG+EM'?"),
    ("CG+EM", "PEM(0)", "methods[1].method: the number in method 'PEM(0)' must be above 0"),
    ("tolerance: 1e-5", "rule: aitkin", "stop.rule: unknown value 'aitkin'. Did you mean 'aitken'"),
    ("[0.5, 0.5]", "[0.5, 0.6]", "datasets[0].mixture: weights must sum to 1, but sum to 1.1"),
    ("[0.5, 0.5]", "[1.5, -0.5]", "mixture: weights must all be above 0"),
    ("[0.5, 0.5]", "[0,5, 0,5]", "mixture: weights must all be above 0"),
    ("[0.5, 0.5]", "[0.5, nan]", "mixture.weights[1]: should be"),
    ("[0.5, 0.5]", "[]", "mixture: weights must be a flat list"),
    ("[[2, 0], [0, 2]]", "[[1, 2], [2, 1]]", "mixture: covariances[1] is not positive definite"),
    ("[[2, 0], [0, 2]]", "[[2, 1], [0, 2]]", "mixture: covariances[1] is not symmetric"),
    (", [[2, 0], [0, 2]]", "", "mixture: covariances have shape (1, 2, 2), but 2 means"),
    ("[-3, 3]", "[-3]", "mixture: means must be a rectangular array"),
    (", [-3, 3]", "", "mixture: means must have shape (2, features)"),
    ("starts: 2", "starts: 2\nstarts: 3", "line 4: starts: duplicate key"),
    ("CG+EM", "PEM(1.5), pem( 1.50 )", "methods[2]: duplicate name 'PEM(1.5)'"),
    ("datasets:", "datasets:\n  - {name: CAFÉ, components: 2}", "datasets[1]: duplicate name"),
    ("name: study", "name: TINY", "name: duplicate study name 'TINY'"),
    ("EM, CG+EM", "{method: CG, label: em}", "methods[0]: EM is the baseline"),
    ("EM, CG+EM", "{method: EM, stop: {tolerance: 1}}", "methods[0]: EM is the baseline"),
    ("name: study", "name: ../up", "line 2: name: '../up' is a path that would leave"),
    ("name: study", "name: ..", "name: '..' is a path that would leave"),
    ("name: study", "name: /root", "name: '/root' is a path that would leave"),
    ("name: study", "name: a\\b", "must be one folder's name"),
    ("name: study", "name: 'C:up'", "must be one folder's name"),
    ("name: study", "name: figures", "name: the report writes to 'figures'"),
    ("name: study", 'name: "a\\e[2J"', "name: must be 1 to 100 printable characters"),
    ("name: café", "name: ../up", "datasets[0].name: '../up' is a path that would leave"),
    ("starts: 2", "starts: 0", "starts: should be greater than or equal to 1"),
    ("starts: 2", "starts: 2.5", "starts: should be a valid integer; got '2.5'"),
    ("starts: 2", "starts: yes", "starts: should be a valid integer; got 'yes'"),
    ("starts: 2", "strats:", "strats: unknown key"),
    ("name: café", "name:", "datasets[0].name: is required"),
    ("[0.5, 0.5]", "[0.5, null]", "weights[1]: should be a valid number; got nothing"),
    ("starts: 2", "seed: -1", "seed: should be greater than or equal to 0"),
    ("points: 200", "points: 2.000", "points: '2.000' is ambiguous"),
    ("points: 200", "points: 2,000", "points: '2,000' is ambiguous"),
    ("1e-5", "-1", "stop.tolerance: should be greater than or equal to 0"),
    ("1e-5", "inf", "stop.tolerance: should be a finite number"),
    ("{tolerance: 1e-5}", "1e-5", "stop: should be keys and values"),
    ("    points: 200\n", "", "datasets[0].points: is required"),
    ("points: 200", "points: 2\n    components: 3", "points: is fewer than the 3 components"),
    ("points: 200", "points: 200\n    file: a.csv", "file: cannot be used with `mixture`"),
    ("points: 200", "points: 200\n    columns: [a]", "columns: is for a data set read from a file"),
    ("datasets:", "datasets:\n  - {name: a, file: a.csv}", "datasets[0].components: is required"),
    ("datasets:", "datasets:\n  - {name: a, components: 2}", "give its file with --data a=PATH"),
    ("datasets:", "datasets:\n  - {name: a, components: 2, file: ~nobody-here/a}", "nobody-here"),
    ("datasets:", 'datasets:\n  - {name: a, components: 2, file: "a\\0"}', "control character"),
    ("datasets:", "datasets:\n  - {name: a, like: tabel1}", "like: tabel1 is neither a file nor"),
    ("datasets:", "datasets:\n  - {name: dataset, like: table1}", "Did you mean 'dataset"),
    ("datasets:", "datasets:\n  - {like: table1}", "needs the data set's `name`"),
    ("datasets:", "datasets:\n  - {name: a, like: study.yaml}", "borrows it too"),
    ("    points", "\tpoints", "Indent with spaces, not tabs"),
    ("CG+EM]", "CG+EM", "not valid YAML"),
    ("name: study", 'name: "\\UFFFFFFFF"', "not valid YAML"),
    ("name: study", "[a]: study", "a key must be a plain word"),
    ("name: study", "<<: 3", "only keys and values can be merged"),
    (GOOD, "", "a config must be keys and values"),
    (GOOD, "seed: 1", "datasets: is required"),
    # Limits.
    ("starts: 2", "starts: 1e9", "starts: should be less than or equal to 100000"),
    ("starts: 2", "starts: 1e5\ndraws: 100", "starts: the study has 20,000,000 runs"),
    ("points: 200", "points: 1e12", "points: should be less than or equal to 100000000"),
    ("datasets:\n  - name: café\n    points: 200", "draws: 3\ndatasets:\n  - name: a\n"
     "    points: 1e8", "datasets: points, features and draws come to 600,000,000 numbers"),
    ("CG+EM]", "CG, " * 300 + "]", "methods: List should have at most 200 items"),
    ("starts: 2", "starts: " + "9" * 5000, "starts: "),
    ("# Größe", "#" * 2**20, "over the limit of 1 MiB"),
    ("starts: 2", "starts: " + "[" * 30 + "]" * 30, "nested 20 deep"),
    ("starts: 2", "starts: " + "[" * 500_000, "20 deep"),
    ("starts: 2", "starts: &loop [*loop]", "starts: over the limit"),
]
# fmt: on


@pytest.mark.parametrize(("old", "new", "message"), FAULTS, ids=[row[2] for row in FAULTS])
def test_a_wrong_config_is_refused_before_any_work(tmp_path, old, new, message):
    assert GOOD.count(old) == 1
    printed = refusal(tmp_path, GOOD.replace(old, new))
    assert message in printed
    assert str(tmp_path / "study.yaml") in printed


@pytest.mark.parametrize("form", ["[{}]", "{{<<: [{}]}}"])
def test_an_alias_bomb_is_refused_without_being_expanded(tmp_path, monkeypatch, form):
    monkeypatch.setattr(document, "MOST_VALUES", 10_000)
    levels = [f"a{i + 1}: &a{i + 1} " + form.format(f"*a{i}, " * 9) for i in range(15)]
    bomb = "\n".join(["a0: &a0 {x: 1}", *levels])
    assert "over the limit of 10,000 values" in refusal(tmp_path, bomb)


@pytest.mark.parametrize("ends", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(tmp_path, encoding, ends):
    assert load(tmp_path, GOOD.replace("\n", ends).encode(encoding)) == load(tmp_path, GOOD)


def test_pasted_and_decomposed_text(tmp_path):
    typed = GOOD.replace("-3", "\u22123").replace("  ", "\xa0\xa0")
    assert load(tmp_path, unicodedata.normalize("NFD", typed)) == load(tmp_path, GOOD)


def test_a_code_page_is_refused_only_where_it_could_change_a_value(tmp_path):
    message = refusal(tmp_path, GOOD.encode("cp1252"))
    assert "line 7: datasets[0].name: the file is not UTF-8" in message
    plain = GOOD.replace("café", "cafe")
    assert load(tmp_path, plain.encode("cp1252")) == load(tmp_path, plain)


@pytest.mark.parametrize("spelling", ["1e-5", "1.0E-05", "0.00001", ".00001", "'1e-5'"])
def test_spellings_of_a_number(tmp_path, spelling):
    assert load(tmp_path, GOOD.replace("1e-5", spelling)).stop.tolerance == 1e-5


@pytest.mark.parametrize("spelling", ["2e3", "2_000", "2000.0", "02000", "2.0e+3"])
def test_spellings_of_a_count(tmp_path, spelling):
    assert load(tmp_path, GOOD.replace("200", spelling)).datasets[0].points == 2000


@pytest.mark.parametrize("name", ["no", "007", "1e5", "2024-01-02", "1.10", "👩\u200d🔬"])
def test_a_name_stays_as_typed(tmp_path, name):
    assert load(tmp_path, GOOD.replace("café", name)).datasets[0].name == name


def test_defaults(tmp_path):
    config = load(tmp_path, GOOD[GOOD.index("datasets") :])
    assert (config.name, config.seed, config.starts, config.draws) == ("study", 1999, 40, 1)
    assert config.resolved()["stop"] == {
        "rule": "absolute",
        "tolerance": 1e-5,
        "max_iterations": 100_000,
    }
    assert tuple(method.name for method in config.methods) == schema.PAPER_METHODS


@pytest.mark.parametrize("methods", ["cg", "[CG]", "[CG, em]"])
def test_em_always_runs_and_comes_first(tmp_path, methods):
    config = load(tmp_path, GOOD.replace("[EM, CG+EM]", methods))
    assert [method.name for method in config.methods] == ["EM", "CG"]


VARIANT = {
    "stop": {"tolerance": 0.5, "max_iterations": 50},
    "acceleration": {"restart_period": 3, "closeness": 2},
    "methods": [
        {"method": "CG", "stop": {"tolerance": 1e-5}, "acceleration": {"restart_period": None}}
    ],
}


def test_a_variant_replaces_only_the_keys_that_it_gives(tmp_path):
    config = load_config(write_config(tmp_path, **VARIANT))
    stop, acceleration = config.settings_of(config.methods[1])
    assert (stop.tolerance, stop.max_iterations) == (1e-5, 50)
    assert (acceleration.restart_period, acceleration.closeness) == (None, 2)


@pytest.mark.parametrize("name", [*sorted(path.stem for path in SHIPPED.glob("*.yaml")), None])
def test_shipped_configs_load_and_so_does_the_resolved_form(tmp_path, name):
    config = load_config(find_config(name, tmp_path) if name else write_config(tmp_path, **VARIANT))
    assert config.name == (name or "tiny")
    again = load(tmp_path, yaml.safe_dump(config.resolved()))
    assert again.resolved() == config.resolved()
    assert again.datasets == config.datasets
    assert list(map(again.settings_of, again.methods)) == list(
        map(config.settings_of, config.methods)
    )


def test_an_unknown_config():
    result = emaccel("run", "tabel1")
    assert result.exit_code == 2
    assert "Did you mean 'table1'?" in result.stderr


def places(value, place=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*place, key)
            yield from places(value[key], (*place, key))


FULL = yaml.safe_load(GOOD) | VARIANT
FULL["datasets"] += [{"name": "dataset1", "like": "table1"}]
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


@given(place=st.sampled_from(list(places(FULL))), junk=JUNK)
def test_any_value_anywhere_loads_or_is_refused_with_its_line(tmp_path_factory, place, junk):
    content = parent = yaml.safe_load(yaml.safe_dump(FULL))
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = junk
    try:
        config = load(tmp_path_factory.getbasetemp(), yaml.safe_dump(content))
    except InputError as error:
        assert re.search(r"study\.yaml, line \d+: ", str(error))
    else:
        assert config.methods[0].name == "EM"


def test_like_borrows_a_data_set_and_own_keys_win(tmp_path):
    borrowed = {"name": "dataset3", "like": "table1", "points": 50}
    (dataset,) = load_config(write_config(tmp_path, datasets=[borrowed])).datasets
    assert (dataset.points, dataset.mixture.means) == (50, [[0, 0], [1, 1]])


def test_like_reads_the_other_config_once(tmp_path, monkeypatch):
    read = []
    monkeypatch.setattr(
        loading, "read_document", lambda path: read.append(path) or document.read_document(path)
    )
    load_config(find_config("draws", tmp_path))
    assert [path.stem for path in read] == ["draws", "table1"]


@pytest.mark.parametrize("file", ["rows.csv", "~/first/rows.csv", "{home}/first/rows.csv"])
def test_a_borrowed_file_is_found_from_its_own_config(tmp_path, monkeypatch, file):
    monkeypatch.setenv("HOME", str(tmp_path))
    mine = {"name": "mine", "file": file.format(home=tmp_path), "components": 1}
    write_config(tmp_path / "first", datasets=[mine | {"columns": ["a", "b"]}])
    (tmp_path / "first" / "rows.csv").write_text(ROWS)
    write_config(tmp_path / "second", datasets=[{"name": "mine", "like": "../first/tiny.yaml"}])
    (tmp_path / "deep").mkdir()
    os.symlink(tmp_path / "second", tmp_path / "deep" / "link")
    run(tmp_path / "deep" / "link" / "tiny.yaml", tmp_path)
    dataset = read_results(tmp_path / "tiny").datasets["mine"]
    assert (dataset["points"], dataset["features"]) == (40, 2)


def test_data_replaces_a_file_and_can_fill_several_data_sets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x=1.csv").write_text(ROWS)
    datasets = [
        {"name": "mine", "file": "absent.csv", "components": 1},
        {"name": "narrow", "data": "mine", "columns": "a", "components": 2},
    ]
    run(write_config(tmp_path / "configs", datasets=datasets), tmp_path, "--data", "mine=x=1.csv")
    found = read_results(tmp_path / "tiny").datasets
    assert [(d["points"], d["features"]) for d in found.values()] == [(40, 3), (40, 1)]


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({}, ["--data", "mien=a.csv"], "Did you mean 'mine'?"),
        ({}, ["--data", "blobs=a.csv"], "no data set reads a file under the name 'blobs'"),
        ({}, ["--data", "rows.csv"], "--data takes NAME=PATH"),
        ({}, ["--data", "mine=a", "--data", "mine=b"], "once for each name"),
        ({}, ["--data", "mine=absent.csv"], "absent.csv"),
        ({"columns": ["z"]}, [], "data set 'mine'"),
        ({"columns": ["a"], "components": 8}, [], "8 components need as many distinct points"),
        ({"file": "gaps.csv"}, [], "`drop_missing: true`"),
    ],
)
def test_wrong_data_is_refused_before_any_work(tmp_path, keys, options, message):
    (tmp_path / "rows.csv").write_text(ROWS)
    (tmp_path / "gaps.csv").write_text(ROWS + "1,,2\n")
    datasets = [blobs(), {"name": "mine", "file": "rows.csv", "components": 2} | keys]
    assert message in refusal(tmp_path, yaml.safe_dump({"datasets": datasets}), *options)


def test_the_docs_name_every_key():
    page = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    sections = [dataset_class({"model": name}) for name in FAMILIES]
    sections += schema.ConfigSection.__subclasses__()
    keys = {key for section in sections for key in section.model_fields}
    assert {key for key in keys if f"`{key}`" not in page} == set()


@pytest.mark.parametrize("key", ["description", "seed", "draws"])
def test_an_empty_value_is_the_default(tmp_path, key):
    assert repr(load(tmp_path, f"{GOOD}{key}:\n")) == repr(load(tmp_path, GOOD))


def test_a_config_near_the_size_limit_is_refused_quickly(tmp_path):
    content = GOOD + "".join(f"key{i:06}: some words\n" for i in range(47_000))
    started = time.process_time()
    with pytest.raises(InputError, match="key000000: unknown key"):
        load(tmp_path, content)
    assert time.process_time() - started < 5
    assert gc.isenabled()
