"""Which columns are fitted, and what is said about the others and about missing cells."""

import shlex

import numpy as np
import pytest

from emaccel.errors import InputError
from emaccel.tabular import read_table

ROWS = np.arange(30)
SHUFFLED = ROWS * 7 % 30
A, B = SHUFFLED / 4 + 0.1, ROWS * 11 % 13 + 0.5


@pytest.fixture
def write(tmp_path):
    def write(columns, header=True):
        rows = [columns] * header + list(zip(*columns.values(), strict=True))
        path = tmp_path / "data.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("id", SHUFFLED + 500),
        ("CustomerID", SHUFFLED * 3),
        ("patient_no", SHUFFLED),
        ("NO", ROWS * 2),
        ("objid", ROWS + 10**18),
        ("n", ROWS + 1),
    ],
)
def test_an_identifier_is_left_out_until_it_is_named(write, name, cells):
    path = write({name: cells, "a": A})
    table = read_table(path)
    assert (table.columns, table.left_out) == (("a",), {name: "identifier"})
    assert f"--columns '{name},*'" in table.notes[0]
    np.testing.assert_array_equal(read_table(path, [name, "*"]).values, np.c_[cells, A])


@pytest.mark.parametrize(
    ("name", "cells", "kind"),
    [
        ("year", 90 + SHUFFLED % 9, "a year"),
        ("built", 1950 + SHUFFLED, "a year"),
        ("seen", 20240301 + SHUFFLED, "a date"),
        ("breed", ROWS % 3, "a code"),
        ("zip code", 10000 + SHUFFLED * 91, "a code"),
        ("subject_id", ROWS // 2, "an identifier"),
        ("storeid", SHUFFLED * 5, "an identifier"),
    ],
)
def test_a_doubtful_column_is_fitted_with_the_option_to_type(write, name, cells, kind):
    path = write({"a": A, name: cells})
    table = read_table(path)
    assert table.columns == ("a", name)
    assert table.notes == (
        f"Column {name!r} looks like {kind}. If it is one, leave it out with "
        f"--exclude {shlex.quote(name)}.",
    )
    table = read_table(path, exclude=[name])
    assert (table.columns, table.notes) == (("a",), ())


@pytest.mark.parametrize("name", ["age", "lipid", "NO", "Sr", "visits per year", "width"])
def test_whole_number_measurements_are_kept_without_a_note(write, name):
    table = read_table(write({name: SHUFFLED * 3 + 20, "a": A}))
    assert (table.columns, table.notes) == ((name, "a"), ())


def test_long_numbers_that_lead_a_file_without_a_header(write):
    long = 840_000 + SHUFFLED * 977
    assert "--exclude x1" in read_table(write({1: long, 2: A}, header=False)).notes[0]
    assert not read_table(write({1: long, 2: long[::-1] + 0.5}, header=False)).notes


def test_exclude(write):
    path = write({"a": A, "err_a": B, "err_b": B, "year": 2000 + ROWS % 4})
    table = read_table(path, exclude=["err_*"])
    assert table.left_out == {"err_a": "excluded", "err_b": "excluded"}
    assert "--exclude 'err_*,year'" in table.notes[0]
    assert read_table(path, ["*a"], exclude=["err_a"]).columns == ("a",)
    with pytest.raises(InputError, match=r"no column 'yaer'.*'year'"):
        read_table(path, exclude=["yaer"])
    with pytest.raises(InputError, match="leaves no columns"):
        read_table(path, exclude=["*"])


def test_a_word_among_numbers_offers_exclude(write):
    path = write({"deck": [*ROWS[:-1], "B"], "a": A})
    with pytest.raises(InputError, match=r"line 31, column 'deck'.*--exclude deck"):
        read_table(path)
    np.testing.assert_array_equal(read_table(path, exclude=["deck"]).values[:, 0], A)


def test_excluding_its_label_does_not_hide_a_summary_row(write):
    path = write({"id": [*ROWS, "Mean"], "a": [*A, A.mean()]})
    with pytest.raises(InputError, match="line 32: 'Mean' marks a summary row"):
        read_table(path, exclude=["id"])


def test_missing_cells(write):
    sparse = np.where(ROWS < 5, B, np.nan)
    path = write({"a": A, "again": sparse})
    with pytest.raises(InputError, match=r"--drop-missing.*--keep-missing.*--exclude again"):
        read_table(path)
    dropped = read_table(path, drop_missing=True)
    assert len(dropped.values) == 5
    assert "--exclude again" in dropped.notes[0]
    assert "--keep-missing" in dropped.notes[0]
    np.testing.assert_array_equal(read_table(path, keep_missing=True).values, np.c_[A, sparse])


def test_an_empty_row_is_kept_and_an_empty_column_is_refused(write):
    path = write({"a": [1.5, "", 2.5], "b": [4.5, "", 3.5], "c": [""] * 3})
    assert np.isnan(read_table(path, keep_missing=True).values[1]).all()
    with pytest.raises(InputError, match="'c' has no cells"):
        read_table(path, ["a", "c"], keep_missing=True)


@pytest.mark.parametrize("width", [2, None])
def test_unnamed_columns_must_be_as_many_as_were_fitted(write, width):
    options = {"columns": ["x1", "x2"], "patterns": False, "unnamed": width}
    table = read_table(write({1: A, 2: B}, header=False), **options)
    np.testing.assert_array_equal(table.values, np.c_[A, B])
    with pytest.raises(InputError, match="2 unnamed columns were fitted and 3 came"):
        read_table(write({0: ROWS, 1: A, 2: B}, header=False), **options)
