"""One table in every format that is read or written, and through pipes."""

import bz2
import gzip
import io
import json
import lzma
import signal
import subprocess
import sys
import time
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner

import emaccel
from emaccel import InputError, Network
from emaccel.cli import main
from emaccel.tabular import read_categories, read_table

GENERATOR = np.random.default_rng(0)
GROUP = GENERATOR.integers(2, size=120)
TABLE = pd.DataFrame(
    {x: (5 * GROUP + GENERATOR.normal(size=120)).round(3) for x in "ab"}
    | {x: np.where(GENERATOR.random(120) < 0.15 + 0.7 * GROUP, "yes", "no") for x in "pqr"}
)
TABLE.loc[[4, 9], "a"] = TABLE.loc[[7], "q"] = None
CSV = TABLE.to_csv(index=False).encode()
COMMAND = [sys.executable, "-m", "emaccel"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_bytes(CSV)
    return tmp_path


def run(line, code=0, stdin=None):
    result = CliRunner().invoke(main, line.split(), stdin, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def labelled(write, missing, **declared):
    def save(path):
        coded = TABLE.assign(**{x: TABLE[x].map({"no": 1, "yes": 2}) for x in "pqr"})
        labels = {x: {1: "no", 2: "yes"} for x in "pqr"}
        holed = coded.astype({"q": object}).fillna({"q": missing}).infer_objects()
        write(holed, str(path), variable_value_labels=labels, **declared)

    return save


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("t.csv", CSV)
        archive.writestr("__MACOSX/._t.csv", b"\0")


def folder(path):
    path.mkdir()
    (path / "_SUCCESS").touch()
    for i in range(12):
        TABLE[10 * i : 10 * i + 10].iloc[:, :: -1 if i else 1].to_parquet(path / f"p{i}.parquet")


FORMATS = {
    "parquet": TABLE.astype({"p": "category", "b": "Float64"}).to_parquet,
    "parquet with an index": TABLE.set_axis(GENERATOR.permutation(120)).to_parquet,
    "folder": folder,
    "feather": TABLE.to_feather,
    "spss": labelled(pyreadstat.write_sav, 9, missing_ranges={"q": [9]}),
    "stata": labelled(pyreadstat.write_dta, "a", missing_user_values={"q": ["a"]}),
    "old stata": lambda x: TABLE.astype({"q": "category"}).to_stata(x, write_index=False),
    "xlsx": lambda path: TABLE.to_excel(path, index=False, engine="openpyxl"),
    "bz2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "zip": zipped,
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_fit(name, here):
    FORMATS[name](here / "data")
    for options in ("--keep-missing", "--model classes --columns p,q,r"):
        run(f"fit a.csv -k 2 {options} --out plain.json")
        run(f"fit data -k 2 {options}" + " --columns a,b" * (options == "--keep-missing"))
        found, plain = (json.loads((here / x).read_text()) for x in ("model.json", "plain.json"))
        declared = {"codes": None, "missing": None}  # Only some formats can declare these.
        assert found | declared == plain | declared


@pytest.mark.parametrize("name", sorted(set(FORMATS) - {"folder"}))
def test_half_a_file_is_refused(name, here):
    FORMATS[name](here / "data")
    content = (here / "data").read_bytes()
    (here / "data").write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match=r"^data"):
        read_table("data", keep_missing=True)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("parquet", "pyarrow.dataset", "parquet"), ("spss", "pyreadstat", "spss")],
)
def test_a_missing_library_names_its_extra(name, module, extra, here, monkeypatch):
    FORMATS[name](here / "data")
    monkeypatch.setitem(sys.modules, module, None)
    assert f"`{extra}` extra" in run("fit data -k 2", 2).stderr


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_real_statistics_files(real_data, ending):
    frame = read_categories(real_data / "surveys" / f"cheating.{ending}", exclude="GPA")
    assert emaccel.fit_classes(frame.values, 2).log_likelihood == pytest.approx(-440.0271, abs=1e-4)


def test_a_folders_names_are_columns_and_its_files_are_named(here):
    TABLE.to_parquet("parts", partition_cols=["p"])
    assert read_categories("parts", ["p"]).states == (("no", "yes"),)
    TABLE.drop(columns="p").assign(b=np.inf).to_parquet("parts/p=yes/z.parquet")
    with pytest.raises(InputError, match=r"row 1 of parts/p=yes/z.parquet, column 'b'"):
        read_table("parts")
    TABLE.drop(columns=["p", "r"]).to_parquet("parts/p=yes/z.parquet")
    assert (
        np.isnan(read_categories("parts", ["r"]).values).sum() == len(TABLE) + TABLE.r.isna().sum()
    )


