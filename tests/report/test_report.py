"""`emaccel report` on users' studies: the files, users' text in them, and odd results."""

import base64
import html
import io
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from markdown_it import MarkdownIt
from matplotlib.colors import to_hex
from PIL import Image

from emaccel.cli import main
from emaccel.display import canvas
from emaccel.display.canvas import GREY
from emaccel.display.document import DisplayTable, Document, Figure, Picture, Row, Section
from emaccel.report import latex, markdown, study_figures
from emaccel.report import panels as report_panels
from emaccel.report.claims import claims_table
from emaccel.report.outline import build_report
from emaccel.report.publish import LEDGER, publish
from emaccel.report.queries import traced_start
from emaccel.report.styles import COLOURS, assign_styles
from emaccel.report.tables import speedup_tables
from emaccel.study.folder import read_results
from emaccel.study.loading import find_config, load_config

MARKUP = "<b>a_&%</b>"
DOLLARS = r"$\nonsense{$ *x* |y| [z](w) ~^#"
LABEL = "_[é] --α 中 `q`"  # noqa: RUF001
DESCRIPTION = "# <script>alert(1)</script>\n\n- **not bold**"
MIXTURE = {"weights": [0.5, 0.5], "means": [[0], [3]], "covariances": [[[1]], [[1]]]}


