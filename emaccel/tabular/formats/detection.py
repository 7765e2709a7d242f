"""Which format a file has, told by its content and never by its name."""

import os
import re
from dataclasses import replace

from emaccel.errors import InputError
from emaccel.files import STANDARD_STREAM
from emaccel.tabular.formats import arff, ipac, typed
from emaccel.tabular.formats.delimited import read_delimited
from emaccel.tabular.formats.encoding import as_utf8
from emaccel.tabular.formats.excel import read_excel
from emaccel.tabular.formats.fasta import Fasta, read_fasta, starts_as_fasta
from emaccel.tabular.formats.npy import read_npy
from emaccel.tabular.formats.opening import read_bytes
from emaccel.tabular.grid import Grid, Reading
from emaccel.tabular.stored.folders import MARK
from emaccel.tabular.stored.table import feather_in, find_parquet, parquet_in
from emaccel.tabular.stored.view import View

UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook",
    rb"\x89HDF": "an HDF5 file",
    rb"%PDF": "a PDF document",
    rb"\x28\xb5\x2f\xfd": "compressed with something other than gzip, bz2, xz or zip",
    rb'\s*(\[\s*[\[{]|\{\s*")': "JSON",
    rb"(?i)\s*<(\?xml|!doctype|html|table)": "XML or a web page",
}
_LABELLED = {rb"\$FL[23]@": "SPSS", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": "Stata"}
File = str | os.PathLike[str] | Grid  # A grid has been read already.


def _refuse_sheet(source: str, reading: Reading) -> None:
    if reading.sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheets. Leave out --sheet.")


def read_file(path: File, reading: Reading) -> Grid | Fasta:
    if isinstance(path, Grid):
        _refuse_sheet(path.source, reading)
        return path
    source = os.fspath(path)
    stored = find_parquet(source)
    raw = b"" if stored else read_bytes(source)
    source = "standard input" if source == STANDARD_STREAM else source
    if raw.startswith(b"PK\x03\x04"):
        return read_excel(raw, source, reading)
    _refuse_sheet(source, reading)
    if stored:
        return View(stored, reading).whole()
    if raw.startswith(b"\x93NUMPY"):
        return read_npy(raw, source)
    if raw.startswith(MARK):
        return View(parquet_in(raw, source), reading).whole()
    if raw.startswith((b"ARROW1\0", b"FEA1\0")):
        return View(feather_in(raw, source), reading).whole()
    for mark, kind in _LABELLED.items():
        if re.match(mark, raw):
            return typed.read_labelled(raw, source, kind, reading.categories)
    for mark, description in UNSUPPORTED.items():
        if re.match(mark, raw):
            raise InputError(f"{source} is {description}. Save the table as CSV or .xlsx.")

    if raw.startswith(b">"):  # NCBI joins the titles of equal sequences with Ctrl-A.
        raw = raw.replace(b"\x01", b" ") if b"\0" not in raw[:4] else raw
    raw, note = as_utf8(raw, source)
    if b"\r" in raw:
        # The first form is what Python's csv module writes on Windows without newline="".
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if starts_as_fasta(raw):
        return read_fasta(raw, source)
    if arff.START.match(raw):
        grid = arff.read_arff(raw, source, reading.categories)
    elif header := ipac.START.match(raw):
        grid = ipac.read_ipac(raw, header, source, reading.categories)
    else:
        grid = read_delimited(raw, source, reading)
    return replace(grid, notes=[note, *grid.notes]) if note else grid
