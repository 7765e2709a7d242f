"""However a study is broken off, the same command gives the bytes of an unbroken one."""

import errno
import os
import signal
from pathlib import Path

import filelock
import psutil
import pytest
from studies import (
    PLUGINS,
    blobs,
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

from emaccel.files import write_csv
from emaccel.study import writing
from emaccel.study.folder import read_results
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
        workers = [child for child in children if "LokyProcess" in " ".join(child.cmdline())]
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


def test_a_dead_worker(config, unbroken, tmp_path):
    with command(config, tmp_path) as process:
        workers = held_at(tmp_path, 2, process)
        wait_until(lambda: journalled(tmp_path))
        os.kill(workers[0], signal.SIGKILL)
        code, messages = finish(process)
    assert code == 1
    assert "a worker process died" in messages
    assert "the same command goes on" in messages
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


def test_no_room_to_share_large_data_with_the_workers(tmp_path):
    config = write_config(tmp_path, starts=1, datasets=[blobs(points=100_000)])
    run(config, tmp_path / "unbroken")
    code, messages = on_a_full_disk(500_000, config, tmp_path, jobs=2)
    assert code == 1
    assert "JOBLIB_TEMP_FOLDER" in messages
    assert "Traceback" not in messages


@pytest.mark.parametrize("lost", [1, 2, 40])
def test_a_torn_last_record(config, unbroken, tmp_path, lost):
    out = tmp_path / "unbroken"
    journal = journal_of(out / "tiny")
    journal.write_bytes(journal.read_bytes()[:-lost])
    assert run(config, out) == (lost > 1)  # With only its line end lost, a record is whole.
    assert result_bytes(out / "tiny") == unbroken
    assert run(config, out) == 0


def test_damaged_records_are_computed_again(config, unbroken, tmp_path):
    out = tmp_path / "unbroken"
    journal = journal_of(out / "tiny")
    changed = journal.read_bytes().replace(b'"iterations": ', b'"iterations": 9', 2)
    journal.write_bytes(b"\xff\xfe junk\n\n" + changed + bytes(100))
    assert run(config, out) == 2
    assert result_bytes(out / "tiny") == unbroken


def test_earlier_results_outlast_a_failed_write(config, unbroken, tmp_path, monkeypatch):
    def fail_late(path, *content):
        if path.name == "traces.csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        write_csv(path, *content)

    out = tmp_path / "unbroken"
    write_config(tmp_path, starts=9, methods=["EM", "Gated"])
    with monkeypatch.context() as patch:
        patch.setattr(writing, "write_csv", fail_late)
        result = emaccel("run", config, "--out", out, "--jobs", 1)
    assert result.exit_code == 1
    assert "No space left on device" in result.stderr
    assert result_bytes(out / "tiny") == unbroken
    assert run(config, out) == 0
    assert len(read_results(out / "tiny").runs) == 18


@pytest.mark.parametrize("moves", [0, 1, 4, 7])
def test_a_swap_cut_short_reads_as_the_new_results(config, unbroken, tmp_path, monkeypatch, moves):
    folder, replace, moved = tmp_path / "unbroken" / "tiny", Path.replace, []

    def interrupt(source, target):
        if target.parent == folder:
            if len(moved) == moves:
                raise KeyboardInterrupt
            moved.append(target)
        return replace(source, target)

    write_config(tmp_path, starts=9, methods=["EM", "Gated"])
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", interrupt)
        assert emaccel("run", config, "--out", folder.parent, "--jobs", 1).exit_code == 130
    results = read_results(folder)
    assert (len(results.runs), len(results.timings), set(results.summary.runs)) == (18, 18, {9})
    assert run(config, folder.parent) == 0
    assert not (folder / ".journal" / "complete").exists()
