"""The same bits on any processor, and the cache and threads on machines as they come."""

import json
import platform
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import random_mixture
from studies import blobs, emaccel, finish, python, run, table, write_config
from threadpoolctl import threadpool_limits

from emaccel.kernel import algebra, cpu, threads
from emaccel.methods.registry import BUILT_IN

DOT = "import numpy as np; from emaccel.kernel.algebra import dot; x = np.arange(3.0);"
DOT += "assert dot(x, x) == 5"
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma",
    "OPENBLAS_CORETYPE": "Sandybridge",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


def succeeds(script, *arguments, **environment):
    with python("-c", script, *arguments, **environment) as process:
        code, messages = finish(process)
    assert code == 0 and "Traceback" not in messages, messages


@pytest.mark.skipif(
    platform.machine() != "x86_64" or "+avx2" not in cpu.FEATURES, reason="needs AVX2 and FMA"
)
def test_a_study_has_the_same_bytes_on_another_processor(tmp_path):
    """The other run is limited to AVX2. Where this one is too, that one gets AVX-512's layout."""
    wide = random_mixture(np.random.default_rng(0), 3, 9, separation=4)
    keys = {key: getattr(wide, key).tolist() for key in ("weights", "means", "covariances")}
    spectra = {"name": "spectra", "generator": "spectra", "points": 300, "components": 3}
    spectra |= {"covariance": "diag", "prior": "paper", "init": "autoclass"}
    datasets = [blobs(points=700), blobs("wide", points=500, mixture=keys), spectra]
    methods, stop = [method.name for method in BUILT_IN], {"max_iterations": 150}
    config = write_config(tmp_path, starts=2, methods=methods, datasets=datasets, stop=stop)
    run(config, tmp_path / "here")
    script = f"from emaccel.kernel import cpu; cpu.LANES = {12 - cpu.LANES};"
    script += "from emaccel.cli import main; main()"
    succeeds(script, "run", config, "--out", tmp_path / "there", "--jobs", 1, **AVX2)
    here, there = (tmp_path / name / "tiny" for name in ("here", "there"))
    for name in ("runs.csv", "summary.csv", "tests.csv", "traces.csv"):
        assert (here / name).read_bytes() == (there / name).read_bytes()
    machines = [json.loads((x / "manifest.json").read_text())["machine"] for x in (here, there)]
    assert "haswell" in machines[1]["cpu"] != machines[0]["cpu"]


def test_results_are_compared_with_earlier_ones(tmp_path):
    run(write_config(tmp_path), tmp_path / "new")
    emaccel("report", tmp_path / "new")
    shutil.copytree(tmp_path / "new", tmp_path / "old")
    command = ("report", tmp_path / "new", "--brief", "--against", tmp_path / "old")
    same = emaccel(*command)
    assert "Matched" in same.stdout and "Wrote" not in same.stderr
    run(write_config(tmp_path, stop={"tolerance": 1}), tmp_path / "new")
    other = emaccel(*command)
    assert "DIFFERS: tiny" in other.stdout and "6 of 6 runs have another count" in other.stdout
    assert "Wrote" in other.stderr and "Matched" not in other.stdout
    assert "'tiny'" in emaccel(*command, "--study", "tinny").stderr


def test_an_early_stop_is_a_stall_and_its_extra_passes_are_not_counted(tmp_path):
    methods = ["EM", {"method": "EM", "label": "cut", "stop": {"tolerance": 1e9}}]
    run(write_config(tmp_path, methods=methods), tmp_path)
    runs = table(tmp_path / "tiny", "runs")
    assert runs.stalled.tolist() == [False, True] * 3
    assert set(runs.iterations[runs.stalled]) == {2}
    assert "3 stalled (cut)" in emaccel("report", tmp_path / "tiny").stdout


@given(st.integers(1, 12), st.integers(0, 100))
def test_the_algebra_is_numpys(size, seed):
    left, right = np.random.default_rng(seed).standard_normal((2, size, size + 3))
    square = algebra.products(left, right)
    np.testing.assert_allclose(square, left @ right.T, atol=1e-12)
    np.testing.assert_allclose(algebra.mix(square[0], left), square[0] @ left, atol=1e-12)
    np.testing.assert_allclose(square @ algebra.solve(square, left[:, 0]), left[:, 0], atol=1e-8)
    values, axes = algebra.eigen(left @ left.T)
    np.testing.assert_allclose(axes.T * values @ axes, left @ left.T, atol=1e-11)
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(left @ left.T), atol=1e-11)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cache_file_that_is_cut_short(tmp_path, kept):
    succeeds(DOT, NUMBA_CACHE_DIR=tmp_path)
    (path,) = (path for path in tmp_path.rglob("*") if path.is_file())
    size = path.stat().st_size
    path.write_bytes(path.read_bytes()[: int(kept * size)])
    succeeds(DOT, NUMBA_CACHE_DIR=tmp_path)
    assert path.stat().st_size > 0.9 * size


def test_a_full_disk_under_the_cache(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100));"
    succeeds(limit + DOT, NUMBA_CACHE_DIR=tmp_path, PYTHONDONTWRITEBYTECODE=1)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_two_processors_share_no_cache_file(tmp_path):
    succeeds(DOT, NUMBA_CACHE_DIR=tmp_path)
    first = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    succeeds(DOT, NUMBA_CACHE_DIR=tmp_path, NUMBA_CPU_NAME="generic")
    assert all(path.read_bytes() == content for path, content in first.items())
    assert len(list(tmp_path.rglob("*.kernel"))) == 2


def test_without_the_compiler():
    script = "import emaccel; assert emaccel.accelerate(lambda x: x / 2, [1.0]).converged;"
    with python("-c", script + "emaccel.fit(range(9), 2)", NUMBA_DISABLE_JIT=1) as process:
        assert "NUMBA_DISABLE_JIT is set" in finish(process)[1].splitlines()[-1]


def test_a_fit_that_outlives_the_main_thread():
    succeeds("""
import threading, numpy as np, emaccel
data, fit = np.random.default_rng(0).random((200_000, 2)), emaccel.fit
start = emaccel.Mixture([0.5, 0.5], [[0, 0], [1, 1]], [1, 1]).as_kind("full")
def work():
    threading.main_thread().join()
    fit(data, 2, "EM", start, 0, 3, threads=2)
threading.Thread(target=work).start()
""")


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("2:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_a_containers_quota(tmp_path, monkeypatch, membership, files, cores):
    for name, content in (files | {"self": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    monkeypatch.setattr(threads, "CGROUPS", tmp_path)
    monkeypatch.setattr(threads, "MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(threads, "_quota", threads._quota.__wrapped__)
    monkeypatch.setattr(threads, "_blas_threads", list)
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert threads.default_threads() == cores


def test_threadpool_limits_count_but_another_fits_hold_on_blas_does_not():
    free = threads.default_threads()
    with threadpool_limits(1):
        assert threads.default_threads() == 1
    with threads.serial_blas():
        assert threads.default_threads() == free


def test_without_numbas_private_cache_a_kernel_is_just_compiled():
    script = (
        "import numba.core.ccallback, numba.core.caching as c, numpy as np; del c.FunctionCache;"
    )
    script += "from emaccel.kernel.algebra import dot; assert dot(np.ones(3), np.ones(3)) == 3"
    with python("-c", script) as process:
        assert finish(process) == (0, "")
