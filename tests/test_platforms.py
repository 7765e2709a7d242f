"""What Windows and macOS do differently, imitated here."""

import errno
import io
import ntpath
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import ROOT, finish, python

from emaccel import InputError, cli, errors, files
from emaccel.cli import output
from emaccel.fitting.frames import as_keywords
from emaccel.tabular.stored import folders
from emaccel.tabular.wording import option

WINDOWS = SimpleNamespace(platform="win32")


def test_pyarrow_is_given_forward_slashes(monkeypatch):
    monkeypatch.setattr(folders, "os", SimpleNamespace(path=ntpath, sep="\\"))
    assert folders.for_arrow(r"C:\data\year=2020\a.parquet") == "C:/data/year=2020/a.parquet"


@pytest.mark.parametrize("encoding", ["cp1252", "latin-1"])
def test_a_table_in_a_narrow_encoding_has_no_escapes(tmp_path, encoding):
    command = ("fit", ROOT / "data" / "dataset1.csv", "-k", 2, "--out", tmp_path / "m.json")
    printed = subprocess.check_output(
        [sys.executable, "-m", "emaccel", *map(str, command)],
        env=os.environ | {"PYTHONIOENCODING": encoding},
    )
    assert b"----------" in printed and b"\\" not in printed


def test_click_is_told_not_to_expand_patterns(monkeypatch):
    given = {}
    monkeypatch.setattr(cli, "main", lambda **keywords: given.update(keywords))
    for name in ("gc", "faulthandler"):
        calls = dict.fromkeys(["set_threshold", "freeze", "enable"], lambda *_, **__: None)
        monkeypatch.setattr(cli, name, SimpleNamespace(**calls))
    monkeypatch.setattr(errors.Stopped, "SIGNALS", ())
    cli.run_program()
    assert given["windows_expand_args"] is False


def test_a_closed_pipe_may_be_an_invalid_argument(tmp_path):
    class Closed(io.FileIO):
        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    class Pipe(output._Pipe, Closed):
        pass

    with Pipe(tmp_path / "a", "w") as pipe:
        assert pipe.write(b"abc") == 3


def test_a_file_that_is_open_elsewhere_is_to_be_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "sys", WINDOWS)
    (held := tmp_path / "summary.csv").touch()
    with (
        pytest.raises(InputError, match=r"summary\.csv, which another program has open: close"),
        files.reporting_failure(tmp_path),
    ):
        raise PermissionError(errno.EACCES, "Access is denied", "new.csv", None, str(held))


@given(st.text('ab "\\*,&', max_size=8))
def test_a_suggested_option_is_quoted_for_windows(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(errors, "sys", WINDOWS)
        assert errors.for_shell(f" {name}") == subprocess.list2cmdline([f" {name}"])
        assert as_keywords(f"Do so with {option('--columns', ['a b', 'c,d'])}.") == "Do so."


def test_a_limit_on_threads_holds_where_no_blas_is_seen():
    script = """
import sys, numpy, threadpoolctl
threadpoolctl._ALL_CONTROLLERS.clear()
sys.platform = "darwin"
import emaccel
sys.platform = "linux"
with threadpoolctl.threadpool_limits(1):
    from emaccel.kernel import threads
    threads.available_cores = lambda: 8
    assert threads.default_threads() == 1
assert threads.default_threads() == min(8, threads.os.cpu_count())
"""
    with python("-c", script, OMP_NUM_THREADS="") as process:
        assert finish(process) == (0, "")
