"""Headers, separators and formats that other programs write."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from emaccel.errors import InputError
from emaccel.tabular import read_table
from emaccel.tabular.formats import parsing

VALUES = np.random.default_rng(0).normal(40, 9, (12, 3)).round(2)
ABC, UNNAMED = ("a", "b", "c"), ("x1", "x2", "x3")
ARFF = "@relation r\n" + "".join(f"@attribute {name} real\n" for name in ABC) + "@data\n"


def rows(*forms):
    """The values, written in each of the forms in turn."""
    return "".join(forms[i % len(forms)].format(*row) + "\n" for i, row in enumerate(VALUES))


PLAIN = rows("{},{},{}")
LAYOUTS = {
    "years": ("1990,2000,2010\n" + PLAIN, ("1990", "2000", "2010")),
    "years after a label": ("land,2001,2002,2003\n" + rows("p,{},{},{}"), ("2001", "2002", "2003")),
    "wavelengths": ("400.5,410.2,421.7\n" + PLAIN, ("400.5", "410.2", "421.7")),
    "no header": (PLAIN, UNNAMED),
    "lists": ("a b list c\n" + rows("{} {} [0.1,0.2,0.3] {}"), ABC),
    "lists between commas": ("a,b,list,c\n" + rows("{},{},[1, 2],{}"), ABC),
    "names, then prose": ("# a b c\n# taken at night\n" + rows("{} {} {}"), ABC),
    "only prose": ("# taken at night\n" + rows("{} {} {}"), UNNAMED),
    "dashes for units": ("a,b,c\n-,-,-\n" + PLAIN, ABC),
    "doubled tabs": (rows("{}\t{}\t{}", "{}\t{}\t{}", "{}\t\t{}\t{}"), UNNAMED),
    "a tab before a label": (rows('{}  {}   {}\t"old van"'), UNNAMED),
    "comments among rows": ("a,b,c\n" + rows("{},{},{}", "# checked, twice\n{},{},{}"), ABC),
    "arff with spaces": (ARFF + rows("{} {} {}"), ABC),
    "arff with trailing commas": (ARFF + rows("{},{},{},", "{}, {} {}"), ABC),
    "ipac": (
        "\\fixlen = T\n|     a|     b|     c|\n|double|double|double|\n" + rows(" {:6} {:6} {:6} "),
        ABC,
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "data").write_text(text)
        return read_table(tmp_path / "data", **options)

    return read


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("block_bytes", [parsing.BLOCK_BYTES, 40])
def test_layouts(read, monkeypatch, layout, block_bytes):
    monkeypatch.setattr(parsing, "BLOCK_BYTES", block_bytes)
    text, columns = LAYOUTS[layout]
    table = read(text)
    assert (table.columns, table.values.tolist()) == (columns, VALUES.tolist())


@pytest.mark.parametrize(
    ("layout", "note"), [("years", "column names"), ("dashes for units", "Skipped line 2")]
)
def test_what_was_assumed_is_noted(read, layout, note):
    assert note in read(LAYOUTS[layout][0]).notes[0]


def test_an_empty_cell_between_tabs_stays_missing(read):
    table = read("a\tb\tc\n" + rows("{}\t{}\t{}", "{0}\t\t{2}"), keep_missing=True)
    assert np.isnan(table.values[1::2, 1]).all()
    np.testing.assert_array_equal(table.values[:, 2], VALUES[:, 2])


def test_arff_row_weights(read):
    table = read(ARFF + rows("{},{},{}", "{},{},{},{{4}}"), weights="row_weight")
    assert (table.values.tolist(), table.weights.tolist()) == (VALUES.tolist(), [1, 4] * 6)


@pytest.mark.parametrize("lower", [("low", "high", "low"), (1, 2, 1)])
def test_two_header_rows_are_named(read, lower):
    frame = pd.DataFrame(VALUES, columns=pd.MultiIndex.from_arrays([("p", "p", "q"), lower]))
    with pytest.raises(InputError, match="lines 1 and 2: there are two header rows"):
        read(frame.to_csv())


@pytest.fixture
def workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["a", "b"], [1.234, 2.125], ["1,5", 7.375], [2.345, "2,5"]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_stored_number_is_not_read_as_text(workbook):
    assert read_table(workbook).values.tolist() == [[1.234, 2.125], [1.5, 7.375], [2.345, 2.5]]


def test_a_strict_workbook_is_named(workbook):
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
    strict = workbook.with_name("other.xlsx")
    with zipfile.ZipFile(workbook) as source, zipfile.ZipFile(strict, "w") as target:
        for name in source.namelist():
            part = source.read(name).replace(usual, b"purl.oclc.org/ooxml/spreadsheetml/main")
            target.writestr(name, part)
    with pytest.raises(InputError, match=r"Strict Open XML.*Save it as"):
        read_table(strict)


@pytest.mark.parametrize("kind", ["char", "--char", "ch", "C"])
def test_an_ipac_column_of_text_is_left_out_however_its_type_is_spelt(read, kind):
    body = "    1.5    007 \n    2.5    012 \n    0.5    007 \n"
    table = read(f"|     a|  code|\n|double|{kind:>6}|\n{body}")
    assert table.columns == ("a",) and table.left_out == {"code": "text"}
