"""Which format a file has, told by its content and never by its name."""

import re
from dataclasses import replace

from emaccel.errors import InputError
from emaccel.tabular.formats import arff, ipac
from emaccel.tabular.formats.delimited import read_delimited
from emaccel.tabular.formats.encoding import as_utf8
from emaccel.tabular.formats.excel import read_excel
from emaccel.tabular.formats.fasta import Fasta, read_fasta, starts_as_fasta
from emaccel.tabular.formats.npy import read_npy
from emaccel.tabular.formats.opening import read_bytes
from emaccel.tabular.grid import Grid, Reading

UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook",
    rb"PAR1\x15": "a Parquet file",
    rb"\x89HDF": "an HDF5 file",
    rb"%PDF": "a PDF document",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed with something other than gzip",
    rb'\s*(\[\s*[\[{]|\{\s*")': "JSON",
    rb"(?i)\s*<(\?xml|!doctype|html|table)": "XML or a web page",
}


def read_file(source: str, reading: Reading) -> Grid | Fasta:
    raw = read_bytes(source)
    if raw.startswith(b"\x93NUMPY"):
        return read_npy(raw, source)
    if raw.startswith(b"PK\x03\x04"):
        return read_excel(raw, source, reading)
    for start, description in UNSUPPORTED.items():
        if re.match(start, raw):
            raise InputError(f"{source} is {description}. Save the table as CSV or .xlsx.")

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
