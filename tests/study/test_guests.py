"""A user's code can crash, exit or spin, and costs only its own runs."""

import ctypes
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil
import pytest
from studies import (
    blobs,
    emaccel,
    finish,
    held_at,
    is_gone,
    python,
    table,
    wait_until,
    write_config,
)

import emaccel as api
from emaccel.errors import Stopped
from emaccel.kernel.processes import Lost, Pool, Unsent

pytestmark = pytest.mark.workers

GUEST = """
import ctypes, os, pathlib, signal, subprocess, time
import numpy as np

def misbehave(how):
    if how == "crash":
        ctypes.string_at(0)
    if how == "exit":
        os._exit(0)
    if how == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    if how == "interrupt":
        raise KeyboardInterrupt
    if how == "memory":
        np.ones(2**50)
    if how in ("hang", "hold"):
        if how == "hold":
            child = subprocess.Popen(["sleep", "600"])
            for pid in (os.getpid(), child.pid):
                pathlib.Path(os.environ["GATE"], f"held.{pid}").touch()
        ctypes.PyDLL(None).sleep(600)  # Like compiled code, it keeps the interpreter's lock.

def method(problem, point, options, how):
    is_bad = np.random.random() < 0.4
    if is_bad:
        misbehave(how)
    while is_bad and how == "spin":
        problem.evaluate(point.theta * np.nan)
    while True:
        time.sleep(0.1 * (is_bad and how == "slow"))
        point = problem.em_step(point)
        print("a line that must not reach the pipe", end="" if is_bad else "\\r")
        yield point
"""
FAULTS = {
    "crash": ("error", "its process crashed (Segmentation fault)"),
    "exit": ("error", "its process exited with code 0"),
    "interrupt": ("error", "its process exited with code 1"),
    "killed": ("error", "when memory runs out"),
    "memory": ("error", "MemoryError"),
    "spin": ("error", "infeasible points in a row"),
    "hang": ("timeout", "within one pass"),
    "slow": ("timeout", "`stop.max_seconds` (0.3) was exceeded"),
}


def guest_config(folder, *hows, starts=3):
    (folder / "guest.py").write_text(GUEST)
    methods = [
        {"method": "guest.py:method", "label": how, "options": {"how": how}}
        | ({"stop": {"max_seconds": 0.3}} if how in ("hang", "slow") else {})
        for how in hows
    ]
    return write_config(folder, methods=methods, starts=starts)


def assert_only_their_own_runs_are_lost(folder, result, hows):
    runs = table(folder / "tiny", "runs").set_index(["method", "start"])
    bad = runs.status[hows[0]] != "converged"
    assert result.exit_code == 2 and 0 < bad.sum() < len(bad)
    for how in hows:
        assert set(runs.status[how][bad]) == {FAULTS[how][0]} and FAULTS[how][1] in result.stderr
        assert f"{how} on data set 'blobs', start {bad.idxmax()}" in result.stderr
        assert runs.iterations[how][~bad].equals(runs.iterations["EM"][~bad])
        assert runs.speedup[how][bad].isna().all()


@pytest.mark.parametrize("jobs, hows", [(1, ["crash", "hang"]), (2, list(FAULTS))])
def test_a_run_that_misbehaves_is_named_and_the_others_finish(tmp_path, jobs, hows):
    before = set(psutil.Process().children(recursive=True))
    result = emaccel("run", guest_config(tmp_path, *hows), "--out", tmp_path, "--jobs", jobs)
    assert_only_their_own_runs_are_lost(tmp_path, result, hows)
    assert set(psutil.Process().children(recursive=True)) <= before
    assert emaccel("report", tmp_path / "tiny", "--brief").exit_code == 0


def test_a_crash_on_the_way_to_the_target_keeps_the_result_at_the_stop():
    def late(problem, point, options):
        while (following := problem.em_step(point)).gain_over(point) > 1e-7:
            yield (point := following)
        os._exit(5)

    study = {"starts": 1, "target": 1e-12, "methods": [late], "datasets": [blobs()]}
    with pytest.warns(api.FitWarning, match="between the stop and the target: its process exited"):
        results = api.run_study(study)
    assert results.runs.speedup.tolist() == [1, 1]
    assert results.arrivals.status.tolist() == ["arrived", "failed"]


def test_a_problem_that_crashes_from_some_starts():
    def problem(rng):
        def update(x):
            return ctypes.string_at(0) if x[0] > 0.97 else x / 2

        return api.FixedPoint(update, lambda rng: np.array([rng.choice([1.0, 0.5]), 0.1]))

    study = {"starts": 4, "methods": ["EM"], "datasets": [{"name": "a", "problem": problem}]}
    with pytest.warns(api.FitWarning, match="its process crashed"):
        statuses = set(api.run_study(study).runs.status)
    assert statuses == {"converged", "error"}


