"""Columns of numbers that may not be measurements: identifiers, years, dates and codes.

A name can suggest one, and so can the values in ten or more rows. Years are all from 1850 to 2100.
Dates are like 20240131 or 202401, or are Unix times in order. A code has up to ten neighbouring
values, much repeated. An identifier rises by one, or is in the first column of a file without a
header and is long, mostly distinct and far larger than the other columns.
"""

import re

import numpy as np

from emaccel.tabular.columns.row_names import ENOUGH_ROWS
from emaccel.tabular.wording import words_of

MOST_CODES = 10
SAMPLE_ROWS = 100_000

_THINGS = (
    "row|record|case|obs|observation|serial|seq|sample|specimen|subject|patient|participant"
    "|respondent|person|student|employee|customer|cust|client|user|member|passenger|account"
    "|order|invoice|ticket|item|product|player|movie|obj|specobj|object|source|roll|sl|sr|s"
)
IDENTIFIER = re.compile(
    r"(.* )?(id|uid|uuid|identifier)( (no|nr|num|number|code|x|y|\d+))?|id .*|no|nr|idx|seqn"
    rf"|({_THINGS})( code)? ?(id|no|nr|num|number|key|index)|serial"
)
MAYBE_IDENTIFIER = re.compile(
    rf"(?!sr?$)({_THINGS})|key|number|num|index"
    r"|(?!.*(acid|lipid|humid|grid|brid|oid|uid|lid|paid|rapid|mid)$)\w+id|geoid"
)
YEAR = re.compile(r"(?!.*\bper )(.* )?(year|yr|jahr|année|año)( (of )?(birth|built|sold))?")
DATE = re.compile(r"(?!.*\bper )(.* )?(date|datum|datetime|timestamp)( .*)?|month|day|weekday")
EVENT = re.compile(
    r"(.* )?(joined|created|updated|modified|hired|born|dob|birthday|opened|closed|started|ended"
    r"|registered|enrolled|admitted|discharged|ordered|shipped|delivered|signup|start|end|since|due"
    r"|expires|expiry|seen|login|at|on)( .*)?"
)
SERIAL_DAYS, RECENT_SERIAL_DAYS = (7306, 54_789), (36_526, 47_484)  # 1920-2050, and 2000-2030.
CODE = re.compile(
    r"(.* )?(code|zip|zipcode|postcode|fips|class|label|labels|category|type|cluster|group|target)"
)


def is_identifier_name(name: str) -> bool:
    return bool(IDENTIFIER.fullmatch(words_of(name)))


def why_identifier(name: str, column: np.ndarray) -> str | None:
    """Why the column is plainly an identifier, if it is."""
    numbers = _whole_numbers(column)
    if len(numbers) < 2:
        return None
    if _is_named_as_identifier(name, numbers):
        if len(np.unique(numbers)) == len(numbers):
            return "is named like an identifier and holds distinct whole numbers"
        if numbers.min() > 2**53:  # Distinct ones may have been rounded to the same float.
            return "is named like an identifier and holds very long whole numbers"
    if len(numbers) == len(column) and numbers[0] in (0, 1) and _rises_by_one(numbers):
        return "only counts the rows"
    return None


def resemblance(name: str, column: np.ndarray) -> str | None:
    """What the column may be other than a measurement: "a year", "a code" and so on."""
    numbers, words = _whole_numbers(column[:SAMPLE_ROWS]), words_of(name)
    if _are_serial_dates(words, column[:SAMPLE_ROWS], len(numbers) >= ENOUGH_ROWS):
        return "a date, as a spreadsheet's serial number"
    if not len(numbers):
        return None
    enough = len(numbers) >= ENOUGH_ROWS  # For the values to tell without the name.
    low, high = numbers.min(), numbers.max()
    if YEAR.fullmatch(words) or (enough and low >= 1850 and high <= 2100):
        return "a year"
    if DATE.fullmatch(words) or (enough and _are_dates(numbers)):
        return "a date"
    if CODE.fullmatch(words) or (enough and _are_codes(numbers)):
        return "a code"
    if _is_named_as_identifier(name, numbers) or _rises_by_one(numbers):
        return "an identifier"
    return "an identifier" if enough and MAYBE_IDENTIFIER.fullmatch(words) else None


def leads_like_identifier(first: np.ndarray, others: list[np.ndarray]) -> bool:
    """Whether a first column with no name holds long, mostly distinct numbers unlike the rest."""
    numbers = _whole_numbers(first[:SAMPLE_ROWS])
    if len(numbers) < ENOUGH_ROWS or numbers.min() < 0:
        return False
    usual = np.median(numbers)
    if usual < 10_000 or len(np.unique(numbers)) < 0.8 * len(numbers):
        return False
    return not any((np.abs(other[:SAMPLE_ROWS]) > usual / 10).any() for other in others)


def _is_named_as_identifier(name: str, numbers: np.ndarray) -> bool:
    if name == "NO":  # Nitric oxide, unless it numbers the rows in order.
        return bool((numbers[1:] > numbers[:-1]).all())
    return is_identifier_name(name)


def _whole_numbers(column: np.ndarray) -> np.ndarray:
    """The cells that are present, or none unless all of them are whole."""
    for part in (column[:100], column):  # Most columns are settled by their first cells.
        numbers = part[~np.isnan(part)]
        if (numbers != np.floor(numbers)).any():
            return numbers[:0]
    return numbers


def _rises_by_one(numbers: np.ndarray) -> bool:
    return len(numbers) >= ENOUGH_ROWS and bool((numbers[1:] == numbers[:-1] + 1).all())


def _are_dates(numbers: np.ndarray) -> bool:
    """Whether they read as 20240131, as 202401, or as Unix times in order."""
    low, high = numbers.min(), numbers.max()
    for unit in (1, 1000):
        if low >= 8e8 * unit and high <= 2.2e9 * unit:
            return bool((np.diff(numbers) >= 0).all())
    if low >= 1850_00_00 and high <= 2100_00_00 and np.isin(numbers % 100, range(1, 32)).all():
        numbers = numbers // 100
    elif low < 1850_00 or high > 2100_00:
        return False
    return bool(np.isin(numbers % 100, range(1, 13)).all())


def _are_serial_dates(words: str, column: np.ndarray, are_many_and_whole: bool) -> bool:
    """Prices and wages are of that size too, so the name must suit, or the range be narrow."""
    if not (are_many_and_whole or EVENT.fullmatch(words)):
        return False
    first, last = SERIAL_DAYS if EVENT.fullmatch(words) else RECENT_SERIAL_DAYS
    is_in_range = first <= np.fmin.reduce(column) <= np.fmax.reduce(column) <= last
    return bool(is_in_range and (column % 10 == 0).mean() < 0.5)


def _are_codes(numbers: np.ndarray) -> bool:
    """Whether they are a few neighbouring values, each many times."""
    values = np.unique(numbers)
    few = 1 < len(values) <= min(MOST_CODES, len(numbers) // 5)
    return bool(few and values[-1] < values[0] + 2 * len(values))
