"""An exception in a user's code is named, and costs no more than its own run."""

import re

import pytest
from studies import emaccel, run, table, write_config

SOURCE = """\
import math
import numpy as np
import emaccel

def slow(rng, fault="", below=0.5, where="update"):
    def check(name, x):
        if name == where and x[0] < below:
            eval(fault or "0")
        return x
    return emaccel.FixedPoint(
        lambda x: 0.9 * check("update", x),
        lambda rng: rng.uniform(1, 2, 2),
        lambda x: -(check("objective", x) ** 2).sum(),
        lambda x: check("feasible", x) is x,
        gradient=lambda x: -2 * check("gradient", x),
    )

def picky(problem, point, options, above=1.5):
    first = point.theta[0]
    while True:
        yield (point := problem.em_step(point))
        if first > above:
            np.linalg.inv(np.zeros((2, 2)))

def overshoot(problem, point, options):
    while True:
        problem.evaluate(-point.theta)
        yield (point := problem.em_step(point))
"""


def study(folder, methods, starts=3, others=(), **options):
    (folder / "mine.py").write_text(SOURCE)
    datasets = [{"name": "a", "problem": "mine.py:slow", "options": options}, *others]
    config = write_config(folder, methods=methods, datasets=datasets, starts=starts)
    return emaccel("run", config, "--out", folder, "--jobs", 1)


@pytest.mark.parametrize("where", ["update", "objective", "feasible"])
@pytest.mark.parametrize(
    ("fault", "kind"),
    [("absent", "NameError"), ("[][1]", "IndexError"), ("np.ones(2) + np.ones(3)", "ValueError")],
)
def test_a_bug_in_a_plain_step_is_never_a_collapse(tmp_path, fault, kind, where):
    result = study(tmp_path, ["SQUAREM"], fault=fault, where=where)
    assert result.exit_code == 2
    assert re.search(rf"{kind} at \S*mine.py, line 8: .*data set 'a', start 0", result.stderr)


@pytest.mark.parametrize("fault", ["np.linalg.inv(np.zeros((2, 2)))", "1 / 0", "math.log(-1)"])
def test_a_numerical_failure_is_a_collapse_and_is_named_even_from_the_journal(tmp_path, fault):
    for _ in range(2):
        result = study(tmp_path, ["EM"], fault=fault)
        assert result.exit_code == 0
        assert re.search(r"3 runs collapsed: \w+Error at \S*mine.py, line 8", result.stderr)
    assert set(table(tmp_path / "tiny", "runs").status) == {"collapsed"}


def test_a_bug_in_the_gradient_is_named(tmp_path):
    result = study(tmp_path, ["CG"], fault="absent", where="gradient")
    assert result.exit_code == 2
    assert re.search(r"gradient raised NameError at \S*mine.py, line 8", result.stderr)


def test_a_bug_that_only_trial_points_meet_is_named(tmp_path):
    result = study(tmp_path, ["mine.py:overshoot"], fault="absent", below=0)
    assert result.exit_code == 0
    assert re.search(r"3 runs went on past .*: NameError at \S*mine.py", result.stderr)


def test_a_bad_run_is_an_error_and_the_others_are_reported(tmp_path):
    first = study(tmp_path, ["mine.py:picky", "SQUAREM"], starts=10)
    runs, summary = (table(tmp_path / "tiny", name) for name in ("runs", "summary"))
    failed = runs[runs.status == "error"]
    assert first.exit_code == 2 and 0 < len(failed) < 10
    assert list(summary.errors) == [0, len(failed), 0]
    assert list(summary.converged) == [10, 10 - len(failed), 10]
    assert set(failed.optimum) == {"worse"} and failed.speedup.isna().all()
    assert table(tmp_path / "tiny", "overall").speedup[1] == 1  # An early end is no win.
    assert re.search(
        rf"LinAlgError at \S*mine.py, line 23.*data set 'a', start {failed.start.min()}",
        first.stderr,
    )
    again = study(tmp_path, ["mine.py:picky", "SQUAREM"], starts=10)
    assert again.exit_code == 2 and f"{len(failed)} runs to compute" in again.stderr
    assert table(tmp_path / "tiny", "runs").equals(runs)


def test_a_method_that_always_fails_stops_the_study_early(tmp_path):
    result = study(tmp_path, [{"method": "mine.py:picky", "options": {"above": 0}}], starts=30)
    assert result.exit_code == 2 and "every run of mine.py:picky failed" in result.stderr
    assert not (tmp_path / "tiny" / "runs.csv").exists()
    assert (
        run(
            write_config(
                tmp_path, methods=[], starts=30, datasets=[{"name": "a", "problem": "mine.py:slow"}]
            ),
            tmp_path,
        )
        > 25
    )


def test_a_data_set_that_always_fails_leaves_the_others_reported(tmp_path):
    others = [{"name": "b", "problem": "mine.py:slow"}]
    assert study(tmp_path, ["ACX"], others=others, fault="absent").exit_code == 2
    statuses = table(tmp_path / "tiny", "runs").groupby("dataset").status.agg(set)
    assert statuses.to_dict() == {"a": {"error"}, "b": {"converged"}}
