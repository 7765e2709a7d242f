"""Delimited text as people save it: the right values, or a message that names the cause."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emaccel.errors import InputError
from emaccel.tabular import decode, read_table

CLEAN = "a,b\n1.5,-20\n2.25,31\n4,7\n"
VALUES = [[1.5, -20], [2.25, 31], [4, 7]]


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, *args, **options)

    return read


SAME_TABLE = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "aligned": "   a    b\n 1.5  -20\n2.25 \t 31 \n   4    7\n",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'a,b\n"1,5",-20\n"2,25",31\n4,7\n',
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "My data\n" + CLEAN,
    "padded title": "My data,\n,\n" + CLEAN,
    "title with a comma": "Survey of geysers, 2024 edition\n" + CLEAN,
    "title of two words": "My data\n" + CLEAN.replace(",", " ").replace("a b", "\na b"),
    "metadata": "Site:,Oslo\n\n" + CLEAN,
    "numeric metadata": "Rows:,3\n" + CLEAN,
    "comments": '# a 5" disc\na,b\n1.5,-20\n# 1,2\n2.25,31\n#9,9\n4,7\n',
    "savetxt": "# a b\n1.5e+00 -2e+01\n2.25 31\n4 7\n",
    "blank rows": "\n\na,b\n\n1.5,-20\n,\n2.25,31\n  \n4,7\n,\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters below the header": "a,b\n1.5,-20,\n2.25,31,\n4,7,\n",
    "some trailing delimiters": "a,b,\n1.5,-20\n2.25,31,,\n4,7\n",
    "leading delimiters": ",a,b\n,1.5,-20\n,2.25,31\n,4,7\n",
    "spaces": CLEAN.replace(",", " , "),
    "non-breaking spaces": CLEAN.replace(",", "\u00a0,\u00a0"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("1.5", "\uff11\uff0e\uff15"),
    "quoted": '"a","b"\n"1.5","-20"\n"2.25", "31"\n"4","7"\n',
    "quoted newline": 'a,note,b\n1.5,"x,\n# y",-20\n2.25,"say ""z""",31\n4,w,7\n',
    "hash in a label": "id,a,b\nred,1.5,-20\n#ff00ff,2.25,31\n# note\nblue,4,7\n",
    "hash in every label": "id,a,b\n#a1,1.5,-20\n#a2,2.25,31\n#a3,4,7\n",
    "units row": CLEAN.replace("a,b\n", "a,b\ncm,[furlong]\n"),
    "units": "a,b\n1.5 kg,-20%\n2.25 kg,31%\n4 kg,7%\n",
    "currency": "a,b\n1.5 €,-$20\n2.25 €,$31\n4 €,$7\n",
    "pandas index": ",a,b\n0,1.5,-20\n7,2.25,31\n2,4,7\n",
    "index saved twice": ",Unnamed: 0,a,b\n0,0,1.5,-20\n1,1,2.25,31\n2,2,4,7\n",
    "R's X": "X,a,b\n1,1.5,-20\n2,2.25,31\n3,4,7\n",
    "readr's ...1": "...1,a,b\n1,1.5,-20\n2,2.25,31\n3,4,7\n",
    "reset index": "index,a,b\n0,1.5,-20\n1,2.25,31\n2,4,7\n",
    "short header": '"a" "b"\n"9" 1.5 -20\n"2" 2.25 31\n"5" 4 7\n',
    "short unquoted header": "a\tb\n1\t1.5\t-20\n2\t2.25\t31\n3\t4\t7\n",
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_forms_of_one_table(read, form):
    table = read(SAME_TABLE[form])
    assert (table.columns, table.values.tolist()) == (("a", "b"), VALUES)
    assert table.kept.tolist() == [True] * 3


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_encodings(read, encoding):
    table = read(CLEAN.replace("a", "höhe").encode(encoding))
    assert (table.columns, table.values.tolist()) == (("höhe", "b"), VALUES)
    assert bool(table.notes) == (encoding == "cp1252")


