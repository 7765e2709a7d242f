"""Kernels that call each other by address, tasks side by side, and the word on compiling."""

import threading
import time

import numba
import numpy as np
import pytest
from studies import finish, python

from emaccel.kernel import algebra
from emaccel.kernel.addresses import address_of, call
from emaccel.kernel.threads import Crew


def test_a_call_by_address_checks_the_types_and_passes_on_errors():
    caller = numba.njit(lambda address, left, right: call(address, 0.0, (left, right)))
    vector = np.arange(3.0)
    address = address_of(algebra.inner_product, vector, vector)
    assert caller(address, vector, vector) == 5
    with pytest.raises(TypeError, match="another signature"):
        caller(address, vector, np.arange(3))
    with pytest.raises(ValueError, match="differ in length"):
        caller(address, vector, np.arange(4.0))


@pytest.mark.parametrize("failure", [KeyError, SystemExit])
@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_ends_the_other_tasks(failing, failure):
    crew, both, ended = Crew(2), threading.Barrier(2), threading.Event()

    def task(item):
        both.wait(30)
        if item == failing:
            raise failure(item)
        try:
            while True:
                crew.check()
                time.sleep(0.001)
        finally:
            ended.set()

    with pytest.raises(failure):
        crew.run(task, [0, 1])
    assert ended.wait(30)


def test_progress_is_told_only_by_the_callers_thread():
    told = []
    crew = Crew(3, lambda stage: told.append((stage, threading.get_ident())))
    crew.run(lambda item: time.sleep(0.01) or crew.tell(str(item)), list(range(6)))
    assert sorted(told) == [(str(item), threading.get_ident()) for item in range(6)]


def test_a_first_fit_says_that_it_is_compiling(tmp_path):
    script = """
import os, emaccel
emaccel.fit(range(9), 2, progress=lambda stage: "compiling" in stage and os._exit(7))
"""
    with python("-c", script, NUMBA_CACHE_DIR=tmp_path) as process:
        assert finish(process)[0] == 7


def test_the_rehearsals_use_every_kernel():
    script = """
import importlib, pkgutil, emaccel
from emaccel.rehearsals import REHEARSALS, rehearse
for name in REHEARSALS:
    rehearse(None, name)
names = [x.name for x in pkgutil.walk_packages(emaccel.__path__, "emaccel.")]
modules = [importlib.import_module(name) for name in names if ".kernel." in name]
kernels = {x for module in modules for x in vars(module).values() if hasattr(x, "py_func")}
# One that another calls by name is compiled with its caller, and is not loaded again.
called = {name for x in kernels for name in x.py_func.__code__.co_names}
unused = {x.__name__ for x in kernels if hasattr(x, "is_cached") and not x.overloads} - called
assert not unused, unused
"""
    with python("-c", script, OMP_NUM_THREADS=1) as process:
        assert process.communicate()[1] == "" and process.returncode == 0


def test_a_spare_core_compiles_for_later_jobs_and_ends_with_the_first(tmp_path):
    script = """
import time, numpy, psutil
from emaccel.kernel.algebra import inner_product
from emaccel.kernel.first_run import compiling_aloud
told, me, most = [], psutil.Process(), 0
with compiling_aloud(told.append, threads=2):
    inner_product(numpy.ones(2), numpy.ones(2))
    while len(list(pathlib.Path(sys.argv[1]).rglob("*.kernel"))) < 3:
        time.sleep(0.1)
        most = max(most, sum("python" in x.name() for x in me.children(recursive=True)))
assert "the accelerators" in told[0] and most == 1 and not me.children(recursive=True)
"""
    with python(
        "-c", "import pathlib, sys" + script, tmp_path, NUMBA_CACHE_DIR=tmp_path
    ) as process:
        assert finish(process)[0] == 0
