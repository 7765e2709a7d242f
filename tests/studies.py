"""Tiny studies for the tests, run in this process or as a real command."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import yaml
from click.testing import CliRunner

from emaccel.cli import main
from emaccel.study.folder import read_results

ROOT = Path(__file__).parent.parent
PLUGINS = Path(__file__).parent / "plugins"
REPEATABLE = (
    "runs.csv",
    "summary.csv",
    "overall.csv",
    "tests.csv",
    "table.csv",
    "arrivals.csv",
    "versus.csv",
    "limits.csv",
    "gaps.csv",
    "traces.csv",
    "manifest.json",
)
PATIENCE = 180  # Seconds before a hang fails a test. A first run also compiles the kernels.


def blobs(name="blobs", **keys):
    unit = [[1, 0], [0, 1]]
    mixture = {"weights": [0.5, 0.5], "means": [[0, 0], [3, 3]], "covariances": [unit, unit]}
    return {"name": name, "points": 200, "mixture": mixture} | keys


def write_config(folder, stem="tiny", **keys):
    content = {"seed": 7, "starts": 3, "methods": ["EM", "CG+EM"], "datasets": [blobs()]} | keys
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{stem}.yaml"
    path.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
    return path


def emaccel(*arguments):
    """Run a command in this process. A traceback fails the test."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def run(config, out, *options):
    """Run a study to its end, and return how many runs it had to compute."""
    result = emaccel("run", config, "--out", out, "--jobs", 1, *options)
    assert result.exit_code == 0, result.stderr
    return computed(result.stderr)


def computed(messages):
    return sum(map(int, re.findall(r"(\d+) runs to compute", messages)))


def result_bytes(folder):
    return {name: (folder / name).read_bytes() for name in REPEATABLE}


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def journal_of(folder):
    (path,) = (folder / ".journal").glob("*.log")
    return path


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def python(*arguments, **environment):
    """A Python process that sees tests/plugins, in a process group that ends with the block."""
    path = os.pathsep.join(filter(None, [str(PLUGINS), os.environ.get("PYTHONPATH")]))
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": path} | {k: str(v) for k, v in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finish(process):
    """The exit code and the messages, once every process that shares its output has ended."""
    messages = process.communicate(timeout=PATIENCE)[1]
    return process.returncode, messages


def held_at(gate, count, process):
    """The ids of the first `count` processes that the method `Gated` holds."""

    def held():
        assert process.poll() is None, finish(process)
        pids = [int(path.suffix[1:]) for path in gate.glob("held.*")]
        return pids if len(pids) >= count else None

    return wait_until(held)


def scripted_study(folder, script, config):
    """The results of a study whose code is in mine.py, even if some of its runs ended in errors."""
    (folder / "mine.py").write_text(script)
    (folder / "s.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    emaccel("run", folder / "s.yaml", "--out", folder, "--jobs", 1)
    return read_results(folder / "s")