def test_a_stray_byte_does_not_garble_utf8():
    text, note = decode("höhe,größe ".encode() + b"\xe9", "a.csv")
    assert text.startswith("höhe,größe")
    assert "damaged" in note


@pytest.mark.parametrize("raw", [bytes(range(256)), bytes(range(1, 256)), bytes(range(1, 128))])
def test_decode_refuses_binary(raw):
    with pytest.raises(InputError, match=r"model\.json holds binary"):
        decode(raw, "model.json")


@given(st.text(st.characters(min_codepoint=32, codec="utf-8"), min_size=1), st.data())
def test_one_control_character_never_makes_text_binary(text, data):
    place, code = data.draw(st.integers(0, len(text))), data.draw(st.integers(1, 31))
    content = f"x,note\n1,{text[:place]}{chr(code)}{text[place:]}\n"
    assert decode(content.encode(), "notes.csv") == (content, None)


@pytest.mark.parametrize("code", [*range(1, 9), *range(14, 27)])
def test_a_stray_control_character_in_a_note_changes_no_number(tmp_path, code):
    path = tmp_path / "notes.csv"
    path.write_text(f"x,note,y\n1.5,it{chr(code)}s late,2\n2.5,fine,4\n4.5,good,3\n")
    table = read_table(path)
    assert list(table.columns) == ["x", "y"]
    assert table.values.tolist() == [[1.5, 2], [2.5, 4], [4.5, 3]]


