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
    "parts": [*BASE, "fitting", "gaussian"],
    **{family: [*BASE, "fitting", "gaussian", "parts"] for family in FAMILIES},
    "classic": [*BASE, "fitting", "acceleration"],
    "study": [*BASE, "fitting"],
    "report": [*BASE, "study"],
}
LAYERS = {*ALLOWED, "cli"}


def imports(path, for_types_too=True):
    """Every module that a file names, inside its functions too."""
    tree = ast.parse(path.read_bytes())
    if not for_types_too:
        tree.body = [
            x for x in tree.body if getattr(getattr(x, "test", 0), "id", 0) != "TYPE_CHECKING"
        ]
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(tree):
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
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in (ROOT / "emaccel").rglob("[!_]*.py")
    }
    graph = {
        module: {part for x in imports(path, False) for part in (x, x.rpartition(".")[0])}
        & paths.keys()
        for module, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths)


@pytest.mark.parametrize(
    "name", ["errors", "families", "files", "lazy", "scripts", "script_modules"]
)
def test_the_modules_that_all_share_import_no_folder(name):
    named = {x.split(".")[1] for x in imports(ROOT / "emaccel" / f"{name}.py") if "emaccel." in x}
    assert not named & LAYERS


def source_nodes():
    for path in (ROOT / "emaccel").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            yield path, node


def test_a_class_name_has_one_meaning():
    names = [x.name for _, x in source_nodes() if isinstance(x, ast.ClassDef) and x.name[0] != "_"]
    assert [name for name in set(names) if names.count(name) > 1] == []


def test_no_text_or_list_is_multiplied_by_a_condition():
    def is_condition(node):
        is_cast = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "bool"
        is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
        return is_cast or is_negation or isinstance(node, ast.Compare | ast.BoolOp)

    def is_sequence(node):
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        return is_text or isinstance(node, ast.JoinedStr | ast.List | ast.Tuple)

    products = [
        (path, x) for path, x in source_nodes() if isinstance(getattr(x, "op", 0), ast.Mult)
    ]
    assert [
        (path.name, x.lineno)
        for path, x in products
        if isinstance(x, ast.BinOp) and is_sequence(x.left) and is_condition(x.right)
    ] == []


def test_a_fit_imports_only_what_it_uses(tmp_path):
    (tmp_path / "a.csv").write_text("x\n" + "\n".join(str(i % 7 + i / 50) for i in range(99)))
    command = ["fit", tmp_path / "a.csv", "-k", "1..2", "--out", tmp_path / "model.json"]
    with python("-X", "importtime", "-m", "emaccel", *command) as process:
        code, log = finish(process)
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert code == 0 and "emaccel.mixture.model" in loaded
    assert not loaded & {"matplotlib", "pydantic", "scipy.special", "joblib", "emaccel.hmm"}
