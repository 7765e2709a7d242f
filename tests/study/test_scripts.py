"""A user's problem and method in plain files, with nothing installed."""

import re
import shutil

import pytest
from studies import emaccel, finish, python, run, table, write_config

SOURCE = """\
import numpy as np
import emaccel
from parts.rates import RATE

def slow(rng, size=3):
    aim = rng.normal(size=size)
    return emaccel.FixedPoint(
        lambda x: x + RATE * (aim - x),
        lambda rng: rng.normal(size=size),
        lambda x: -((x - aim) ** 2).sum(),
    )

def longer(problem, point, options):
    import stride
    while True:
        point = problem.evaluate(point.theta + stride.STEP * point.em_direction)
        yield point
"""


def lay_out(folder, source=SOURCE, problem="mine.py:slow", method="mine.py:longer", **keys):
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    (folder / "mine.py").write_text(source)
    (folder / "parts" / "rates.py").write_text("from .inner import RATE")
    (folder / "parts" / "inner.py").write_text("RATE = 0.05")
    (folder / "stride.py").write_text("STEP = 4")
    datasets = [{"name": "a", "problem": problem, "options": {"size": 2}}]
    return write_config(folder, methods=[method], datasets=datasets, **keys)


def speedup(folder):
    return table(folder / "tiny", "summary").mean_speedup[1]


def test_a_problem_and_a_method_in_one_file(tmp_path):
    config = lay_out(tmp_path / "my work")
    with python("-m", "emaccel", "run", config, "--out", tmp_path, "--jobs", 2) as process:
        assert finish(process)[0] == 0
    assert speedup(tmp_path) == pytest.approx(3.5, abs=0.5)
    assert str(tmp_path) not in (tmp_path / "tiny" / "manifest.json").read_text()
    (tmp_path / "my work" / "mine.py").write_text("raise SystemExit")
    assert "mine.py:longer" in emaccel("report", tmp_path / "tiny").stdout


def test_the_journal_notices_edits_and_not_moves(tmp_path):
    config = lay_out(tmp_path / "here")
    assert (run(config, tmp_path), run(config, tmp_path)) == (6, 0)
    (tmp_path / "here" / "stride.py").write_text("STEP = 1")  # Imported inside a function.
    assert run(config, tmp_path) == 6 and speedup(tmp_path) == 1
    passes = table(tmp_path / "tiny", "summary").mean_iterations[0]
    (tmp_path / "here" / "parts" / "inner.py").write_text("RATE = 0.50")
    assert run(config, tmp_path) == 6
    assert table(tmp_path / "tiny", "summary").mean_iterations[0] < passes / 4
    moved = shutil.copytree(tmp_path / "here", tmp_path / "there")
    (moved / "unused.py").write_text("1 / 0")
    assert run(moved / config.name, tmp_path) == 0


def test_a_borrowed_problem_is_found_beside_its_own_config(tmp_path):
    lay_out(tmp_path / "first")
    datasets = [{"name": "a", "like": "first/tiny.yaml"}]
    assert run(write_config(tmp_path, methods=["ACX"], datasets=datasets), tmp_path) == 6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "other.py:longer"}, r"tiny.yaml, line \d+: methods.*cannot read .*other.py"),
        ({"problem": "other.py:slow"}, r"line \d+: datasets.*cannot read .*other.py"),
        ({"method": "mine.py"}, "name a function in the file too"),
        ({"method": "mine.py:longr"}, "defines no 'longr'. Did you mean 'longer'"),
        ({"problem": "mine.py:np"}, "problem 'np'"),
        ({"source": SOURCE + "def broken(:"}, "SyntaxError at .*mine.py, line 18"),
        ({"source": "import absent\n" + SOURCE}, "ModuleNotFoundError at .*mine.py, line 1:"),
        ({"source": SOURCE.replace("size=size)\n", "size=-1)\n")}, "ValueError at .*line 6"),
        ({"source": SOURCE.replace("x + RATE", "y + RATE")}, "NameError at .*mine.py, line 8"),
        ({"source": SOURCE.replace(".STEP", ".STOP")}, "AttributeError at .*mine.py, line 16"),
    ],
    ids=lambda value: "" if isinstance(value, dict) else value[:25],
)
def test_faults_are_named_with_their_line(tmp_path, keys, message):
    result = emaccel("run", lay_out(tmp_path, **keys), "--out", tmp_path, "--jobs", 1)
    assert result.exit_code == 2 and re.search(message, result.stderr), result.stderr
