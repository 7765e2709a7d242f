"""A user's own method joins a study through an entry point."""

import re
import sys
import textwrap
import tomllib

import pytest
from studies import ROOT, emaccel, finish, python, run, table, write_config

from emaccel.study.provenance import code_digest
from emaccel.study.runs import study_method

PAGE = (ROOT / "docs" / "own-method.md").read_text(encoding="utf-8")
EXAMPLE = dict(re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL))


def forget():
    """Be like a new process."""
    study_method.cache_clear()
    code_digest.cache_clear()
    sys.modules.pop("momentum", None)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out the example's package as pip would, with other source or names if given."""
    project = tomllib.loads(EXAMPLE["pyproject.toml"])["project"]
    ((group, documented),) = project["entry-points"].items()

    def install(source=EXAMPLE["momentum.py"], points=documented):
        info = tmp_path / "site" / "em_momentum-1.0.dist-info"
        info.mkdir(parents=True, exist_ok=True)
        (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0\n")
        lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
        (info / "entry_points.txt").write_text("\n".join(lines))
        (info.parent / "momentum.py").write_text(source)
        monkeypatch.syspath_prepend(info.parent)
        forget()
        return info.parent

    yield install
    forget()


def with_body(body):
    return "def momentum(problem, point, options):\n" + textwrap.indent(body, "    ")


def test_the_documented_example(install, tmp_path):
    install()
    for name in ("trial.yaml", "momentum.py"):
        (tmp_path / name).write_text(EXAMPLE[name])
    assert "Momentum   EM with momentum" in emaccel("methods").stdout
    assert run(tmp_path / "trial.yaml", tmp_path) == 30
    row = table(tmp_path / "trial", "summary").iloc[2]
    assert (row.method, row.converged, row.worse_optimum) == ("Momentum", 10, 0)
    assert row.mean_speedup > 1.3


def test_an_edit_to_a_plugin_recomputes_its_runs_alone(install, tmp_path):
    config = write_config(tmp_path, methods=["momentum"])
    install()
    assert run(config, tmp_path) == 6
    install(with_body("while True:\n    point = problem.em_step(point)\n    yield point"))
    assert run(config, tmp_path) == 3
    assert set(table(tmp_path / "tiny", "runs").speedup) == {1}


def test_a_plugin_that_never_yields_meets_the_cap(install, tmp_path):
    install(with_body("while True:\n    problem.evaluate(point.theta)\nyield"))
    run(write_config(tmp_path, methods=["Momentum"], stop={"max_iterations": 200}), tmp_path)
    assert list(table(tmp_path / "tiny", "runs").status[1::2]) == ["max_iterations"] * 3


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import absent_package", "could not be loaded from momentum:momentum: No module named"),
        ("momentum = 3", "must be a generator function"),
        ("def momentum(problem): yield", "raised TypeError: momentum() takes 1 positional"),
        (with_body("yield 1 / 0"), "momentum.py, line 2: division by zero"),
        (with_body("yield problem.evaluate(point.theta[:2])"), "expected a vector of shape"),
        (with_body("yield problem.feasible(0.5)"), "expected a vector of shape"),
        (with_body("yield problem.precondition([])"), "expected a vector of shape"),
        (with_body("raise SystemExit(0)"), "raised SystemExit"),
        (with_body("return problem.em_step(point)"), "must be a generator function"),
        (with_body("yield point.update"), "yielded ndarray"),
        (with_body("yield problem.evaluate(-point.theta)"), "yielded NoneType"),
        (with_body("while True: yield point"), "yielded the point that it was already at"),
        (with_body("yield problem.em_step(point)"), "stopped evaluating before the run was over"),
        (
            "from emaccel.methods import Evaluation\n"
            + with_body("yield Evaluation(point.theta, 0.0, point.update)"),
            "yielded Evaluation",
        ),
    ],
    ids=lambda text: text[-30:],
)
def test_a_faulty_plugin_is_named(install, tmp_path, source, message):
    install(source)
    config = write_config(tmp_path, methods=["Momentum"])
    result = emaccel("run", config, "--out", tmp_path, "--jobs", 1)
    assert result.exit_code == 2
    assert re.search(f"method '?Momentum'? .*{re.escape(message)}", result.stderr)
    assert not (tmp_path / "tiny" / "runs.csv").exists()


def test_a_fault_in_a_worker_process_is_named_too(install, tmp_path):
    site = install(with_body("class Local(Exception): pass\nraise Local('oops')\nyield"))
    config = write_config(tmp_path, methods=["Momentum"])
    arguments = ("-m", "emaccel", "run", config, "--out", tmp_path, "--jobs", 2)
    with python(*arguments, PYTHONPATH=site) as process:
        code, messages = finish(process)
    assert code == 2
    assert f"method 'Momentum' raised Local at {site / 'momentum.py'}, line 3: oops" in messages
    assert "Traceback" not in messages


def test_a_broken_plugin_harms_no_other_method(install, tmp_path):
    install("import absent_package", {"Broken": "momentum:momentum", "EM": "momentum:momentum"})
    listed = emaccel("methods")
    assert listed.exit_code == 0
    assert "Warning: method 'Broken' could not be loaded" in listed.stderr
    assert listed.stdout.count("plain EM, the baseline") == 1
    assert run(write_config(tmp_path), tmp_path) == 6


def test_a_misspelt_plugin_is_suggested(install, tmp_path):
    install()
    result = emaccel("run", write_config(tmp_path, methods=["Momentun"]), "--out", tmp_path)
    assert "Did you mean 'Momentum'?" in result.stderr