def emaccel(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def synthetic(name):
    return {"name": name, "points": 100, "mixture": MIXTURE}


def run_study(folder, name, **settings):
    config = {"name": name, "starts": 2, "methods": ["EM", "PEM(1.5)"]}
    config |= {"datasets": [synthetic("blobs")]} | settings
    (folder / "study.yaml").write_text(yaml.safe_dump(config))
    emaccel("run", folder / "study.yaml", "--out", folder / "results", "--jobs", 1)
    return folder / "results" / name


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    def values(self, attribute):
        return [given[attribute] for _, given in self.tags if attribute in given]


def rendered(text):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A folder of studies, reported, with markup wherever a user can put text."""
    folder = tmp_path_factory.mktemp("awkward")
    run_study(
        folder,
        "<i>my $tudy$",
        description=DESCRIPTION,
        methods=[{"method": "PEM(1.5)", "label": LABEL}],
        datasets=[synthetic(MARKUP), synthetic(DOLLARS)],
    )
    emaccel("report", folder / "results")
    return folder / "results"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run_study(tmp_path_factory.mktemp("plain"), "plain", starts=4)


@pytest.fixture
def plots(monkeypatch):
    """The matplotlib figures that are drawn."""
    drawn = []
    original = canvas.FigureCanvasAgg
    monkeypatch.setattr(
        canvas, "FigureCanvasAgg", lambda x: drawn.extend({x} - {*drawn}) or original(x)
    )
    return drawn


@pytest.mark.parametrize(("name", "to_html"), [("report.html", str), ("report.md", rendered)])
def test_users_text_stays_text(awkward, name, to_html):
    page = Page(to_html((awkward / name).read_text(encoding="utf-8")))
    assert not {"b", "i", "script", "code", "s"} & {tag for tag, _ in page.tags}
    assert {MARKUP, DOLLARS, LABEL, "<i>my $tudy$", " ".join(DESCRIPTION.split())} <= {*page.texts}


@pytest.mark.parametrize("text", ["1. one", "2) two", "- a", "+ a", "---", "> a", "&amp;", "1.5 a"])
def test_a_description_is_one_plain_markdown_paragraph(text):
    source = markdown.to_markdown(Document("title", text, {}))
    assert f"<p>{html.escape(text)}</p>" in rendered(source)


def test_the_page_needs_no_other_file(awkward):
    source = (awkward / "report.html").read_text(encoding="utf-8")
    page = Page(source)
    assert not re.search(r"https?:|url\(|@import", source)
    links = {link for link in page.values("href") if not link.startswith("data:")}
    assert links == {f"#{name}" for name in page.values("id")}
    inline = {
        base64.b64decode(src.split("data:image/png;base64,")[1]) for src in page.values("src")
    }
    assert inline == {path.read_bytes() for path in (awkward / "figures").glob("*.png")}
    assert len(list(filter(None, page.values("alt")))) == len(inline) == 5


def test_markdown_links_to_figures_with_plain_names(awkward):
    page = Page(rendered((awkward / "report.md").read_text(encoding="utf-8")))
    names = sorted(path.name for path in (awkward / "figures").glob("*.png"))
    assert sorted(page.values("src")) == [f"figures/{name}" for name in names]
    assert all(re.fullmatch(r"[\w.-]+", name) for name in names)


def test_latex_is_escaped(awkward):
    for path in set((awkward / "tables").iterdir()) - set(awkward.glob("tables/*.overall.tex")):
        assert r"\textless{}b\textgreater{}a\_\&\%\textless{}/b" in path.read_text("ascii")
    assert latex.escape("1 ± 2× –†") == r"1 $\pm$ 2$\times$ \textendash{}$^\dagger$"
    assert latex.escape("é中") == r"\'{e}(U+4E2D)"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_within_the_page(awkward, tmp_path):
    characters = [chr(code) for code in range(33, 0x3D0)] + list("±×–†‡")
    rows = [Row.of(character, character * 2) for character in characters[:94] + characters[-5:]]
    tables = [
        DisplayTable("all", "all", ["a", "b"], rows, [" ".join(characters)]),
        claims_table([]),
    ]
    sources = [path.read_text() for path in (awkward / "tables").iterdir()]
    body = "\\clearpage\n".join([*sources, *map(latex.to_latex, tables)])
    (tmp_path / "main.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}"
        rf"\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "main.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert result.returncode == 0, result.stdout[-2000:]
    assert "Overfull" not in result.stdout


def test_figures_show_users_text_and_one_style_for_each_method(awkward, tmp_path, plots):
    other = run_study(tmp_path, "other", methods=["CG", {"method": "PEM(1.9)", "label": LABEL}])
    build_report([read_results(awkward / "<i>my $tudy$"), read_results(other)])
    styles = set()
    for plot in plots:
        legend = plot.legends[0]
        lines = dict(zip((t.get_text() for t in legend.texts), legend.legend_handles, strict=True))
        styles |= {(name, line.get_color(), line.get_marker()) for name, line in lines.items()}
        for axes in plot.axes:
            assert axes.get_xlabel() and axes.get_ylabel()
            # The target is a grey line, which is no method's.
            colours = {to_hex(line.get_color()) for line in axes.lines} - {GREY}
            assert colours == {to_hex(line.get_color()) for line in lines.values()}
    assert sorted(name for name, *_ in styles) == ["CG", "EM", LABEL]
    assert len({colour for _, colour, _ in styles}) == 3
    titles = [" ".join(axes.get_title().split()) for axes in plots[2].axes]
    assert titles == [f"{name} (synthetic), start 0" for name in (MARKUP, DOLLARS)]


def test_a_study_of_up_to_ten_methods_repeats_no_colour():
    names = ["table1", "table2", "table3", "modern-draws", "baselines"]
    lineups = [[method.name for method in load_config(find_config(n)).methods] for n in names]
    styles = assign_styles(lineups)
    assert len(set(styles.values())) == len(styles)
    for lineup in lineups:
        assert len({styles[method].colour for method in lineup}) == len(lineup)


def test_many_methods_have_distinct_styles():
    styles = assign_styles([[*(f"m{i}" for i in range(200)), "auto"]])
    assert len(set(styles.values())) == 202
    assert [name for name in styles if styles[name].colour == styles["auto"].colour] == ["auto"]


def test_a_png_keeps_the_methods_colours():
    panel = canvas.Panel("", "x", "y", lambda axes: axes.bar(range(len(COLOURS)), 1, color=COLOURS))
    pixels = np.asarray(Image.open(io.BytesIO(canvas.render([panel]).png)).convert("RGB"))
    colours = {to_hex(pixel / 255).upper() for pixel in pixels[len(pixels) // 2]}
    assert {*COLOURS, "#FFFFFF"} <= colours


def test_same_results_give_the_same_bytes(plain):
    def written():
        emaccel("report", plain)
        return {path: path.read_bytes() for path in plain.rglob("*") if path.is_file()}

    first = written()
    with matplotlib.rc_context({"font.size": 20, "text.usetex": True}):
        assert written() == first
    pdf = first[plain / "figures" / "plain.performance.pdf"]
    assert pdf.startswith(b"%PDF") and b"CreationDate" not in pdf and b"/Subtype /Image" not in pdf
    assert b"claim" not in first[plain / "report.md"]


def test_only_an_earlier_reports_untouched_files_are_removed(tmp_path):
    picture = canvas.render([canvas.Panel("", "x", "y", lambda axes: None)])

    def write(*stems):
        blocks = [Figure(stem, "", "", picture) for stem in stems]
        blocks += [DisplayTable(stem, "", ["a"], [Row.of(1)]) for stem in stems]
        publish(Document("", "", {"": [Section("", blocks)]}), tmp_path)

    write("kept", "old")
    shutil.copy(tmp_path / "figures/old.png", tmp_path / "figures/copy.png")
    (tmp_path / "tables/old.tex").write_text("edited")
    write("kept")
    names = {path.name for path in tmp_path.glob("*/*")}
    assert names == {"kept.png", "kept.pdf", "kept.tex", "copy.png", "old.tex"}
    (tmp_path / LEDGER).write_bytes(b"\xff damaged")
    write()
    assert {path.name for path in tmp_path.glob("*/*")} == names


def test_studies_never_share_a_file(plain, monkeypatch):
    monkeypatch.setattr(report_panels, "render", lambda panels, legend: b"")
    study = read_results(plain)
    document = build_report([replace(study, name=name) for name in ("a", "A", "a.time")])
    assert len({table.stem.lower() for table in document.tables()}) == 12
    assert len({figure.stem.lower() for figure in document.figures()}) == 12


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"methods": ["EM"], "starts": 1, "draws": 2}, "of the mean over 1 start."),
        ({"stop": {"max_iterations": 1}}, "of 2 runs: 2 hit the cap (every method)."),
        (
            {"datasets": [{"name": "same", "file": "twins.csv", "components": 2}]},
            "of 2 runs: 2 collapsed (every method).",
        ),
        (
            {"methods": [{"method": "EM", "label": "early", "stop": {"tolerance": 1}}]},
            "objective given up by stopping early, on",
        ),
    ],
    ids=["one method and start", "capped", "collapsed file data", "stopping rules"],
)
def test_odd_studies(tmp_path, settings, expected):
    (tmp_path / "twins.csv").write_text("x\n" + "0.5\n1.5\n" * 10)
    study = run_study(tmp_path, "odd", **settings)
    emaccel("report", study)
    text = (study / "report.md").read_text(encoding="utf-8")
    assert expected in text
    assert not re.search(r"\b(nan|inf)\b", text)


def test_many_data_sets_are_split_and_any_left_undrawn_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(
        report_panels, "render", lambda panels, legend: Picture(bytes(len(panels)), b"")
    )
    monkeypatch.setattr(report_panels, "MOST_PANELS", 10)
    datasets = [synthetic(f"set{i}") for i in range(11)]
    document = build_report([read_results(run_study(tmp_path, "a", starts=1, datasets=datasets))])
    assert [len(table.groups) for table in document.tables()] == [0, *[3, 3, 3, 2] * 3]
    assert [len(figure.picture.png) for figure in document.figures()] == [9, 2, *[9, 1] * 3]
    assert "first 10 of 11" in document.figures()[2].caption


def test_a_stand_in_is_labelled_synthetic(plain, plots):
    study = read_results(plain)
    study = replace(study, datasets={"blobs": study.datasets["blobs"] | {"generator": "spectra"}})
    overall, *tables = build_report([study]).tables()
    assert overall.notes[-1] == "The data is synthetic."
    assert {table.groups[0] for table in tables} == {"blobs (synthetic)"}
    assert [plot.axes[0].get_title()[:17] for plot in plots] == ["blobs (synthetic)"] * 4


def test_profiles_leave_failed_and_worse_runs_unsolved(plain):
    study = read_results(plain)
    runs = study.runs.assign(status="converged", optimum="same", iterations=30)
    pem = runs.method == "PEM(1.5)"
    runs.loc[pem, "iterations"] = [10, 60, 1, 1]
    runs.loc[pem & (runs.start == 2), "optimum"] = "worse"
    runs.loc[pem & (runs.start == 3), "status"] = "max_iterations"
    ratios = study_figures.performance_ratios(replace(study, runs=runs, arrivals=None), "blobs")
    np.testing.assert_array_equal(ratios["EM"], [3, 1, 1, 1])
    np.testing.assert_array_equal(ratios["PEM(1.5)"], [1, 2, np.nan, np.nan])


def test_the_traced_start_is_colours(plain):
    study = read_results(plain)
    assert traced_start(study, "blobs") == 0
    assert traced_start(replace(study, traces=study.traces.assign(start=3)), "blobs") == 3


def test_notes_group_methods_with_the_same_counts(plain):
    study = read_results(plain)
    summary = study.summary.assign(
        converged=3, collapsed=1, speedup_runs=3, worse_optimum=[0, 2], better_optimum=[0, 1]
    )
    (table,) = speedup_tables(replace(study, summary=summary))
    assert table.rows[0].cells[1].text.endswith("†")
    assert table.notes[1:] == [
        "† Left out on blobs, of 4 runs: 1 collapsed (every method).",
        "Not at EM's optimum on blobs, of 4 runs: 2 worse, 1 better (PEM(1.5)).",
        "The data is synthetic.",
    ]


def test_a_method_that_stalls_is_marked_and_not_bold(plain):
    study = read_results(plain)
    for optimum, marked in (("same", False), ("worse", True)):
        runs = study.runs.assign(optimum=np.where(study.runs.method == "EM", "same", optimum))
        runs["iterations"] = np.where(runs.method == "EM", 100, 10)
        (table,) = speedup_tables(replace(study, runs=runs))
        for cell in table.rows[1].cells[1:]:
            assert (cell.text.endswith("‡"), cell.bold) == (marked, not marked)
        assert any(note.startswith("‡") for note in table.notes) == marked


def test_a_long_legend_fits_and_leaves_the_panels_their_size(plots):
    panels = [canvas.Panel("title", "x", "y", lambda axes: None)] * 2
    canvas.render(panels)
    canvas.render(panels, {f"PEM({i})": {} for i in range(20)} | {"a long label " * 7: {}})
    bare, full = plots
    assert full.axes[0].bbox.height == pytest.approx(bare.axes[0].bbox.height, rel=0.1)
    assert full.legends[0].get_window_extent().width < full.bbox.width


def test_a_crowded_study_draws_em_and_its_fastest_methods(tmp_path, plots):
    methods = [f"PEM(1.{i})" for i in range(1, 7)] + ["PEM(0.2)"]
    figures = build_report([read_results(run_study(tmp_path, "a", methods=methods))]).figures()
    for plot, figure in zip(plots, figures, strict=True):
        assert {text.get_text() for text in plot.legends[0].texts} == {"EM", *methods[:6]}
        assert "Of the 8 methods" in figure.caption


def test_detail_is_folded_on_the_page_and_apart_in_markdown(tmp_path):
    sections = [Section("open", ["seen"]), Section("more", ["hidden"], "more")]
    publish(Document("title", "", {"part": sections}), tmp_path)
    main = (tmp_path / "report.md").read_text()
    assert "seen" in main and "hidden" not in main and "[more](details/more.md)" in main
    assert "hidden" in (tmp_path / "details" / "more.md").read_text()
    folded = re.findall("<details>(.*)</details>", (tmp_path / "report.html").read_text(), re.S)
    assert "hidden" in folded[0] and "seen" not in folded[0]