def test_sheets(here):
    codebook = pd.DataFrame({"name": TABLE.columns, "least": range(5), "most": range(3, 8)})
    with pd.ExcelWriter("a.xlsx") as book:
        for title, frame in {"Codebook": codebook, "Wave 1": TABLE, "Wave 2": TABLE[:50]}.items():
            frame.to_excel(book, sheet_name=title, index=False)
    table = read_table("a.xlsx", keep_missing=True)
    assert "Read sheet 'Wave 1', one of 3. For 'Codebook', 'Wave 2'" in table.notes[0]
    assert len(read_table("a.xlsx", keep_missing=True, sheet="wave 2").values) == 50
    assert "Using 50 rows" in run("fit a.xlsx -k 1 --keep-missing --sheet 3").stdout
    assert "Did you mean" in run("fit a.xlsx -k 1 --sheet Wave", 2).stderr
    assert "no sheets" in run("fit a.csv -k 1 --sheet 1", 2).stderr
    dataset = "{name: d, file: a.xlsx, sheet: 3, keep_missing: true, components: 2}"
    (here / "s.yaml").write_text(f"name: s\nstarts: 1\nmethods: [EM]\ndatasets: [{dataset}]")
    assert "Using 50 rows" in run("run s.yaml --jobs 1").output


def test_a_formula_with_no_saved_value():
    book = openpyxl.Workbook()
    for row in [["x", "twice"], *([i + 0.5, f"=2*A{i + 2}"] for i in range(9))]:
        book.active.append(row)
    book.save("a.xlsx")
    with pytest.raises(InputError, match="row 2, column 'twice': a formula has no saved value"):
        read_table("a.xlsx")
    assert read_table("a.xlsx", exclude="twice").columns == ("x",)


def test_pipes(here):
    fitted = run("fit - -k 2 --keep-missing --out -", stdin=gzip.compress(CSV))
    assert "Log-likelihood" in fitted.stderr
    labels = run("predict - a.csv --keep-missing --out -", stdin=fitted.stdout).stdout
    assert len(pd.read_csv(io.StringIO(labels))) == 120
    assert [path.name for path in here.iterdir()] == ["a.csv"]


def test_appending_to_stdout_erases_nothing(here):
    run("fit a.csv -k 2 --keep-missing")
    (here / "all.csv").write_text("earlier\n")
    with open("all.csv", "a") as stream:
        words = "predict model.json a.csv --keep-missing --out /dev/stdout"
        subprocess.run([*COMMAND, *words.split()], stdout=stream, check=True)
    lines = (here / "all.csv").read_text().splitlines()
    assert (lines[0], lines[1][:9], len(lines)) == ("earlier", "row,label", 122)


READERS = {
    **dict.fromkeys(["csv.gz", "csv.bz2", "csv.xz", "csv.zip"], pd.read_csv),
    "tsv": pd.read_table,
    "parquet": pd.read_parquet,
    "feather": pd.read_feather,
    "xlsx": pd.read_excel,
}


@pytest.mark.parametrize("ending", READERS)
def test_output_follows_its_name(ending):
    run("fit a.csv -k 2 --keep-missing --out m.json.gz")
    for name in ("labels.csv", f"labels.{ending}"):
        run(f"predict m.json.gz a.csv --drop-missing --out {name}")
    found, plain = READERS[ending](f"labels.{ending}"), pd.read_csv("labels.csv")
    pd.testing.assert_frame_equal(found, plain, check_dtype=False)


