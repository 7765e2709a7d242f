"""Imports run one way, and the command line starts without the heavy ones."""

import ast
from importlib.util import resolve_name

import pytest
from studies import ROOT, finish, python

BASE, FAMILIES = ["kernel", "methods", "tabular"], ["mixture", "hmm", "network", "classic"]
ALLOWED = {
    "kernel": [],
    "tabular": [],
    "methods": ["kernel"],
    "fitting": BASE,
    **{family: [*BASE, "fitting"] for family in FAMILIES},
    "hmm": [*BASE, "fitting", "mixture"],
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
