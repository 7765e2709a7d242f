"""However a study is broken off, the same command gives the bytes of an unbroken one."""

import errno
import os
import signal

import filelock
import psutil
import pytest
from studies import (
    PLUGINS,
    emaccel,
    finish,
    held_at,
    is_gone,
    journal_of,
    python,
    result_bytes,
    run,
    wait_until,
    write_config,
)

from emaccel.study.journal import open_journals

resource = pytest.importorskip("resource", reason="these tests need POSIX signals and limits")
RUNS = 16


@pytest.fixture(autouse=True)
def interruptible():
    """A shell's background job ignores Ctrl-C, and the commands under test would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(PLUGINS)
    return write_config(tmp_path, starts=8, methods=["EM", "Gated"])


@pytest.fixture
def unbroken(config, tmp_path):
    assert run(config, tmp_path / "unbroken") == RUNS
    return result_bytes(tmp_path / "unbroken" / "tiny")


def command(config, out, jobs=2):
    return python("-m", "emaccel", "run", config, "--out", out, "--jobs", jobs, GATE=config.parent)


def journalled(out):
    return journal_of(out / "tiny").read_bytes().count(b"\n")


def assert_resumes(config, out, unbroken):
    kept = journalled(out)
    assert 0 < kept < RUNS
    assert not (out / "tiny" / "runs.csv").exists()
    assert run(config, out) == RUNS - kept
    assert result_bytes(out / "tiny") == unbroken


def test_a_running_study_locks_its_folder_and_sigkill_loses_nothing(config, unbroken, tmp_path):
    with command(config, tmp_path) as process:
        workers = held_at(tmp_path, 2, process)
        wait_until(lambda: journalled(tmp_path))
        second = emaccel("run", config, "--out", tmp_path, "--fresh")
        assert second.exit_code == 2
        assert f"another emaccel run is already using {tmp_path / 'tiny'}" in second.stderr
        process.kill()
        assert finish(process)[0] == -signal.SIGKILL
        wait_until(lambda: all(map(is_gone, workers)))
    assert_resumes(config, tmp_path, unbroken)


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c(config, unbroken, tmp_path, jobs):
    with command(config, tmp_path, jobs) as process:
        workers = held_at(tmp_path, jobs, process)
        wait_until(lambda: journalled(tmp_path))
        os.killpg(process.pid, signal.SIGINT)  # A terminal signals the whole group.
        code, messages = finish(process)
        wait_until(lambda: all(map(is_gone, workers)))
    assert code == 130
    assert messages.endswith("Interrupted. The same command goes on from the finished runs.\n")
    assert "Traceback" not in messages
    assert_resumes(config, tmp_path, unbroken)


def test_ctrl_c_while_the_workers_start(config, unbroken, tmp_path):
    def importing():
        children = psutil.Process(process.pid).children()
        workers = [child for child in children if "kernel.worker" in " ".join(child.cmdline())]
        return any(worker.memory_info().rss > 20e6 for worker in workers)

    with command(config, tmp_path) as process:
        wait_until(importing)
        os.killpg(process.pid, signal.SIGINT)
        code, messages = finish(process)
    assert code == 130, messages
    assert "Traceback" not in messages


def test_ctrl_c_among_quick_runs_prints_no_traceback(tmp_path):
    config = write_config(tmp_path, starts=5000, methods=["EM"])
    with command(config, tmp_path) as process:
        wait_until(lambda: list(tmp_path.glob("tiny/.journal/*.log")))
        wait_until(lambda: journalled(tmp_path) > 50)
        os.killpg(process.pid, signal.SIGINT)
        code, messages = finish(process)
    assert code == 130
    assert "Traceback" not in messages


def test_a_signal_to_a_worker_stops_the_study(config, unbroken, tmp_path):
    with command(config, tmp_path) as process:
        workers = held_at(tmp_path, 2, process)
        wait_until(lambda: journalled(tmp_path))
        os.kill(workers[0], signal.SIGTERM)
        code, messages = finish(process)
    assert code == 143
    assert "error" not in messages
    assert "Traceback" not in messages
    assert_resumes(config, tmp_path, unbroken)


def on_a_full_disk(room, config, out, jobs):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    script = f"{limit}; from emaccel.cli import main; main()"
    with python("-c", script, "run", config, "--out", out, "--jobs", jobs) as process:
        return finish(process)


def test_a_disk_that_fills_under_the_journal(config, unbroken, tmp_path):
    room = journal_of(tmp_path / "unbroken" / "tiny").stat().st_size - 500
    code, messages = on_a_full_disk(room, config, tmp_path, jobs=1)
    assert code == 1
    assert f"cannot write {journal_of(tmp_path / 'tiny')}: File too large" in messages
    assert "Traceback" not in messages
    assert_resumes(config, tmp_path, unbroken)


@pytest.mark.parametrize("fault", [NotImplementedError(), OSError(errno.ENOLCK, "No locks")])
def test_a_file_system_without_flock(config, tmp_path, monkeypatch, fault):
    def fail(self):
        raise fault

    monkeypatch.setattr(filelock.FileLock, "_acquire", fail)
    with open_journals(tmp_path / "tiny", False):
        assert "already using" in emaccel("run", config, "--out", tmp_path).stderr
    assert run(config, tmp_path)
