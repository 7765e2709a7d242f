"""Columns of sequence IDs, the places of rows, and FASTA files."""

import gzip
import os
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from emaccel.errors import InputError
from emaccel.tabular import is_fasta, read_categories, read_table

NAN = np.nan


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("read", [read_table, read_categories])
@pytest.mark.parametrize("ids", ["b b a c", "7 7.0 3 5", "1.1 1.1 1.10 2"])
def test_lengths_are_runs_of_equal_ids(write, read, ids):
    rows = "".join(f"{i},{x}\n" for i, x in zip(ids.split(), "5865", strict=True))
    table = read(write("run,x\n" + rows), sequence="run")
    assert (table.columns, table.left_out) == (("x",), {"run": "sequence"})
    assert table.lengths.tolist() == [2, 1, 1]
    assert pickle.loads(pickle.dumps(table)).place(3) == "line 5"


def test_blank_rows_are_spacing_and_places_follow_kept_rows(write):
    path = write("s,x\na,1\na,\n\nb,\n,\nc,4\nc,2\n")
    assert read_table(path, sequence="s", keep_missing=True).lengths.tolist() == [2, 1, 2]
    table = pickle.loads(pickle.dumps(read_table(path, sequence="s", drop_missing=True)))
    assert (table.lengths.tolist(), table.place(1)) == ([1, 2], "line 7")
    assert read_table(path, drop_missing=True).lengths is None


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("a,1\na,2\nb,3\na,4", {}, "line 5.*'a' returns after it ended at line 3. Sort"),
        ("a,1\n,2\nb,3", {}, r"line 3.*missing after 'a' \(line 2\). Write"),
        ("1,1\n2,2", {"columns": ["s"]}, "both the sequence IDs and a feature"),
        ("1,1\n2,2", {"weights": "s"}, "both the weights and the sequence IDs"),
    ],
)
def test_bad_ids(write, rows, options, message):
    with pytest.raises(InputError, match=message):
        read_table(write("s,x\n" + rows), sequence="s", **options)


DNA = "; made up\n>one, first\nACg\n\ntN\n>none\n>two\n;remark\n T-A \n"


@pytest.mark.parametrize(
    "content",
    [DNA, "\ufeff" + DNA.replace("\n", "\r\n"), gzip.compress(DNA.encode()), DNA.encode("utf-16")],
    ids=["plain", "windows", "gzip", "utf-16"],
)
def test_fasta(write, content):
    path = write(content)
    table = pickle.loads(pickle.dumps(read_categories(path)))
    assert is_fasta(path)
    assert (table.columns, table.states) == (("symbol",), (tuple("ACGT"),))
    assert_array_equal(table.values[:, 0], [0, 1, 2, 3, NAN, 3, NAN, 0])
    assert (table.lengths.tolist(), table.place(3)) == ([5, 3], "line 5")
    assert "'>none', line 6" in table.notes[0]
    assert "2 of 8" in table.notes[1]
    dropped = read_categories(path, drop_missing=True)
    assert (dropped.lengths.tolist(), dropped.place(4)) == ([4, 2], "line 9")
    with pytest.raises(InputError, match=r"FASTA.*--model hmm --emissions categorical"):
        read_table(path)


def test_fasta_alphabets(write):
    protein = read_categories(write(">p\nMNLXE-"))
    assert protein.states == (tuple("ELMN"),)
    assert_array_equal(protein.values[:, 0], [2, 3, 1, NAN, 0, NAN])
    known = read_categories(write(">d\nATR"), states={"base": list("tgca")})
    assert known.columns == ("base",)
    assert_array_equal(known.values[:, 0], [3, 0, NAN])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (">a\nAC\nGU", {"states": {"b": list("ACGT")}}, "line 3.*'U' is not one.*'A', 'C'"),
        (">a\nAC\n61 GT", {}, "line 3: '1' cannot"),
        (">a\n>b\n", {}, "no letters"),
        (">a\nNN", {}, "only gaps and unknown"),
        (">a\nAC", {"sequence": "id"}, "Leave out --sequence"),
        (">a\nAC", {"states": {"a": ["A"], "b": ["C"]}}, "model has 2 columns"),
    ],
)
def test_bad_fasta(write, content, options, message):
    with pytest.raises(InputError, match=message):
        read_categories(write(content), **options)


def test_what_is_not_fasta(write, tmp_path):
    path = write(">50,y\n<50,n\n>50,y\n")
    assert read_categories(path).states == (("<50", ">50"), ("n", "y"))
    assert not any(map(is_fasta, [path, tmp_path, tmp_path / "absent"]))
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        assert not is_fasta(tmp_path / "pipe")
