"""Imports run one way, and the command line starts without the heavy ones."""

import ast
import graphlib
from importlib.util import resolve_name

import pytest
from studies import ROOT, finish, python

BASE, FAMILIES = (
    ["kernel", "display", "methods", "tabular"],
    ["mixture", "hmm", "network", "classic"],
)
ALLOWED = {
    "kernel": [],
    "display": [],
    "tabular": ["kernel"],
    "methods": ["kernel"],
    "acceleration": ["kernel", "methods"],
    "fitting": BASE,
    "gaussian": [*BASE, "fitting"],
    **{family: [*BASE, "fitting", "gaussian"] for family in FAMILIES},
    "classic": [*BASE, "fitting", "acceleration"],
    "study": [*BASE, "fitting"],
    "report": [*BASE, "study"],
}
LAYERS = {*ALLOWED, "cli"}


def imports(path):
    """Every module that a file names, inside its functions too."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", [name for name in ALLOWED if (ROOT / "emaccel" / name).is_dir()])
def test_imports_run_one_way(layer):
    found = {
        (path.name, name)
        for path in (ROOT / "emaccel" / layer).rglob("*.py")
        for name in imports(path)
    }
    above = tuple(f"emaccel.{other}." for other in LAYERS - {layer, *ALLOWED[layer]})
    assert found
    assert [(file, name) for file, name in found if f"{name}.".startswith(above)] == []


@pytest.mark.parametrize("command", [[], ["run"], ["fit"]])
def test_help_imports_nothing_heavy(command):
    with python("-X", "importtime", "-m", "emaccel", *command, "--help") as process:
        code, log = finish(process)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}
    assert code == 0
    assert "click" in loaded
    assert not loaded & {"numba", "pandas", "matplotlib"}


def test_no_modules_import_each_other():
    """Apart from those that a `Fit` asks to print and save it."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in (ROOT / "emaccel").rglob("[!_]*.py")
    }
    graph = {
        module: {name.rpartition(".")[0] for name in imports(path)} & paths.keys()
        for module, path in paths.items()
    }
    graph["emaccel.fitting.result"] -= {"emaccel.fitting.summary", "emaccel.fitting.model_file"}
    graph["emaccel.families"] = set()  # It loads the families by name.
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths)


def test_a_fit_imports_only_what_it_uses(tmp_path):
    (tmp_path / "a.csv").write_text("x\n" + "\n".join(str(i % 7 + i / 50) for i in range(99)))
    command = ["fit", tmp_path / "a.csv", "-k", "1..2", "--out", tmp_path / "model.json"]
    with python("-X", "importtime", "-m", "emaccel", *command) as process:
        code, log = finish(process)
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert code == 0 and "emaccel.mixture.model" in loaded
    assert not loaded & {"matplotlib", "pydantic", "scipy.special", "joblib", "emaccel.hmm"}
