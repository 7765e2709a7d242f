"""Columns of words and codes, with and without a model's states."""

import pickle

import numpy as np
import pytest

from emaccel.errors import InputError
from emaccel.tabular import read_categories


@pytest.fixture
def read(tmp_path):
    def read(text, *columns, **options):
        path = tmp_path / "data.csv"
        path.write_text(text, "utf-8")
        return read_categories(path, *columns, **options)

    return read


def words(table):
    """The cells of each column, with _ for a missing one."""
    table = pickle.loads(pickle.dumps(table))
    return {
        name: "/".join("_" if np.isnan(code) else states[int(code)] for code in codes)
        for name, states, codes in zip(table.columns, table.states, table.values.T, strict=True)
    }


def notes(table):
    return " ".join(table.notes)


@pytest.mark.parametrize("mark", [",", ";", "\t", "|", " ", ", "])
@pytest.mark.parametrize("above", ["", "Shirts sold in May\n", "# remark\n"])
def test_words_in_any_dialect(read, mark, above):
    text = "size,fit\nm,s\nl,NA\nm,w\nl,s\nl,w\nm,s\n".replace(",", mark)
    table = read(above + text)
    assert words(table) == {"size": "m/l/m/l/l/m", "fit": "s/_/w/s/w/s"}
    assert table.notes[-1] == "Kept 1 missing cell in 1 row."
    assert "column names" not in notes(table)


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("sky\nsun\nrain\nsun\n", {"sky": "sun/rain/sun"}, "read as column names"),
        ("sun\nrain\nsun\n", {"x1": "sun/rain/sun"}, "read as data"),
        ("y,n\nn,n\ny,y\n", {"x1": "y/n/y", "x2": "n/n/y"}, "read as data"),
        ("y,,\nn,n,y\ny,y,y\n", {"x1": "y/n/y", "x2": "_/n/y", "x3": "_/y/y"}, "read as data"),
        ("3+,a\n1,b\n2,a\n3+,a\n", {"x1": "3+/1/2/3+", "x2": "a/b/a/a"}, "read as data"),
        ("q\nnot so\nvery so\nnot so\n", {"q": "not so/very so/not so"}, "one cell"),
        ("a,b\nu;v,p\nu;w,q\nu;v,p\n", {"a": "u;v/u;w/u;v", "b": "p/q/p"}, ""),
        ("a,b\n+,none\n-,few\n,\n+,few\n", {"a": "+/-/_/+", "b": "_/few/_/few"}, "'none' was"),
        ("a\nYes\nyes\n e\u0301 \n\u00e9\n", {"a": "Yes/yes/é/é"}, "only in case"),
        ("a,b\nTRUE,007\nFALSE,010\n", {"a": "TRUE/FALSE", "b": "007/010"}, ""),
        ("a\n1\n2\n#REF!\n", {"a": "1/2/#REF!"}, "not a number"),
        ("a;b\n1,0;0,5\n1;0,50\n", {"a": "1/1", "b": "0,5/0,5"}, ""),
    ],
)
def test_layouts_and_spellings(read, text, expected, note):
    table = read(text)
    assert words(table) == expected
    assert note in notes(table)


def test_two_rows_above_the_data(read):
    body = "a,b,c,d\n" + "u,p,1,y\nv,q,2,n\n" * 4
    assert read("Who,,What,\n" + body).columns == tuple("abcd")
    assert "Line 2 is unlike the rows below" in notes(read("Q1,Q2,Q3,Q4\n" + body))


def test_states_are_in_natural_order(read):
    table = read("a,b\n10,b\n1.0,10\n2,9\n1,b\n-1.5,a\n2.000e+00,a\n")
    assert table.states == (("-1.5", "1", "2", "10"), ("10", "9", "a", "b"))
    assert table.values[:, 0].tolist() == [3, 1, 2, 1, 0, 2]


def test_which_columns_are_categories(read):
    rows = [f"{i},p{i},{i % 40 / 7},w{i},{i % 25},{'ab'[i % 2]},,{i % 3}\n" for i in range(60)]
    text = ",id,mass,word,age,kind,blank,n\n" + "".join(rows)
    table = read(text, weights="n")
    assert table.columns == ("age", "kind")
    assert table.weights[:4].tolist() == [0, 1, 2, 0]
    assert list(table.left_out.values()) == [
        *("row names", "identifier", "measurements", "distinct values", "empty", "weights")
    ]
    assert "--columns '*,mass'" in notes(table)
    assert "--exclude age" in notes(table)
    assert read(text, ["*", "mass"], exclude=["n"]).columns == ("age", "kind", "mass")
    with pytest.raises(InputError, match=r"no column of categories matching 'm.*--columns"):
        read(text, ["m*"])


