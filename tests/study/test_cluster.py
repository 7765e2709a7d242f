"""Studies on a real Dask cluster, all of it on the loopback interface."""

import contextlib
import json
import shutil
import signal
import socket
import sys
import threading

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
from study.test_guests import assert_only_their_own_runs_are_lost, guest_config
from study.test_scripts import lay_out, speedup

from emaccel.study import cluster

distributed = pytest.importorskip("distributed")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(PLUGINS)
    datasets = [blobs("a", points=2000), blobs("b", points=1000)]
    return write_config(tmp_path, starts=8, methods=["EM", "Gated"], datasets=datasets)


@contextlib.contextmanager
def start_cluster(folder, workers):
    """The scheduler's process and its address."""
    card = folder / "scheduler.json"

    def read_address():
        with contextlib.suppress(OSError, ValueError):
            return json.loads(card.read_text())["address"]

    def dask(role, *options):
        arguments = ("-m", "dask", role, *LOOPBACK, "--scheduler-file", card, *options)
        return stack.enter_context(
            python(*arguments, GATE=folder, DASK_TEMPORARY_DIRECTORY=folder, **settings)
        )

    # On a timer, Dask's memory manager drops copies of data that a worker has no run waiting for.
    settings = {"DASK_DISTRIBUTED__SCHEDULER__ACTIVE_MEMORY_MANAGER__START": False}
    with contextlib.ExitStack() as stack:
        scheduler = dask("scheduler", "--port", 0)
        for _ in range(workers):
            dask("worker", "--nthreads", 1, "--no-nanny")
        address = wait_until(read_address)
        with distributed.Client(address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == workers)
        yield scheduler, address


def command(config, out, address):
    return python("-m", "emaccel", "run", config, "--out", out, "--scheduler", address)


def arrivals(address):
    """For each worker, the data sets that came into its memory, once for each time."""

    def read_log(dask_worker):
        steps = (entry for entry in dask_worker.state.log if entry[1] == "put-in-memory")
        return [entry[0] for entry in steps if entry[0].startswith("data-")]

    with distributed.Client(address, set_as_default=False) as client:
        return list(client.run(read_log).values())


def test_two_workers_of_which_one_is_killed(config, tmp_path, monkeypatch):
    run(config, tmp_path / "local")
    local = result_bytes(tmp_path / "local" / "tiny")
    with start_cluster(tmp_path, 2) as (_, address):
        with distributed.Client(address, set_as_default=False) as client:
            result = emaccel(
                "run", config, "--out", tmp_path, "--scheduler", min(client.nthreads())
            )
        assert "that is a worker's address" in result.stderr

        with command(config, tmp_path / "whole", address) as process:
            held_at(tmp_path, 2, process)
            (tmp_path / "open").touch()
            assert finish(process)[0] == 0
        assert result_bytes(tmp_path / "whole" / "tiny") == local
        first, second = arrivals(address)
        assert first and second and len({*first, *second}) == 2
        assert (len(first), len(second)) == (len(set(first)), len(set(second)))

        for path in (tmp_path / "open", *tmp_path.glob("held.*")):
            path.unlink()
        with command(config, tmp_path / "broken", address) as process:
            psutil.Process(held_at(tmp_path, 2, process)[0]).parent().kill()  # The Dask worker.
            (tmp_path / "open").touch()
            code, messages = finish(process)
        assert code == 0, messages
        assert result_bytes(tmp_path / "broken" / "tiny") == local

        # The survivor also serves a study that is submitted a few runs at a time,
        monkeypatch.setattr(cluster, "IN_FLIGHT", 3)
        assert run(config, tmp_path / "trickle", "--scheduler", address) == 32
        assert result_bytes(tmp_path / "trickle" / "tiny") == local
        # and refuses one from a machine with other code.
        monkeypatch.setattr(cluster, "code_digest", lambda method, plugin: "other")
        result = emaccel("run", config, "--out", tmp_path / "other", "--scheduler", address)
        assert result.exit_code == 2
        assert "a Dask worker has other code" in result.stderr


def test_a_users_files_travel_to_the_workers(tmp_path, monkeypatch):
    config, submit = lay_out(tmp_path / "work"), cluster.run_on_cluster

    def with_the_files_gone(*arguments, **named):
        shutil.rmtree(tmp_path / "work", ignore_errors=True)
        return submit(*arguments, **named)

    monkeypatch.setattr(cluster, "run_on_cluster", with_the_files_gone)
    with start_cluster(tmp_path, 1) as (_, address):
        for step in (4, 1):  # The worker has the first version loaded when the second comes.
            (lay_out(config.parent).parent / "stride.py").write_text(f"STEP = {step}")
            assert run(config, tmp_path, "--scheduler", address) == 6
            assert speedup(tmp_path) == pytest.approx(step, rel=0.25)


def test_the_scheduler_dies(config, tmp_path):
    run(config, tmp_path / "local")
    with (
        start_cluster(tmp_path, 1) as (scheduler, address),
        command(config, tmp_path, address) as process,
    ):
        held_at(tmp_path, 1, process)
        wait_until(lambda: journal_of(tmp_path / "tiny").stat().st_size)
        scheduler.kill()
        code, messages = finish(process)
    assert code == 1
    assert "Error: the Dask cluster failed" in messages
    assert "the same command goes on" in messages
    assert "Traceback" not in messages
    assert 0 < run(config, tmp_path) < 32
    assert result_bytes(tmp_path / "tiny") == result_bytes(tmp_path / "local" / "tiny")


def answer_like_a_web_server(server):
    with contextlib.suppress(OSError), server.accept()[0] as connection:
        connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        connection.recv(4096)


@pytest.mark.parametrize("manner", ["refuses", "is silent", "speaks HTTP"])
def test_a_port_that_is_no_scheduler(config, tmp_path, monkeypatch, manner):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if manner != "refuses":
            server.listen()
        if manner == "speaks HTTP":
            threading.Thread(target=answer_like_a_web_server, args=[server], daemon=True).start()
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        result = emaccel("run", config, "--out", tmp_path / "out", "--scheduler", address)
    assert result.exit_code == 2
    assert f"cannot reach a Dask scheduler at {address}" in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "8786", "http://127.0.0.1:1/status"])
def test_a_malformed_address_is_refused_without_connecting(config, tmp_path, monkeypatch, address):
    monkeypatch.setattr(cluster, "_is_scheduler", lambda address: pytest.fail("it connected"))
    result = emaccel("run", config, "--out", tmp_path, "--scheduler", address)
    assert result.exit_code == 2
    assert "--scheduler takes HOST:PORT" in result.stderr


def test_without_dask(config, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = emaccel("run", config, "--out", tmp_path, "--scheduler", "unused")
    assert result.exit_code == 2
    assert "the `dask` extra" in result.stderr


def test_a_run_that_crashes_or_hangs_costs_no_dask_worker(tmp_path):
    hows = ["crash", "hang"]
    with start_cluster(tmp_path, 1) as (_, address):
        config = guest_config(tmp_path, *hows)
        result = emaccel("run", config, "--out", tmp_path, "--scheduler", address)
        assert_only_their_own_runs_are_lost(tmp_path, result, hows)
        with command(guest_config(tmp_path, "hold"), tmp_path, address) as process:
            held = held_at(tmp_path, 2, process)
            while "still running" not in (line := process.stderr.readline()):
                assert line
            process.send_signal(signal.SIGINT)
            assert "under way: hold on data set 'blobs'" in finish(process)[1]
        wait_until(lambda: all(map(is_gone, held)))