@pytest.mark.parametrize(
    ("content", "columns", "values"),
    [
        ("1.5,2\n3,4\n", ("x1", "x2"), [[1.5, 2], [3, 4]]),
        ("Title\n1.5,2\n3,4\n", ("x1", "x2"), [[1.5, 2], [3, 4]]),
        ("1.5,cat\n3,dog\n", ("x1",), [[1.5], [3]]),
        ("0,1\n1.5,2\n3,4\n", ("0", "1"), [[1.5, 2], [3, 4]]),
        (",0\n0,2\n1,4\n", ("0",), [[2], [4]]),
        (",x\n0,2\n1,4\n", ("x",), [[2], [4]]),
        ('"x"\n"1" 2\n"2" 4\n', ("x",), [[2], [4]]),
        ("a,a,a.1\n1,2,3\n", ("a", "a.2", "a.1"), [[1, 2, 3]]),
        ("X,Y\n5,1\n3,2\n", ("X", "Y"), [[5, 1], [3, 2]]),
        ("body mass\n1.5\n2\n", ("body mass",), [[1.5], [2]]),
        ("x\n1,5\n2,25\n", ("x",), [[1.5], [2.25]]),
        ("x\n1,5\n2\n3\n4\n", ("x",), [[1.5], [2], [3], [4]]),
        ("mass, kg\n1.5\n2\n", ("mass, kg",), [[1.5], [2]]),
        ("1,5\n2\n3,25\n", ("x1",), [[1.5], [2], [3.25]]),
        ("d,seat,u\n1 Jan,12A,5V\n2 Feb,3B,12V\n", ("u",), [[5], [12]]),
        ("x\n1 250\n2 500\n", ("x",), [[1250], [2500]]),
        ('a,b\n"1,234.5",1\n"2,000",2\n', ("a", "b"), [[1234.5, 1], [2000, 2]]),
        ('a,b\n"1,234",1.5\n999,2\n', ("a", "b"), [[1234, 1.5], [999, 2]]),
        ("a;b\n1.234,5;1,234\n2.000;2\n", ("a", "b"), [[1234.5, 1.234], [2000, 2]]),
        ("land,2019,2020\n" + "x,1,2\ny,3,1\n" * 3, ("2019", "2020"), [[1, 2], [3, 1]] * 3),
    ],
)
def test_headers_and_number_formats(read, content, columns, values):
    table = read(content)
    assert (table.columns, table.values.tolist()) == (columns, values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no data rows"),
        ("a,b\nx,y\nz,w\n", "no column of numbers"),
        ("a,b\n1,2\n\n3,oops\n5,6\n", "line 4, column 'b': 'oops' is not a number"),
        ("a,b\n1,oops\n3,4\n5,6\n", "line 2, column 'b': 'oops'"),
        ("1,oops\n3,4\n5,6\n", "line 1, column 'x2': 'oops'"),
        ("NA,cat\n3,dog\n5,cat\n", "1 incomplete row of 3"),
        ("a,b\n1,(2)\n3,4-\n", r"line 2, column 'b': '\(2\)'"),
        ("x,1\ny,2\nz,NA\nw,NA\n", "2 incomplete rows of 4"),
        ("a\noops\n3\n5\n", "line 2, column 'a': 'oops'"),
        ("a,b\n1,ND\n2,ND\n3,ND\n4,0.5\n", "line 2, column 'b': 'ND'"),
        ("a,b\n1,2\n#DIV/0!,4\n5,6\n", "line 3, column 'a': '#DIV/0!'"),
        ("a,b\nfoo,bar\n1,2\n3,4\n", "line 2, column 'a': 'foo'"),
        ("a,b\n1,2\n3,-inf\n", "line 3, column 'b': '-inf' is infinite"),
        ("a,b\n1,2\n3,1e999\n", "line 3, column 'b'.* is infinite"),
        ("a,b\n1,2\n3\n5,6\n", "line 3: expected 2 fields but found 1"),
        ("a,b\n1,2\n3,4,5\n5,6\n7,8\n", "line 3: expected 2 fields but found 3"),
        ("a b\n1 2\n3\n5 6\n", "line 3: expected 2 fields"),
        ("a,b\n3,6,79\n1,8,54\n", "header has 2 names"),
        ('a,b\n1,x\n2,"y\n3,z\n', "line 3: a quote is never closed"),
        ("a,b\n1 kg,2\n3 g,4\n", "line 3, column 'a': '3 g' is not in the same unit"),
        ('a,b\n"1,234",2\n"3,456",4\n', "'1,234' is ambiguous"),
        ("a;b\n1.234;2,5\n3.456;4\n", "'1.234' is ambiguous"),
        ("a;b\n1.5;2\n3,5;4\n", "line 3.*another decimal mark"),
        ("n,a\nx,1\ny,2\nTotal,3\n", "line 4: 'Total' marks a summary row"),
        ("a,b\n1,2\n3,4\n5,6\n7,9\n16,21\n", "line 6: the last row is the sum"),
        ("a,b,c\n1,2,0\n3,4,0\n5,6,0\n7,9,0\n16,21,0\n", "line 6: the last row is the sum"),
        ("a,b\n1,2\n#SPILL!,4\n5,6\n", "line 3.*#SPILL!"),
        ("a,b\n1,NA\n#N/A,?\n5,6\n", "2 incomplete rows of 3, with 3 missing cells.*line 2"),
        ('a\n1\n""\n2\n', "1 incomplete row of 3"),
    ],
)
def test_refusals_name_the_file_and_place(read, content, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read(content)


def test_faults_beyond_the_sampled_rows(read):
    rows = "a,b\n" + "1.5,2\n" * 500
    with pytest.raises(InputError, match="line 502, column 'b': 'x'"):
        read(rows + "1,x\n")
    with pytest.raises(InputError, match="line 502: expected 2"):
        read(rows + "1,2,3\n")
    assert read("a;b\n" + "1;2\n" * 500 + "1,5;2\n").values[-1].tolist() == [1.5, 2]


def test_columns_left_out_are_reported(read):
    table = read(",a,when,ok,who,none\nr1,1,2024-01-05,TRUE,x,\nr2,2,2024-01-06,FALSE,y,\n")
    assert table.row_names == ("r1", "r2")
    assert table.left_out == {
        "(row names)": "row names",
        "when": "dates",
        "ok": "true/false",
        "who": "text",
        "none": "empty",
    }


@pytest.mark.parametrize(
    ("header", "place", "numbers", "is_feature"),
    [
        ("a,b,", 2, range(1, 13), False),
        ("a,Unnamed: 0_x,b", 1, [3] * 12, False),
        ("a,index,b", 1, [*range(20, 26), *range(6)], False),
        ("index,a,b", 0, range(40, 4, -3), False),
        ("X,a,b", 0, range(4, 40, 3), False),
        ("X,a,b", 0, range(40, 4, -3), True),
        ("index,a,b", 0, [1, 2, 3] * 4, True),
        ("a,index,b", 1, [n + 0.5 for n in range(12)], True),
        ("a,b,", 2, [1, 2, 3] * 4, True),
    ],
)
def test_an_index_that_was_filtered_shuffled_or_moved(read, header, place, numbers, is_feature):
    rows = [[f"{n % 5}.5", f"{n % 7}.25"] for n in range(12)]
    for row, number in zip(rows, numbers, strict=True):
        row.insert(place, str(number))
    table = read("\n".join([header, *map(",".join, rows)]))
    assert len(table.columns) == 2 + is_feature
    assert table.row_names == (None if is_feature else tuple(map(str, numbers)))


def test_selection(read):
    content = "f1,f2,f[3],fname,bad\n1,2,3,x,oops\n4,5,6,y,1\n"
    assert read(content, ["f2", "f*"]).columns == ("f2", "f1", "f[3]")
    assert read(content, ["f[3]"]).left_out["bad"] == "not selected"
    with pytest.raises(InputError, match=r"no column 'f\*'"):
        read(content, ["f*"], patterns=False)
    with pytest.raises(InputError, match="Did you mean 'fname'"):
        read(content, ["fnam"])
    with pytest.raises(InputError, match="'x' is not a number"):
        read(content, ["fname"])


def test_weights_and_dropped_rows(read):
    table = read("w,a\n2,1\nNA,3\n0,5\n1,\n", weights="w", drop_missing=True)
    assert (table.values.tolist(), table.weights.tolist()) == ([[1], [5]], [2, 0])
    assert table.kept.tolist() == [True, False, True, False]
    assert table.left_out == {"w": "weights"}
    with pytest.raises(InputError, match=r"line 3, column 'w'.*negative"):
        read("w,a\n1,\n-1,2\n", weights="w", drop_missing=True)
    with pytest.raises(InputError, match="is zero"):
        read("w,a\n0,1\n0,2\n", weights="w")
    with pytest.raises(InputError, match="both the weights and a feature"):
        read("w,a\n1,1\n", ["w", "a"], weights="w")


@given(
    rows=st.lists(
        st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=4
    ),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", "|."]),
    index=st.booleans(),
    padding=st.sampled_from(["", "\u00a0"]),
)
def test_floats_read_back_to_the_same_bits(tmp_path_factory, rows, marks, index, padding):
    delimiter, decimal = marks
    frame = pd.DataFrame([(0.5, 0.25), *rows, (0.7319, -0.3893)], columns=["a", "b"])
    text = frame.to_csv(sep=delimiter, decimal=decimal, index=index and delimiter != " ")
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    path.write_bytes(text.replace("\n", padding + "\n").encode())
    assert read_table(path).values.tobytes() == np.ascontiguousarray(frame).tobytes()


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("v\n\n1.5\n2\n\n \n3\n\n\n", [np.nan, 1.5, 2, np.nan, np.nan, 3]),
        ("v\n\n1.5\n\n2\n\n", [1.5, 2]),
    ],
)
def test_a_blank_line_in_one_column_is_a_missing_cell(read, content, values):
    np.testing.assert_array_equal(read(content, keep_missing=True).values[:, 0], values)
