"""ARFF, .npy, .xlsx, unreadable files, and the real data sets."""

import datetime
import gzip
import sys

import numpy as np
import pytest

from emaccel.errors import InputError
from emaccel.tabular import read_table
from emaccel.tabular.formats import opening as files

ARFF = """% A comment
@RELATION plants
@attribute 'leaf length' REAL
@attribute class {1,2}
@attribute note string
@attribute width numeric
@DATA
1.5, 1, 'it\\'s, 5% red', 2 % a remark
% Another
?,2,"x",3
4,2,y,5
"""


def test_arff(tmp_path):
    path = tmp_path / "plants.arff"
    path.write_text(ARFF)
    table = read_table(path, drop_missing=True)
    assert (table.columns, table.values.tolist()) == (("leaf length", "width"), [[1.5, 2], [4, 5]])
    assert table.left_out == {"class": "nominal", "note": "text"}
    assert read_table(path, ["class"]).values.tolist() == [[1], [2], [2]]
    with pytest.raises(InputError, match="line 10, column 'leaf length'"):
        read_table(path)
    path.write_text(ARFF + "1,2\n")
    with pytest.raises(InputError, match="line 12: expected 4"):
        read_table(path)


@pytest.mark.parametrize(
    ("array", "columns", "values"),
    [
        (np.array([1, 2]), ("x1",), [[1], [2]]),
        (np.array([[1, 2], [3, 4]], ">f4"), ("x1", "x2"), [[1, 2], [3, 4]]),
        (np.array([(1.5, b"x", True)], "f8,S1,?"), ("f0",), [[1.5]]),
    ],
)
def test_npy(tmp_path, array, columns, values):
    np.save(tmp_path / "a.npy", array)
    table = read_table(tmp_path / "a.npy")
    assert (table.columns, table.values.tolist()) == (columns, values)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}]), "never loaded"),
        (np.zeros((2, 2, 2)), "shape"),
        (np.zeros((0, 2)), "shape"),
        (np.array([1j]), "complex"),
        (np.array([1, np.inf]), "row 2, column 'x1'"),
    ],
)
def test_npy_refusals(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "a.npy")


def test_xlsx(tmp_path, monkeypatch):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["About this workbook"])
    sheet = book.create_sheet("Data")
    day = datetime.date(2024, 1, 5)
    for row in (["Survey"], [], ["a", "b", "day"], [1.234, "2", day], [0.1, 4, day]):
        sheet.append([None, *row])
    book.save(path := tmp_path / "a.xlsx")
    table = read_table(path)
    assert (table.columns, table.values.tolist()) == (("a", "b"), [[1.234, 2], [0.1, 4]])
    assert table.left_out == {"day": "dates"}
    assert "'Data'" in table.notes[0]

    sheet.append([None, "oops", 5, day])
    book.save(path)
    with pytest.raises(InputError, match="sheet 'Data', row 6, column 'a'"):
        read_table(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="`excel` extra"):
        read_table(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"a\n1\n", mtime=0)[:-6], "damaged gzip"),
        (b"PK\x03\x04 cut short", "damaged workbook"),
        (b"\x93NUMPY\x01\x00", "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b'[{"a": 1}]', "JSON"),
    ],
)
def test_unreadable_content(tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(InputError, match=f"bad .*{message}"):
        read_table(tmp_path / "bad")


def test_unreadable_paths(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        read_table(tmp_path / "absent.csv")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    (tmp_path / "big").write_bytes(pack(b"1,2\n" * 1000))
    with pytest.raises(InputError, match="limit"):
        read_table(tmp_path / "big")


@pytest.mark.parametrize("name", ["rownames.csv", "csv2.csv", "table.txt"])
def test_faithful_as_r_saves_it(real_data, name):
    table = read_table(real_data / f"faithful_{name}")
    assert table.columns == ("eruptions", "waiting")
    assert table.row_names == tuple(str(number) for number in range(1, 273))
    np.testing.assert_array_equal(table.values, read_table(real_data / "faithful.csv").values)


def test_other_real_files(real_data):
    assert read_table(real_data / "iris.csv").left_out == {"Species": "text"}
    assert read_table(real_data / "spectrometer.arff", ["*flux*"]).values.shape == (531, 93)
    assert read_table(real_data / "airquality.csv", drop_missing=True).kept.sum() == 111
    with pytest.raises(InputError, match=r"42 incomplete rows.*--drop-missing"):
        read_table(real_data / "airquality.csv")
