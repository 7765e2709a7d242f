"""A run depends on its data set, start and method, and on nothing else in the study."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from studies import blobs, emaccel, finish, python, run, table, write_config

SOURCE = """\
import random
from pathlib import Path
import numpy as np
import emaccel

def noisy(rng):
    aim, child, calls = rng.normal(size=2), rng.spawn(1)[0], []

    def update(x):  # Monte Carlo EM, whose sample grows, with every source of noise.
        calls.append(x)
        noise = rng.normal(size=2) + child.normal() + np.random.normal() + random.random()
        return x + 0.3 * (aim - x) + 0.1 * noise / len(calls) ** 2

    return emaccel.FixedPoint(update, lambda g: g.normal(size=2), lambda x: -((x - aim) ** 2).sum())

def listed(rng):
    starts = np.loadtxt(Path(__file__).with_name("starts.txt"))
    return emaccel.FixedPoint(lambda x: 0.9 * x, lambda g: starts[g.integers(3)], lambda x: -x @ x)

def jitter(problem, point, options, steps=None):
    steps.append(steps[-1] * 0.9)
    while True:
        stretched = point.theta + (1 + steps[-1] * np.random.random()) * point.em_direction
        yield (point := problem.evaluate(stretched) or problem.em_step(point))
"""
JITTER = {"method": "mine.py:jitter", "label": "jitter", "options": {"steps": [0.5]}}
METHODS = ["SQUAREM", "ACX", "auto", JITTER]
CHAIN = {"initial": [0.5, 0.5], "transitions": [[0.9, 0.1], [0.2, 0.8]], "means": [[0], [2]]}
DATASETS = [
    {"name": "noisy", "problem": "mine.py:noisy"},
    blobs(points=60),
    {"name": "chain", "points": 80, "hmm": CHAIN | {"covariances": [[[1]], [[1]]]}},
]
PLACE = ["dataset", "start", "method"]


def lay_out(folder, **keys):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(SOURCE)
    return write_config(folder, **keys)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    config = lay_out(folder, methods=METHODS, datasets=DATASETS, starts=4)
    with python("-m", "emaccel", "run", config, "--out", folder, "--jobs", 2) as process:
        assert finish(process)[0] == 0
    return table(folder / "tiny", "runs").set_index(PLACE)


def some_of(items):
    return st.lists(st.sampled_from(items), min_size=1, unique_by=str)


STUDIES = st.fixed_dictionaries(
    {"methods": some_of(METHODS), "datasets": some_of(DATASETS), "starts": st.integers(1, 4)}
)


@settings(max_examples=10)
@given(STUDIES, STUDIES)
def test_any_part_in_any_order_after_any_other_gives_the_same_runs(
    whole, tmp_path_factory, earlier, later
):
    folder = tmp_path_factory.mktemp("part")
    for keys in (earlier, later):
        run(lay_out(folder, **keys), folder)
        runs = table(folder / "tiny", "runs").set_index(PLACE)
        assert runs.equals(whole.loc[runs.index])


def test_the_journal_notices_a_changed_start(tmp_path):
    config = lay_out(
        tmp_path, methods=[], datasets=[{"name": "a", "problem": "mine.py:listed"}], starts=12
    )
    (tmp_path / "starts.txt").write_text("1 1\n1 1\n1 1\n")
    assert "is the same point" in emaccel("run", config, "--out", tmp_path, "--jobs", 1).stderr
    (tmp_path / "starts.txt").write_text("90 90\n1 1\n1 1\n")
    computed = run(config, tmp_path)
    resumed = table(tmp_path / "tiny", "runs")
    assert computed == (resumed.iterations > resumed.iterations.min()).sum() > 0
    run(config, tmp_path, "--fresh")
    assert resumed.equals(table(tmp_path / "tiny", "runs"))
