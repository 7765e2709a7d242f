"""The classic problems, and a user's own, in a study."""

import re

import numpy as np
import pytest
from studies import ROOT, blobs, emaccel, finish, python, run, table, write_config

from emaccel.acceleration.parameters import ParameterLayout
from emaccel.acceleration.problem import UserProblem
from emaccel.classic.problems import BUILT_IN
from emaccel.methods import Counter
from emaccel.methods.roots import Chart, RootPoint
from emaccel.methods.stopping import Rule

PAGE = (ROOT / "docs" / "own-problem.md").read_text(encoding="utf-8")
EXAMPLE = dict(re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL))


@pytest.mark.parametrize("name", BUILT_IN)
def test_em_climbs_and_the_gradient_in_roots_is_the_finite_difference(name):
    rng = np.random.default_rng(0)
    given = BUILT_IN[name](rng)
    layout, start = ParameterLayout.of(given.start(rng))
    problem = UserProblem(given, layout)
    points = [problem.evaluate(start.ravel())]
    for _ in range(8):
        points.append(problem.evaluate(points[-1].update))
    assert (np.diff([point.objective for point in points]) > 0).all()
    chart = Chart(Counter(problem, start.size, Rule(0), 1))
    point = RootPoint(points[2], chart, rng.normal(size=start.size))
    np.testing.assert_allclose(chart.values(point.theta), points[2].theta, atol=1e-12)
    step = 1e-6 * rng.normal(size=start.size)
    ends = (problem.evaluate(chart.values(point.theta + x)).objective for x in (step, -step))
    assert np.subtract(*ends) / 2 == pytest.approx(point.gradient @ step, rel=1e-4)


def test_the_space_is_the_familys_unless_it_is_set(tmp_path):
    variants = [
        {"method": "auto", "label": x, "acceleration": {"space": x}} for x in ("plain", "roots")
    ]
    datasets = [
        {"name": "times", "problem": "interval-censored", "options": {"points": 60}},
        blobs(),
    ]
    run(write_config(tmp_path, methods=["auto", *variants], datasets=datasets), tmp_path)
    runs = table(tmp_path / "tiny", "runs")
    ends = runs.groupby(["dataset", "method"]).objective.apply(tuple)
    assert ends["times", "auto"] == ends["times", "roots"] != ends["times", "plain"]
    assert ends["blobs", "auto"] == ends["blobs", "plain"] != ends["blobs", "roots"]
    assert "worse" not in set(runs.optimum)
    hardness = table(tmp_path / "tiny", "hardness").groupby("dataset")
    assert hardness.boundary.all().to_dict() == {"blobs": False, "times": True}
    assert hardness.rate.median()["blobs"] < 0.8 < hardness.rate.median()["times"] < 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"problem": "admixtur"}, "Did you mean 'admixture'"),
        ({"problem": "admixture", "options": {"size": 3}}, "options.size: unknown option"),
        ({"problem": "admixture", "options": {"people": 0}}, "people must be a whole number"),
        ({"problem": "deblurring", "options": {"side": 10**6}}, "the limit is"),
        ({"model": "mixtur"}, "Did you mean 'mixture'"),
    ],
)
def test_faults_in_the_config(tmp_path, keys, message):
    result = emaccel(
        "run", write_config(tmp_path, datasets=[{"name": "a"} | keys]), "--out", tmp_path
    )
    assert result.exit_code == 2 and message in result.stderr


@pytest.fixture
def command(tmp_path, monkeypatch):
    """The guide's files, and the command line in their folder."""
    for name, text in EXAMPLE.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with python("-m", "emaccel", *arguments) as process:
            return finish(process)

    return command


def test_the_guide_and_what_an_edit_does(command, tmp_path):
    assert command("run", "trial.yaml", "--jobs", 2)[0] == 0
    assert table(tmp_path / "results" / "trial", "summary").mean_speedup.iloc[-1] > 3
    assert "0 runs to compute" in command("run", "trial.yaml")[1]

    source = tmp_path / "grid.py"
    source.write_text(EXAMPLE["grid.py"].replace("return np.log", "return -np.log"))
    assert "lowers the objective" in command("run", "trial.yaml")[1]
    source.write_text(EXAMPLE["grid.py"].replace("start, objective,", "start,"))
    (tmp_path / "other.yaml").write_text(EXAMPLE["trial.yaml"].replace("auto", "Adaptive"))
    code, messages = command("run", "other.yaml")
    assert code == 2 and "Adaptive needs an objective" in messages
    assert ", 0 taken from the journal" in command("run", "trial.yaml", "--jobs", 1)[1]
    assert command("report", "results")[0] == 0


def test_a_packaged_problem(command, tmp_path, monkeypatch):
    info = tmp_path / "mine-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[emaccel.problems]\nGrid = grid:grid")
    monkeypatch.syspath_prepend(tmp_path)
    datasets = [{"name": "a", "problem": "Grid"}]
    assert run(write_config(tmp_path, methods=["SQUAREM"], datasets=datasets), tmp_path) == 6