def test_the_name_of_a_format_that_is_not_written_gets_a_warning():
    assert "written as JSON" in run("fit a.csv -k 2 --keep-missing --out x.net").stderr
    assert "written as CSV" in run("predict x.net a.csv --keep-missing --out x.sav").stderr


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_what_is_imputed_can_be_read(ending):
    words = {"p": ("-1", "1"), "q": ("=A1", "@home"), "r": ("-", "+")}
    frame = TABLE.assign(
        **{x: TABLE[x].map(dict(zip(["no", "yes"], y, strict=True))) for x, y in words.items()}
    )
    frame[list(words)].rename(columns={"p": "-p"}).to_csv("a.csv", index=False)
    run("fit a.csv -k 2 --model classes")
    run(f"predict model.json a.csv --impute full.{ending}")
    run(f"predict model.json full.{ending}")
    before, after = read_categories("a.csv"), read_categories(f"full.{ending}")
    assert (after.columns, after.states) == (before.columns, before.states)
    assert ((after.codes == before.codes) | (before.codes < 0)).all() and after.codes.min() == 0
    written = READERS.get(ending, pd.read_csv)(f"full.{ending}")
    assert set(written.iloc[:, 0]) == {-1, 1}
    assert set(written.q) == ({"'=A1", "'@home"} if ending == "csv" else {"=A1", "@home"})


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_a_command_even_if_it_arrives_where_python_drops_exceptions(here, number):
    script = f"""
import os, signal, time, emaccel.cli
signal.signal(signal.SIGINT, signal.default_int_handler)
class Finalised:
    def __del__(self):
        signal.raise_signal({int(number)})
def slow_disk(_):
    Finalised()
    for _ in range(1000):
        time.sleep(0.01)
os.fsync = slow_disk
emaccel.cli.run_program()
"""
    words = ["fit", "a.csv", "-k", "2", "--keep-missing"]
    assert subprocess.run([sys.executable, "-c", script, *words]).returncode == 128 + number
    assert not list(here.glob(".*.tmp")) and not (here / "model.json").exists()


def test_sigterm_leaves_no_temporary_file(here):
    run("fit a.csv -k 2 --keep-missing")
    script = (
        "import os, time, emaccel.cli; os.fsync = lambda _: time.sleep(60); "
        "emaccel.cli.run_program()"
    )
    words = ["predict", "model.json", "a.csv", "--keep-missing"]
    with subprocess.Popen([sys.executable, "-c", script, *words]) as process:
        while not list(here.glob(".*.tmp")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 143
    assert sorted(path.name for path in here.iterdir()) == ["a.csv", "model.json"]


def test_fasta_titles_joined_by_ctrl_a(here):
    (here / "a.fa").write_bytes(b">one\x01two\nACGT\n>three\nGG\n")
    assert read_categories("a.fa").lengths.tolist() == [4, 2]


BIF = """network n { property source http://example.org/n; }
variable age { property see https://example.org/a/*b; type discrete[2] { [18_40], _40_90] }; }
variable property { type discrete [ 2 ] { property, cash }; }
probability ( age ) { table 0.25, 0.75; }
probability ( property | age ) { ([18_40]) 0.9, 0.1; (_40_90]) 0.5, 0.5; }
"""


def test_bif_as_other_tools_write_it(here):
    (here / "a.bif").write_text(BIF)
    network = Network.read("a.bif")
    assert network.states == {"age": ("[18_40]", "_40_90]"), "property": ("property", "cash")}
    network.sample(200, seed=0).to_csv("a.csv", index=False)
    (here / "a.bif").write_text(BIF.replace("0.25, 0.75", "-1 -1"))
    run("fit a.csv --model network --network a.bif --out b.bif")
    assert Network.read("b.bif").tables["age"] == pytest.approx([0.25, 0.75], abs=0.08)
    assert (
        "outside 0 to 1" in run("fit a.csv --model network --network a.bif --from-tables", 2).stderr
    )


def test_complete_data_needs_no_tree(here):
    side = range(24)
    states = {f"{i}_{j}": ["a", "b"] for i in side for j in side}
    parents = {
        f"{i}_{j}": [x for x in (f"{i - 1}_{j}", f"{i}_{j - 1}") if x in states]
        for i in side
        for j in side
    }
    grid = Network(
        states, parents, {x: np.full([2] * (len(y) + 1), 0.5) for x, y in parents.items()}
    )
    frame = grid.sample(300, seed=0)
    fit = emaccel.fit_network(frame, grid)
    shares = pd.crosstab(frame["0_0"], frame["0_1"], normalize="index").to_numpy()
    assert fit.model.tables["0_1"] == pytest.approx(shares)
    assert fit.model.log_likelihood(frame) == pytest.approx(fit.log_likelihood)
    assert "simulated" in fit.summary()
    with pytest.raises(InputError, match="too large for exact inference"):
        emaccel.fit_network(frame.drop(columns="3_3"), grid)


def test_a_wide_table_with_a_late_word(here):
    frame = pd.DataFrame(GENERATOR.normal(size=(60, 3000)).round(3)).add_prefix("g")
    frame.to_csv("a.csv", index=False)
    assert (read_table("a.csv").values == frame.to_numpy()).all()
    frame.astype(object).mask(np.eye(60, 3000, -55) > 0, "oops").to_csv("a.csv", index=False)
    with pytest.raises(InputError, match="line 57, column 'g0'"):
        read_table("a.csv")
