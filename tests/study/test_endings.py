"""A run that diverged or stalled is never a win, and no optimum is `same` unchecked."""

import pytest
from studies import emaccel, run, table, write_config

SOURCE = """\
import numpy as np
import emaccel

def bounded_pull(rng):
    # Like a proximal gradient step: from far out it is no longer than from nearby.
    return emaccel.FixedPoint(lambda x: x - 0.05 * np.tanh(x), lambda rng: rng.uniform(1, 2, 2))

def two_wells(rng):
    return emaccel.FixedPoint(lambda x: x + 0.1 * x * (1 - x * x), lambda rng: rng.uniform(2, 3, 1))

def jump_to(place):
    def method(problem, point, options):
        point = problem.evaluate(np.full(len(point.theta), place))
        while True:
            yield point
            point = problem.em_step(point)
    return method

far, zero, other, home = map(jump_to, (1e18, 0.0, -1.0, 1.0))
"""


def ends(folder, problem, *methods):
    (folder / "mine.py").write_text(SOURCE)
    methods = [{"method": f"mine.py:{name}", "label": name} for name in methods]
    datasets = [{"name": "a", "problem": f"mine.py:{problem}"}]
    run(write_config(folder, methods=methods, datasets=datasets), folder)
    runs = table(folder / "tiny", "runs").assign(won=lambda runs: runs.speedup > 1)
    found = runs[["method", "status", "optimum", "won"]].drop_duplicates()
    assert runs.speedup.isna().equals(runs.status != "converged")
    return {method: tuple(rest) for method, *rest in found.itertuples(index=False)}


def test_a_diverged_run_is_not_converged_and_has_no_speedup(tmp_path):
    assert ends(tmp_path, "bounded_pull", "far", "zero") == {
        "EM": ("converged", "same", False),
        "far": ("diverged", "worse", False),
        "zero": ("converged", "same", True),
    }
    assert set(table(tmp_path / "tiny", "tests").best) == {"zero"}
    assert "3 diverged (far)" in emaccel("report", tmp_path / "tiny").stdout


def test_other_fixed_points_with_no_objective(tmp_path):
    found = ends(tmp_path, "two_wells", "zero", "other", "home")
    assert found["zero"] == ("stalled", "worse", False)  # The plain step leaves it.
    assert found["other"] == ("converged", "unknown", True)
    assert found["home"] == ("converged", "same", True)
    assert "is unknown" in " ".join(emaccel("report", tmp_path / "tiny").stdout.split())


@pytest.mark.parametrize("trials", [3, 30])
def test_back_off_stops_the_waste_at_a_boundary(tmp_path, trials):
    methods = ["CG+EM", {"method": "CG+EM", "label": "waits", "acceleration": {"back_off": True}}]
    datasets = [{"name": "a", "problem": "interval-censored", "options": {"points": 60}}]
    settings = {"space": "plain", "max_trials": trials}
    run(write_config(tmp_path, methods=methods, datasets=datasets, acceleration=settings), tmp_path)
    _, wasteful, waiting = table(tmp_path / "tiny", "summary").mean_speedup
    assert wasteful < 0.4 and waiting > 0.6


@pytest.mark.parametrize("problem", ["mixed-model", "missing-normal", "probit"])
def test_a_twin_is_the_same_problem_to_em(tmp_path, problem):
    first = {"name": "a", "problem": problem}
    twin = first | {"name": "b", "twin_of": "a", "options": {"unit": 1000}}
    run(write_config(tmp_path, methods=["EM"], datasets=[first, twin]), tmp_path)
    passes = table(tmp_path / "tiny", "runs").iterations
    assert list(passes[:3]) == list(passes[3:])
