"""The kernels own their memory, and work where numba's private interfaces are not as expected."""

import ast

import numba
import numpy as np
import pytest
from studies import ROOT, finish, python

import emaccel
from emaccel.kernel import addresses, compiling
from emaccel.kernel.simd import pointer_to
from emaccel.kernel.workspaces import workspace
from emaccel.mixture.search import screener

KERNELS = sorted(ROOT.glob("emaccel/**/kernel/*.py"))


def called(node):
    return ast.unparse(node.func) if isinstance(node, ast.Call) else ""


def loose_pointers(source):
    """The lines on which a pointer may outlive its array."""
    for function in (x for x in ast.walk(ast.parse(source)) if isinstance(x, ast.FunctionDef)):
        nodes = list(ast.walk(function))
        made = {
            name.id
            for x in nodes
            if isinstance(x, ast.Assign)
            and any(called(y).startswith("np.") or "copy" in called(y) for y in ast.walk(x.value))
            for name in ast.walk(x.targets[0])
            if isinstance(name, ast.Name)
        }
        returned = {y.id for y in ast.walk(function.body[-1]) if isinstance(y, ast.Name)}
        loose = made - returned if isinstance(function.body[-1], ast.Return) else made
        for x in nodes:
            if called(x) == "pointer_to" and (called(x.args[0]) or ast.unparse(x.args[0]) in loose):
                yield x.lineno
            if isinstance(x, ast.For) and called(x.iter).endswith("workspace"):
                # Leaving the loop early lets go of the memory before the line that leaves.
                yield from (
                    y.lineno
                    for y in ast.walk(x)
                    if isinstance(y, ast.Return | ast.Break) and _leaves(x, y)
                )


def _leaves(loop, statement):
    inner = (x for x in ast.walk(loop) if x is not loop and isinstance(x, ast.For | ast.While))
    return isinstance(statement, ast.Return) or not any(statement in ast.walk(x) for x in inner)


def test_no_pointer_outlives_its_array():
    assert list(loose_pointers("def f(n):\n    a = np.empty(n)\n    g(pointer_to(a))")) == [3]
    assert [(x.name, line) for x in KERNELS for line in loose_pointers(x.read_text())] == []


def test_a_workspace_lasts_to_the_end_of_its_loop():
    @numba.njit
    def read_after_other_arrays(size):
        for memory in workspace(size):
            first = pointer_to(memory)
            first[size // 2] = 1.0
            others = [np.zeros(size) for _ in range(20)]  # They would take any free memory.
            value = first[size // 2]
        return value, others

    assert all(read_after_other_arrays(size)[0] == 1 for size in range(20, 2000, 200))


@pytest.mark.parametrize("is_broken", [False, True])
def test_an_untested_numba_has_its_calling_convention_tried(monkeypatch, is_broken):
    data = np.random.default_rng(0).normal(size=(100, 2)) + np.repeat([[0], [5]], 50, axis=0)
    expected = emaccel.fit(data, 2).log_likelihood
    monkeypatch.setattr(compiling, "IS_TESTED_NUMBA", False)
    if is_broken:
        monkeypatch.setattr(addresses, "call", numba.extending.intrinsic(lambda x: x.changed))
        monkeypatch.setattr(screener, "screen_in_turn", None)
    addresses.can_call_by_address.cache_clear()
    try:
        assert addresses.can_call_by_address() is not is_broken
        assert emaccel.fit(data, 2).log_likelihood == pytest.approx(expected, abs=1e-4)
    finally:
        addresses.can_call_by_address.cache_clear()


def test_the_ordinary_pipeline_with_no_cache_gives_the_same_pass():
    script = """
import sys, emaccel
if sys.argv[1:]:
    sys.modules["emaccel.kernel.pipeline"] = sys.modules["emaccel.kernel.cache"] = None
from emaccel.kernel import compiling
assert not (sys.argv[1:] and "pipeline_class" in compiling._KERNEL_OPTIONS)
start = emaccel.Mixture([0.5, 0.5], [[0.0], [3.0]], [[[1.0]], [[2.0]]])
fit = emaccel.fit([[x * x / 7] for x in range(30)], 2, start=start, method="EM")
sys.exit(repr((fit.iterations, fit.log_likelihood)))
"""
    with python("-c", script) as ours, python("-c", script, "ordinary") as ordinary:
        said = finish(ours)[1].splitlines()[-1], finish(ordinary)[1].splitlines()[-1]
    assert said[0] == said[1] and said[0].startswith("(")