def test_dropped_rows_and_totals(read):
    table = read("a,b\nt,\nu,p\nv,p\n", drop_missing=True)
    assert table.states == (("u", "v"), ("p",))
    assert (words(table), table.place(0)) == ({"a": "u/v", "b": "p/p"}, "line 3")
    with pytest.raises(InputError, match="line 5: 'Total' marks a summary"):
        read("a,b\nu,1\nu,2\nv,1\nTotal,4\n")


STATES = {"ok": ["True", "False"], "pain": ["None", "Mild", "-"], "code": ["007", "1", "Na"]}


def test_a_models_states(read):
    text = "code,more,pain,ok\n007,k,None,TRUE\n1.0,k,-,false\nNA,k,mild,None\n7,k,,True\n"
    table = read(text, states=STATES)
    assert table.states == tuple(map(tuple, STATES.values()))
    assert words(table) == {
        "ok": "True/False/_/True",
        "pain": "None/-/Mild/_",
        "code": "007/1/_/007",
    }


def test_optional_columns(read):
    text = "pain,ok\nMild,\n"
    assert words(read(text, states=STATES, optional=True)) == {"ok": "_", "pain": "Mild"}
    assert read(text, states=STATES, optional=True, exclude=["ok"]).columns == ("pain",)
    assert read(text, ["p*"], states=STATES).columns == ("pain",)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a\nu\n\nw\n", {}, "data.csv, line 4, column 'a': 'w' is not.*'u', 'no', 'No'"),
        ("a\nNO\n", {}, "'NO' is not one"),
        ("b\nu\nu\n", {}, "has no column 'a'"),
        ("a,b\n,u\n", {}, "'a' has no cells"),
        ("b\nu\nu\n", {"optional": True}, "none of the model's columns"),
    ],
)
def test_what_a_model_cannot_read(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, states={"a": ["u", "no", "No"]}, **options)


def test_a_model_of_unnamed_columns(read):
    states = {"x2": ["n", "y"], "x3": ["n", "y"]}
    for text in ("k,y,n\n", "y,n\n", "x3,x2\nn,y\n"):
        assert words(read(text, states=states, unnamed=3)) == {"x2": "y", "x3": "n"}
    with pytest.raises(InputError, match="cannot be matched"):
        read("y,n,y,n\n", states=states, unnamed=3)


@pytest.mark.parametrize("remark", ["", " % slow path"])
def test_arff(read, remark):
    head = "@relation r\n@attribute a {none,'a lot'}\n@attribute b {01,02}\n@data\n"
    table = read(f"{head}none,01{remark}\n'a lot',?\n")
    assert words(table) == {"a": "none/a lot", "b": "01/_"}


def test_npy(tmp_path):
    path = tmp_path / "a.npy"
    for cells, expected in [([2, np.nan, 0.1], "2/_/0.1"), (["u", "v"], "u/v"), ([True], "True")]:
        np.save(path, np.array(cells))
        assert words(read_categories(path)) == {"x1": expected}


def test_xlsx(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["About this survey"])
    sheet = book.create_sheet("answers")
    for row in [("a", "b", "c"), ("u", True, 1), ("v", False, None), ("u", True, "n")]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    table = read_categories(tmp_path / "a.xlsx")
    assert words(table) == {"a": "u/v/u", "b": "True/False/True", "c": "1/_/n"}
    assert table.place(1) == "sheet 'answers', row 3"


def test_real_files(real_data):
    votes = read_categories(real_data / "surveys" / "house_votes_84.csv")
    assert votes.values.shape == (435, 17)
    assert votes.states == (("democrat", "republican"), *[("n", "y")] * 16)
    assert np.isnan(votes.values).sum() == 392
    phage = read_categories(real_data / "sequences" / "lambda_phage.fa")
    assert phage.lengths.tolist() == [48502]


@pytest.mark.parametrize(
    ("other", "how"),
    [("NOT YET", "case"), ("not yet.", "how"), ("not  yet", "how"), ("\uff4eot yet", "how")],
)
def test_one_answer_typed_in_two_ways_gets_a_note(read, other, how):
    table = read("said,n\n" + "not yet,1\nno,2\n" * 3 + f"{other},1\n")
    assert len(table.states[0]) == 3 and f"differ only in {how}" in notes(table)


def test_signs_tell_answers_apart(read):
    assert "differ" not in notes(read("blood,age\n" + "A+,<5\nA-,>5\nA,5\n" * 3))
