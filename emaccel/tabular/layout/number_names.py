"""Whether a first row of numbers names the columns, as years and wavelengths do."""

import re
from collections.abc import Callable
from itertools import pairwise

from emaccel.tabular import cells

AS_HEADER = "holds numbers but was read as column names. If it is data, add a header above it."
AS_DATA = "was read as data. If it names the columns, start each name with a letter."
PANDAS_AS_DATA = "was read as data. If it is pandas' default header, give the columns names."
HEADING = re.compile(
    r"(.*[ _.])?(name|id|code)|country|region|state|city|county|area|entity|geo|sample|subject"
    r"|site|station|species|gene|label|class|group|type|item|product|date|time|year|wavelength",
    re.IGNORECASE,
)
ENOUGH_ROWS = 5  # To know what the values in a column are like.


def judge_number_names(
    names: list[str], body: list[list[str]], has_words: bool
) -> tuple[bool, str | None]:
    """Whether `names` is a header, and what to say if that is in doubt.

    `has_words` tells whether it has a word above a column of numbers.
    """
    counted = names if names[:1] != [""] else names[1:]
    if not body or not counted:
        return False, None
    if counted == [str(number) for number in range(len(counted))]:
        if counted != names:
            return True, None
        whole = all(cell.strip().lstrip("-").isdigit() for row in body for cell in row)
        return (False, PANDAS_AS_DATA) if whole and len(names) < 3 else (True, AS_HEADER)

    places = [index for index, name in enumerate(names) if _number(name) is not None]
    labels = _numbers(names, places)
    if not labels:
        return False, None
    below = [_numbers(row, places) for row in body]
    full = [row for row in below if len(row) == len(labels)] or below

    def only_here(test: Callable[[list[float]], bool], share: float) -> bool:
        return test(labels) and sum(map(test, full)) <= share * len(full)

    words = [index for index, name in enumerate(names) if index not in places]
    headed = any(_is_heading(names[index], _column(body, index)) for index in words)
    if not _in_order(labels):
        return (True, AS_HEADER) if headed and only_here(_are_years, 0.5) else (False, None)
    several = len(labels) > 1
    enough = len(body) >= ENOUGH_ROWS
    even = only_here(_evenly_spaced, 0.1)
    rounder = enough and only_here(lambda row: not any(number % 1 for number in row), 0)
    far = all(_is_far(label, _column(body, i)) for i, label in zip(places, labels, strict=True))
    if (
        (several and has_words and places[0] > 0)
        or (headed and (several or _are_years(labels)))
        or (several and only_here(_are_years, 0.5))
        or (even and enough and (rounder or len(labels) > 4 or min(labels) >= 100))
        or (len(labels) > 7 and enough and only_here(_in_order, 0))
        or (far and (several or words))
    ):
        return True, AS_HEADER
    doubtful = even or (several and rounder) or (enough and words and _are_years(labels))
    return False, AS_DATA if doubtful else None


def _number(cell: str) -> float | None:
    return cells.to_number(cells.tidy(cell).replace(",", "."), ".")


def _numbers(row: list[str], places: list[int]) -> list[float]:
    parsed = (_number(row[index]) for index in places if index < len(row))
    return [number for number in parsed if number is not None]


def _column(body: list[list[str]], index: int) -> list[str]:
    return [row[index].strip() for row in body if index < len(row)]


def _is_heading(name: str, below: list[str]) -> bool:
    """Whether it is a usual name for a column of labels, or the gap above row names."""
    if name in below or any(map(cells.is_missing, below)):
        return False
    return bool(HEADING.fullmatch(name)) or not (name or any(map(cells.is_number, below)))


def _in_order(numbers: list[float]) -> bool:
    steps = [right - left for left, right in pairwise(numbers)]
    return all(step > 0 for step in steps) or all(step < 0 for step in steps)


def _evenly_spaced(numbers: list[float]) -> bool:
    steps = [right - left for left, right in pairwise(numbers)]
    return len(steps) > 1 and all(abs(step - steps[0]) < 1e-3 * abs(steps[0]) for step in steps)


def _are_years(numbers: list[float]) -> bool:
    return bool(numbers) and all(1750 <= number <= 2100 and not number % 1 for number in numbers)


def _is_far(value: float, below: list[str]) -> bool:
    numbers = [number for number in map(_number, below) if number is not None]
    if len(numbers) < ENOUGH_ROWS:
        return False
    low, high = min(numbers), max(numbers)
    return not low - 3 * (high - low) <= value <= high + 3 * (high - low)
