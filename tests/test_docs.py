"""The README, the docs and the committed files agree with results/ and with the code."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from conftest import ROOT

import emaccel
from emaccel.cli import main
from emaccel.methods.registry import BUILT_IN
from emaccel.report.markdown import table_paragraphs
from emaccel.report.recognition import role_of
from emaccel.report.tables import speedup_tables, tradeoff_tables
from emaccel.study.folder import find_results, read_results
from emaccel.study.loading import find_config, load_config
from emaccel.study.samples import synthesise

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def text(path):
    return (ROOT / path).read_text(encoding="utf-8")


def test_the_readmes_tables_are_those_of_the_results():
    refreshed = runpy.run_path(ROOT / "docs" / "refresh_readme.py")["refreshed"]
    readme = text("README.md")
    assert "<!-- results/table1 -->" in readme
    assert readme == refreshed(readme, ROOT / "results"), "run python docs/refresh_readme.py"
    edited = readme.replace("| EM | ", "| EM | 1")
    assert edited != readme == refreshed(edited, ROOT / "results")
    page = text("docs/which-method.md")
    assert "<!-- results/which-method -->" in page and page == refreshed(page, ROOT / "results")
    for method, quoted in (("auto", "speed-up is (.*?),"), ("SQUAREM", "against (.*?) for the")):
        real = re.search(rf"^\| {method} \|.*\| \**([\d.]+) ", page, re.MULTILINE)[1]
        assert f"{float(real):.1f}" == re.search(quoted, readme.split("## Beyond")[1])[1]


def test_the_readmes_speeds_are_those_of_the_performance_page():
    paragraph = next(p for p in text("README.md").split("\n\n") if p.startswith("On one core"))
    rows = ["20,000 × 5, k = 5", "100,000 × 20, k = 10"]
    page = text("docs/performance.md")
    cells = [re.search(rf"^\| {row} \|.*?\| (.*?) \|", page, re.MULTILINE)[1] for row in rows]
    least = [min(map(float, re.findall(r"([\d.]+)×", cell))) for cell in cells]
    quoted = list(map(float, re.findall(r"([\d.]+)×", paragraph)))
    assert quoted == pytest.approx(least, abs=0.5)
    everyday = next(p for p in text("README.md").split("\n\n") if p.startswith("The everyday"))
    assert "| {} | {} | {} |".format(*re.findall(r"[\d.]+×", everyday)) in page
    others = next(p for p in text("README.md").split("\n\n") if p.startswith("A Baum-Welch"))
    assert {f"| {ratio} |" in page for ratio in re.findall(r"[\d.]+×", others)} == {True}


@pytest.mark.parametrize("folder", find_results(ROOT / "results"), ids=lambda path: path.name)
def test_the_committed_results_are_of_the_shipped_configs_and_in_the_report(folder):
    study = read_results(folder)
    assert study.config == load_config(find_config(folder.name)).resolved()
    assert role_of(study).stem == folder.name
    tables = (
        tradeoff_tables(study) if study.name in ("stopping", "oracle") else speedup_tables(study)
    )
    details = ROOT / "results" / "details" / f"{folder.name}.md"
    assert table_paragraphs(tables[0])[1] in text(
        details if details.exists() else "results/report.md"
    )


@pytest.mark.parametrize("name", ["table1", "table2"])
def test_the_committed_data_is_what_the_studies_fit(name):
    config = load_config(find_config(name))
    for dataset in config.datasets:
        saved = np.loadtxt(ROOT / "data" / f"{dataset.name}.csv", delimiter=",", skiprows=1)
        np.testing.assert_array_equal(saved, synthesise(dataset, config.seed, 0).values)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", h).replace(" ", "-") for h in headings]
    assert page.name == "README.md" or f"({page.relative_to(ROOT)})" in text("README.md")


def test_every_method_is_described():
    page = text("docs/methods.md").replace("GA(s)", "GA(1)")
    assert [method.name for method in BUILT_IN if f"`{method.name}`" not in page] == []


# These install, build, or start servers. The commands that need a server or other people's data are
# only parsed.
NOT_RUN = re.compile(r"make |pip |dask |python3? -m |\. |mkdir |cd ")
ONLY_PARSED = re.compile(r"--scheduler|--data iras=")
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)


def follow(page):
    """Do as a page says, in the current folder. Gives its Python names, and what it printed."""
    names, printed = {}, []
    for file, language, body in BLOCK.findall(text(page)):
        if file and language != "sh":
            Path(file).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(body, names)
        elif language == "yaml":
            assert yaml.safe_load(body).keys() <= {"methods", "datasets"}
        for line in body.splitlines() if language == "sh" else ():
            if NOT_RUN.match(line):
                continue
            program, command, *arguments = shlex.split(line, comments=True)
            assert program == "emaccel"
            if ONLY_PARSED.search(line):
                main.commands[command].make_context(command, arguments)
                continue
            result = CliRunner().invoke(main, [command, *arguments], catch_exceptions=False)
            assert result.exit_code == 0, (line, result.output)
            printed.append(result.stdout)
    return names, "".join(printed)


def check_accelerate(names, printed):
    result, chain, x = names["result"], names["chain"], names["guess"]
    assert result.converged and result.iterations < 40
    assert result.x["rates"] == pytest.approx([1.256095, 2.663404], abs=1e-5)
    assert result.objective == pytest.approx(-1989.945860, abs=1e-6)
    assert names["nested"].x["chain"]["a"] == pytest.approx(3, rel=1e-3)
    assert chain.converged and not chain.message and chain.iterations < 100
    for _ in range(200):
        x = names["baum_welch"](x)
    assert chain.objective > names["model_of"](x).score(names["symbols"]) - 1e-9


def check_tutorial(names, printed):
    fast, plain = names["fast"], names["plain"]
    assert fast.x["rates"] == pytest.approx(plain.x["rates"], rel=1e-5)
    assert fast.iterations < 60 and plain.iterations > 1000
    assert len(names["fit"].model.weights) == 5 and list(
        Path("results/mine/figures").glob("*share*")
    )
    assert Path("labels.csv").read_text().startswith("row,x1,x2,label,probability_0")


SAID = {
    "fitting": "5 full components",
    "hmm": "3 gaussian states",
    "networks": "3 latent classes",
    "large-tables": "5 full components",
    "covariates": "2 components of",
    "uncertainty": "bootstrap test",
    "tutorial": "5 full components",
}
CHECKS = {"accelerate": check_accelerate, "tutorial": check_tutorial}


@pytest.mark.parametrize(
    "page", [x for x in PAGES if re.search("```(sh|python)", text(x))], ids=lambda path: path.name
)
def test_every_command_and_snippet_runs(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    if page.stem != "tutorial":  # That one starts in an empty folder.
        for folder in ("data", "configs"):
            shutil.copytree(ROOT / folder, folder)
    for study in {
        "report": ["table1", "table2"],
        "results": ["table1"],
        "reproduction": ["table3-iras"],
    }.get(page.stem, ()):
        shutil.copytree(ROOT / "results" / study, f"results/{study}")
    names, printed = follow(page)
    assert SAID.get(page.stem, "") in printed
    assert "fit" not in names or names["fit"].converged
    if page.stem in CHECKS:
        CHECKS[page.stem](names, printed)


def test_the_version_is_the_same_everywhere():
    assert yaml.safe_load(text("CITATION.cff"))["version"] == emaccel.__version__
    assert f"## {emaccel.__version__}" in text("CHANGELOG.md")


def test_the_guides_data_is_what_its_config_draws(tmp_path):
    for name in CliRunner().invoke(main, ["synth", "examples", "--out", tmp_path]).stdout.split():
        assert Path(name).read_bytes() == (ROOT / "data" / Path(name).name).read_bytes()
    assert len(list(tmp_path.iterdir())) == 5


def test_the_papers_equations_lead_to_functions_and_tests_that_exist():
    named = re.findall(r"`([\w/]+\.py): (\w+)`", text("docs/paper-to-code.md"))
    assert len(named) > 30
    for file, name in named:
        source = text(Path("tests" if name.startswith("test_") else "emaccel", file))
        assert re.search(rf"^(def|class) {name}\b", source, re.MULTILINE), (file, name)
