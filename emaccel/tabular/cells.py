"""What the text of one cell means."""

import re
import unicodedata
from collections.abc import Iterable

from emaccel.files import unguard

MISSING = frozenset(
    spelling
    for word in (
        *("", "NA", "N/A", "n.a.", "#N/A", "#NA", "<NA>", "NaN", "-NaN", "NaT", "Null", "None"),
        *("Missing", "\\N", "?", ".", "-", "--", "–", "—"),
    )
    for spelling in (word, word.lower(), word.upper())
)
BOOLEANS = frozenset({"true", "false", "t", "f", "yes", "no", "wahr", "falsch", "vrai", "faux"})
DATE = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}([ T].*)?|\d\d?:\d\d.*")
UNIT = re.compile(
    r"[kcmµμunpdMG]?(m|g|l|L|s|V|A|W|J|N|Hz|Pa|mol|Jy|B|b)[23²³]?(/\w+)?|%|‰|°[CF]?|[$€£¥₹]"
    r"|secs?|seconds|mins?|minutes|h|hrs?|hours|days?|yrs?|years?|in|ft|mi|lbs?|oz|mph|pp[mb]"
    r"|K|k|M|deg|rad|bar|mag|mmHg|USD|EUR|GBP|CHF"
)

_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '", "\u200b\ufeff")
_PLAIN_SPACES = str.maketrans("\u00a0\u202f\u2009", "   ", "\u200b\ufeff")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN_FRACTION = re.compile(r"-?\d+\.(\d\d?|\d{4,})")
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[A-Z]{0,2}[$€£¥₹]|USD|EUR|GBP|CHF)? ?"
    r"(?P<digits>[-+]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?) ?"
    r"(?P<after>[%‰$€£¥₹]|°[CF]?|[^\W\d_]{1,8}[23]?(?:/\w{1,5})?)?"
)


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+)"
    return re.compile(
        rf"[-+]?(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][-+]?\d+)?"
        r"|(?i:inf|infinity)|∞)"
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
# The D is Fortran's exponent mark.
_TO_PYTHON = {
    ".": str.maketrans({",": "", " ": "", "'": "", "d": "e", "D": "e", "∞": "inf"}),
    ",": str.maketrans({",": ".", ".": "", " ": "", "'": "", "d": "e", "D": "e", "∞": "inf"}),
}


def tidy(cell: str) -> str:
    """The cell with plain spaces and minus signs, and without a spreadsheet's keep-as-text mark."""
    if not cell.isascii():
        cell = cell.translate(_PLAIN_SIGNS).translate(_FULL_WIDTH)
    cell = cell.strip()
    if cell.startswith('="'):
        return cell[1:].strip('"')
    return cell.strip("'")


def as_written(cell: str) -> str:
    """The cell as a label: trimmed, in NFC, and without a spreadsheet's keep-as-text mark."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_PLAIN_SPACES))
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else unguard(cell)


def is_missing(cell: str) -> bool:
    return tidy(cell) in MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a bare number, with either decimal mark."""
    cell = tidy(cell)
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def to_number(digits: str, decimal: str) -> float | None:
    """The value of a tidy cell under the given decimal mark, if it has one."""
    if not _NUMBER[decimal].fullmatch(digits):
        return None
    return float(digits.translate(_TO_PYTHON[decimal]))


def split_unit(cell: str) -> tuple[str, str] | None:
    """("1.5", "kg") for "1.5 kg", ("1.5", "") for "1.5", and None for a word."""
    if _PLAIN_FRACTION.fullmatch(cell):
        return cell, ""
    cell = tidy(cell)
    if is_number(cell):
        return cell, ""
    match = _QUANTITY.fullmatch(cell)
    if not match or not is_number(digits := match["sign"] + match["digits"]):
        return None
    return digits, (match["before"] or "") + (match["after"] or "")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells prove: 1,5 proves the comma, and 1,500 nothing."""
    proven = set()
    for cell in cells:
        if _PLAIN_FRACTION.fullmatch(cell):  # The usual case, which needs no closer look.
            proven.add(".")
        elif not cell.isdigit() and (quantity := split_unit(cell)):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(quantity[0])]
            if len(marks) == 1:
                proven.update(marks)
    return proven.pop() if len(proven) == 1 else None
