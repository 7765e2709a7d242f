"""The README, the docs and the committed files agree with results/ and with the code."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from conftest import ROOT

from emaccel.cli import main
from emaccel.methods.registry import BUILT_IN
from emaccel.report.markdown import table_paragraphs
from emaccel.report.tables import speedup_tables, tradeoff_tables
from emaccel.study.folder import find_results, read_results
from emaccel.study.loading import find_config, load_config
from emaccel.study.samples import synthesise

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(path):
    return (ROOT / path).read_text(encoding="utf-8")


def test_the_readmes_tables_are_those_of_the_results():
    refreshed = runpy.run_path(ROOT / "docs" / "refresh_readme.py")["refreshed"]
    readme = text("README.md")
    assert "<!-- results/table1 -->" in readme
    assert readme == refreshed(readme, ROOT / "results"), "run python docs/refresh_readme.py"
    edited = readme.replace("| EM | ", "| EM | 1")
    assert edited != readme == refreshed(edited, ROOT / "results")


def test_the_readmes_speeds_are_those_of_the_performance_page():
    paragraph = next(p for p in text("README.md").split("\n\n") if p.startswith("On one core"))
    rows = ["20,000 × 5, k = 5", "100,000 × 20, k = 10", "272 × 2, k = 2"]
    rows += ["2,000 × 2, 2 full", "5,420 × 93, 77 diag"]
    page = text("docs/performance.md")
    cells = [re.search(rf"^\| {row} \|.*?\| (.*?) \|", page, re.MULTILINE)[1] for row in rows]
    least = [min(map(float, re.findall(r"([\d.]+)×", cell))) for cell in cells]
    quoted = list(map(float, re.findall(r"([\d.]+)×", paragraph)))
    assert quoted == pytest.approx(least, abs=0.5)
    others = next(p for p in text("README.md").split("\n\n") if p.startswith("A Baum-Welch"))
    assert {f"| {ratio} |" in page for ratio in re.findall(r"[\d.]+×", others)} == {True}


@pytest.mark.parametrize("folder", find_results(ROOT / "results"), ids=lambda path: path.name)
def test_the_committed_results_are_of_the_shipped_configs_and_in_the_report(folder):
    study = read_results(folder)
    assert study.config == load_config(find_config(folder.name)).resolved()
    tables = tradeoff_tables(study) if study.name == "stopping" else speedup_tables(study)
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
    assert page.name == "README.md" or f"(docs/{page.name})" in text("README.md")


def test_every_method_is_described():
    page = text("docs/methods.md").replace("GA(s)", "GA(1)")
    assert [method.name for method in BUILT_IN if f"`{method.name}`" not in page] == []


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", text("docs/python.md"), re.DOTALL)), names)
    assert names["fit"].converged and names["model"].converged_


def test_the_examples_of_accelerate_run():
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", text("docs/accelerate.md"), re.DOTALL)), names)
    result, chain, x = names["result"], names["chain"], names["guess"]
    assert result.converged and result.iterations < 40
    assert result.x["rates"] == pytest.approx([1.256095, 2.663404], abs=1e-5)
    assert result.objective == pytest.approx(-1989.945860, abs=1e-6)
    assert names["nested"].x["chain"]["a"] == pytest.approx(3, rel=1e-3)
    assert chain.converged and not chain.message and chain.iterations < 100
    for _ in range(200):
        x = names["baum_welch"](x)
    assert chain.objective > names["model_of"](x).score(names["symbols"]) - 1e-9


@pytest.mark.parametrize("page", ["hmm", "networks", "uncertainty"])
def test_the_other_models_examples_run(page):
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", text(f"docs/{page}.md"), re.DOTALL)), names)
    assert names["fit"].converged


@pytest.mark.parametrize(
    ("page", "said"),
    [
        ("fitting", "5 full components"),
        ("hmm", "3 gaussian states"),
        ("networks", "3 latent classes"),
    ],
)
def test_the_guides_run(tmp_path, monkeypatch, page, said):
    monkeypatch.chdir(tmp_path)
    for folder in ("data", "configs"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    commands = re.findall(r"^emaccel (.*)", text(f"docs/{page}.md"), re.MULTILINE)
    results = [CliRunner().invoke(main, shlex.split(line, comments=True)) for line in commands]
    assert {result.exit_code for result in results} == {0}
    assert said in results[0].stdout and (tmp_path / "labels.csv").exists()


def test_the_guides_data_is_what_its_config_draws(tmp_path):
    for name in CliRunner().invoke(main, ["synth", "examples", "--out", tmp_path]).stdout.split():
        assert Path(name).read_bytes() == (ROOT / "data" / Path(name).name).read_bytes()
    assert len(list(tmp_path.iterdir())) == 3
