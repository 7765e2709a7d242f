"""Detecting and reading FASTA files.

Lines may be wrapped, blank or `;` comments. An empty record is skipped, with a note. A file counts
as nucleotides if it has three or more bases and only IUPAC codes, or if 90% of its letters are
ACGTUN. `*` is a symbol, and digits are an error.
"""

import os
import re
from dataclasses import dataclass

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.formats.encoding import evident_encoding
from emaccel.tabular.formats.opening import DAMAGE, unpacked
from emaccel.tabular.places import Place
from emaccel.tabular.wording import count

HEAD_BYTES = 2**16
# A table may start with a cell such as >50K, but then its next row has delimiters, or <=50K.
START = re.compile(
    rb"(?:\s*+;[^\r\n]*+)*+\s*+>[^\r\n]*+(?:\s*+[>;][^\r\n]*+)*+"
    rb"\s*+[^\r\n\t,;|<=]*+[\t ]*+(?:[\r\n]|\Z)"
)
INDENT = re.compile(rb"^[ \t]+", re.MULTILINE)


@dataclass(frozen=True)
class Fasta:
    source: str
    letters: np.ndarray  # uint8, upper case, of all records in a row
    lengths: np.ndarray  # of the records that have letters
    place: Place
    notes: list[str]


@dataclass(frozen=True)
class _Lines:
    ends: np.ndarray  # the number of letters up to the end of each line

    def __call__(self, row: int) -> str:
        return f"line {np.searchsorted(self.ends, row, side='right') + 1}"


def is_fasta(path: str | os.PathLike[str]) -> bool:
    """Looks only at the start. A pipe is not opened, since that would use up its content.

    >>> _ = open("gene.fa", "w").write(">gene\\nACGT\\n")
    >>> is_fasta("gene.fa")
    True
    """
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            head = unpacked(file, os.fspath(path)).read(HEAD_BYTES)
    except (*DAMAGE, InputError):
        return False
    text = head.decode(evident_encoding(head) or "utf-8", errors="replace")
    return starts_as_fasta(text.lstrip("\ufeff").encode())


def starts_as_fasta(content: bytes) -> bool:
    return bool(START.match(content, 0, HEAD_BYTES))


def read_fasta(content: bytes, source: str) -> Fasta:
    """Reads UTF-8 text with \\n line ends."""
    if content.startswith((b" ", b"\t")) or b"\n " in content or b"\n\t" in content:
        content = INDENT.sub(b"", content)
    text = np.frombuffer(content.upper() + b"\n", np.uint8)
    ends = np.flatnonzero(text == ord("\n")) + 1
    starts = np.r_[0, ends[:-1]]
    is_title = text[starts] == ord(">")
    is_letter = np.repeat(~is_title & (text[starts] != ord(";")), ends - starts)
    is_letter &= text > ord(" ")
    per_line = np.add.reduceat(is_letter, starts, dtype=np.int64)
    titles = np.flatnonzero(is_title)
    lengths = np.add.reduceat(per_line, titles)
    if not lengths.any():
        raise InputError(f"{source} is a FASTA file with no letters. Add them below a > line.")
    notes = []
    if len(empty := titles[lengths == 0]):
        title = content[starts[empty[0]] : ends[empty[0]]].decode().strip()[:60]
        which = "the first is " if len(empty) > 1 else ""
        notes.append(
            f"Skipped {count(len(empty), 'empty record')}: {which}{title!r}, line {empty[0] + 1}."
        )
    return Fasta(source, text[is_letter], lengths[lengths > 0], _Lines(per_line.cumsum()), notes)