@pytest.mark.parametrize(
    "number, code", [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_stops_the_study_and_leaves_no_process(tmp_path, number, code):
    command = ("run", guest_config(tmp_path, "hold"), "--out", tmp_path, "--jobs", 1)
    with python("-m", "emaccel", *command, GATE=tmp_path) as process:
        held = held_at(tmp_path, 2, process)
        process.send_signal(number)
        returned, messages = finish(process)
    wait_until(lambda: all(map(is_gone, held)))
    assert returned == code and "error" not in messages
    assert number == signal.SIGKILL or "under way: hold on data set 'blobs', start" in messages


def test_a_pool_tells_a_signal_from_a_death_and_from_what_it_cannot_send():
    def act(shared, number):
        return os.kill(os.getpid(), number) if number else len(shared)

    with Pool(1) as pool:
        calls = {"a": ("xyz", 0), "b": ("xyz", signal.SIGKILL), "c": (threading.Lock(), 0)}
        results = dict(pool.map(act, calls | {"d": ("xyz", 0)}))
        assert list(map(type, map(results.get, "abcd"))) == [int, Lost, Unsent, int]
        with pytest.raises(Stopped):
            list(pool.map(act, {"a": ("", signal.SIGTERM)}))


def _children_left_by_a_pool():
    with Pool(2) as pool:
        assert dict(pool.map(max, {1: (1, 2), 2: (4, 3)})) == {1: 2, 2: 4}
    return len(psutil.Process().children())


def test_a_pool_inside_an_executor_leaves_nothing_to_wait_for():
    with ProcessPoolExecutor(1) as executor:
        assert executor.submit(_children_left_by_a_pool).result() == 0


def test_a_function_that_cannot_be_sent_runs_here_with_a_warning():
    lock = threading.Lock()

    def locked(problem, point, options):
        while lock:
            yield (point := problem.em_step(point))

    with pytest.warns(api.FitWarning, match="cannot be sent to another process"):
        results = api.run_study({"starts": 2, "methods": [locked], "datasets": [blobs()]})
    assert set(results.runs.status) == {"converged"}


STRETCH = """
import importlib
def stretch(problem, point, options):
    while True:
        helper = {way}
        trial = problem.evaluate(point.theta + helper.STEP * point.em_direction)
        point = trial or problem.em_step(point)
        yield point
"""


@pytest.mark.parametrize("way", ["importlib.import_module('helper')", "load()"])
def test_each_file_has_its_own_modules_whenever_it_imports_them(tmp_path, way):
    for name, step in (("old", 1), ("new", 1.5)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "helper.py").write_text(f"STEP = {step}")
        loader = "def load():\n    import helper\n    return helper\n"
        (tmp_path / name / "m.py").write_text(STRETCH.format(way=way) + loader)
    methods = [{"method": f"{name}/m.py:stretch", "label": name} for name in ("old", "new")]
    config = write_config(tmp_path, methods=methods)
    means = api.run_study(config).summary.set_index("method").mean_speedup
    assert means["old"] == pytest.approx(1, abs=0.05) and means["new"] > 1.2


def test_a_long_run_is_named_as_it_goes(capsys, monkeypatch):
    from emaccel.cli import output

    monkeypatch.setattr(output, "LONG_RUN_SECONDS", 0.01)
    with output.progress("tiny") as (_, under_way):
        under_way(["first", "second"])
        time.sleep(0.02)
        under_way(["second", "third"])
    assert capsys.readouterr().err.endswith(" s: second\n")


def test_runs_that_were_cut_off_do_not_raise_a_slow_methods_speed_up_in_silence():
    def slow(problem, point, options):
        if point.theta[0] > 0.5:
            raise RuntimeError("no")
        while True:
            problem.em_step(point)
            yield (point := problem.em_step(point))

    with pytest.warns(api.FitWarning) as warned:
        api.run_study(
            {"starts": 6, "methods": [slow], "compare_with": "slow", "datasets": [blobs()]}
        )
    assert any("ratios against slow on blobs may be far" in str(x.message) for x in warned)
    assert any("speed-up of slow on blobs may be too high" in str(x.message) for x in warned)


@pytest.mark.parametrize("leave, said", [("os._exit(0)", "code 0"), ("sys.exit(0)", "line 3")])
def test_a_problem_that_exits_at_its_first_step_is_named(tmp_path, leave, said):
    script = f"import os, sys, emaccel\ndef step(x):\n    {leave}\n"
    (tmp_path / "p.py").write_text(script + "p = emaccel.FixedPoint(step, lambda rng: [1.0])")
    config = write_config(tmp_path, methods=["EM"], datasets=[{"name": "a", "problem": "p.py:p"}])
    result = emaccel("run", config, "--out", tmp_path)
    assert result.exit_code == 2 and "data set 'a'" in result.stderr and said in result.stderr


def test_a_file_that_no_study_wrote_is_not_replaced(tmp_path):
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny" / "points.csv").write_text("mine")
    result = emaccel("run", write_config(tmp_path), "--out", tmp_path)
    assert result.exit_code == 2 and (tmp_path / "tiny" / "points.csv").read_text() == "mine"
