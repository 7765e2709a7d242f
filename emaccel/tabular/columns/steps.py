"""From a column of times to each row's step in its sequence, with the gaps kept."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from emaccel.errors import InputError
from emaccel.tabular import cells
from emaccel.tabular.clock import EPOCH, Clock, most_steps

JITTER = 0.1  # A time may be this share of a step off the grid.
FEW = 0.25  # The share of the gaps that may be further off, for their times to be moved onto it.
VERY_FEW = 0.05
# All the times may be as far off as this, if the step is a model's or the sequences are this long.
TIGHT, TELLING = 0.25, 10
ROUND_SECONDS = (86_400, 3600, 60, 1)
YEARS = 1700, 2200  # Between which a number may be a date.
FEWEST_WEEKDAYS = 15  # Daily dates with no weekend among them, before weekends are not gaps.
_OFFSET = r"(?<=\d\d:\d\d:\d\d)(Z|[-+]\d\d:?\d\d)$"
_DAY_AND_MONTH = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b")


class TimeFault(InputError):
    """A column that gives no grid of steps. The message follows the column's name."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


class Steps(NamedTuple):
    places: np.ndarray  # (rows,): each row's step, among all the sequences end to end.
    lengths: np.ndarray  # Of the sequences, with their gaps.
    clock: Clock
    first_times: np.ndarray  # Of the sequences, in the clock's unit.
    off_grid: int  # The rows that went to their nearest step.


def read_times(column: np.ndarray, decimal: str | None = None) -> np.ndarray:
    """Numbers, or dates as datetime64. Words such as "wave 3" are their numbers."""
    if column.dtype.kind == "M":
        times = column
    elif column.dtype != object:
        is_huge = column.dtype.kind in "iu" and column.max() > 2**53  # As in nanoseconds.
        times = (column - column.min() if is_huge else column).astype(float)
    else:
        index, distinct = pd.factorize(column)
        times = _parsed(pd.Series([cells.tidy(str(cell)) for cell in distinct]), decimal)[index]
    if (unknown := ~np.isfinite(times)).any():
        raise TimeFault("has no time here. Write one in every row", int(unknown.argmax()))
    return times


def refuse_codes(times: np.ndarray, codes: Sequence[float]) -> None:
    """A code for a missing cell, such as 99, is a time only if it is among the others."""
    if times.dtype.kind == "M" or len(others := np.setdiff1d(times, codes)) < 2:
        return
    reach = np.diff(others).max()
    if (apart := (times < others[0] - reach) | (times > others[-1] + reach)).any():
        raise TimeFault("has no time here. Write one in every row", int(apart.argmax()))


def _as_dates(numbers: np.ndarray, clock: Clock | None) -> np.ndarray:
    """20241231 or 241231, or a year and its month, quarter or half: 202412, 2024.12, 2024.4.

    A year and its week, as in 202452, is read last. Other numbers are given back as they are.
    """
    for shift, width, most in ((1, 100, 12), (100, 100, 12), (1, 10, 4), (10, 10, 4)):
        whole = np.rint(numbers * shift)
        year, part = np.divmod(whole, width)
        is_whole = (abs(numbers * shift - whole) < 1e-6).all()
        if is_whole and _are_years(year) and 1 <= part.min() <= part.max() <= most:
            is_halves = part.max() <= 2 and not (clock and clock.step % 6)
            length = 1 if most == 12 else 6 if is_halves else 3
            months = 12 * (year - 1970) + (part - 1) * length
            return months.astype(np.int64).astype("M8[M]").astype("M8[D]")
    if (numbers % 1).any() or not 10_101 <= numbers.min() <= numbers.max() < 1e8:
        return numbers
    text = pd.Series(numbers.astype(np.int64)).astype(str).str.zfill(6)
    for applies, written, form in (
        (_are_years(numbers // 10_000), text, "%Y%m%d"),
        (numbers.max() < 1e6, text, "%y%m%d"),
        (_are_years(numbers // 100), text + "1", "%G%V%u"),
    ):
        if (
            applies
            and (dates := pd.to_datetime(written, format=form, errors="coerce")).notna().all()
        ):
            return dates.to_numpy()
    return numbers


def _are_years(numbers: np.ndarray) -> bool:
    return bool(YEARS[0] <= numbers.min() <= numbers.max() <= YEARS[1])


def _parsed(texts: pd.Series, decimal: str | None) -> np.ndarray:
    texts = texts.mask(texts.isin(cells.MISSING))
    written = texts.dropna()
    prefixes = written.str.extract(r"^([^\W\d]+[- _]?)\d+$")[0]
    if prefixes.notna().all() and prefixes.nunique() == 1:
        texts = texts.str.removeprefix(prefixes.iloc[0])
    numbers = texts.map(lambda text: cells.to_number(text, decimal or "."), "ignore").astype(float)
    if numbers.count() == len(written):
        return numbers.to_numpy()
    # Steps at one time of day are whole days apart, whatever the summer time.
    local = texts.str.replace(_OFFSET, "", regex=True)
    if local.str[-8:].nunique() == 1:
        texts = local
    is_ambiguous = bool(_DAY_AND_MONTH.match(written.iloc[0]))
    readings = []
    forms: list[dict[str, Any]] = [{"format": "ISO8601"}, {}]
    for options in [*forms, {"dayfirst": True}] if is_ambiguous else forms:
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(texts, errors="coerce", utc=True, **options)
        if dates.count() == len(written):
            readings.append(dates.dt.tz_localize(None).to_numpy())
    if not readings:
        raise TimeFault("holds neither numbers nor dates of one form. Write dates as 2024-12-31")
    if not np.array_equal(readings[0], readings[-1], equal_nan=True):
        raise TimeFault(
            "has dates that could be day first or month first. Write them as 2024-12-31"
        )
    return readings[0]


def find_steps(times: np.ndarray, sequences: np.ndarray, clock: Clock | None = None) -> Steps:
    """Find the step at which each row falls, from its time.

    `sequences` numbers each row's sequence from 0. The default `clock` steps by the usual gap.
    """
    if times.dtype.kind != "M" and not (clock and clock.unit == "number"):
        times = _as_dates(times, clock)
    unit = clock.unit if clock else _unit_of(times)
    if (unit == "number") == (times.dtype.kind == "M"):
        had = "numbers" if unit == "number" else "dates"
        raise TimeFault(f"must hold {had}, as it did when the model was fitted")
    ticks, earliest = _in_unit(times, unit)
    order = np.lexsort((ticks, sequences))
    begins = np.diff(sequences[order], prepend=-1) != 0
    gaps = np.diff(ticks[order], prepend=0)[~begins]
    rows = order[~begins]  # The later row of each gap.
    if (gaps == 0).any():
        raise TimeFault(
            "repeats a time in one sequence. Keep one row for each time, or name the column of "
            "sequence IDs",
            int(rows[(gaps == 0).argmax()]),
        )
    for step in [clock.step] if clock else _likely_steps(gaps, unit):
        if found := _on_grid(ticks[order], begins, step, clock is not None):
            break
    clock = clock or Clock(unit, step)
    if not found:
        raise TimeFault(
            f"is not a whole number of steps of {clock} after the time before it. Round the times "
            "to a regular grid, or sort the rows and leave the times out",
            int(rows[_are_uneven(gaps / step).argmax()]),
        )
    counts, off_grid = found
    if counts.sum() > most_steps(len(times)):
        raise TimeFault(
            f"would make {counts.sum():,.0f} steps of {clock} from {len(times):,} rows. Round the "
            "times to a coarser grid, or make each stretch a sequence of its own"
        )
    strides = np.ones(len(times), np.int64)
    strides[~begins] = counts
    places = np.empty(len(times), np.int64)
    places[order] = strides.cumsum() - 1
    lengths = np.add.reduceat(strides, np.flatnonzero(begins))
    return Steps(places, lengths, clock, earliest + ticks[order][begins], off_grid)


def _are_uneven(counts: np.ndarray) -> np.ndarray:
    """Which gaps, in steps, are no whole number of them. An error in the step adds up."""
    whole = np.rint(counts)
    return (abs(counts - whole) > JITTER + whole / 200) | (whole < 1)


def _on_grid(
    ticks: np.ndarray, begins: np.ndarray, step: float, is_known: bool
) -> tuple[np.ndarray, int] | None:
    """The steps in each gap, and how many times were moved, unless the step does not suit them."""
    counts = np.diff(ticks, prepend=0)[~begins] / step
    uneven = np.count_nonzero(_are_uneven(counts))
    if not uneven:
        return np.rint(counts), 0
    # Each sequence's grid is the one on which most of its times lie: a mean of angles finds it.
    turns, sequences = np.exp(2j * np.pi * ticks / step), begins.cumsum() - 1
    phases = np.angle(np.add.reduceat(turns, np.flatnonzero(begins))) / (2 * np.pi)
    places = ticks / step - phases[sequences]
    # Gaps of a step and a half are more likely those of a finer grid, unless they are very few.
    halves = np.count_nonzero(abs(counts % 1 - 0.5) < JITTER / 10)
    are_few = uneven <= FEW * len(counts) and halves <= VERY_FEW * len(counts)
    is_telling = is_known or len(ticks) >= TELLING * len(phases)
    if not (are_few or (is_telling and (abs(places - np.rint(places)) < TIGHT).all())):
        return None
    for tie in (1e-6, -1e-6):  # A time that is half way goes to whichever side is free.
        nearest = np.rint(places + tie)
        if (counts := np.diff(nearest, prepend=0)[~begins]).min() >= 1:
            return counts, int(np.count_nonzero(abs(places - nearest) > JITTER))
    return None


def _unit_of(times: np.ndarray) -> str:
    if times.dtype.kind != "M":
        return "number"
    distinct = np.unique(times)
    days = distinct.astype("M8[D]")
    if len(np.unique(days)) < len(distinct):
        return "second"
    # Months are of unequal lengths, and their dates may be the first, the last or a working day.
    gaps = np.diff(days).astype(int)
    if len(gaps) and len(np.unique(days.astype("M8[M]"))) == len(days):
        months = np.diff(days.astype("M8[M]")).astype(int)
        if (abs(gaps - 30.44 * months) >= 5).mean() <= FEW and ((gaps % 7).any() or np.ptp(gaps)):
            return "month"
    is_daily = len(days) >= FEWEST_WEEKDAYS and gaps.min() == 1
    return "weekday" if is_daily and np.is_busday(days).all() else "second"


def _in_unit(times: np.ndarray, unit: str) -> tuple[np.ndarray, float]:
    """The times as numbers, and what must be added to count them from 1970."""
    if unit == "number":
        return times, 0.0
    if unit == "month":
        return times.astype("M8[M]").astype(float), 0.0
    if unit == "weekday":
        days = times.astype("M8[D]")
        if (weekend := ~np.is_busday(days)).any():
            raise TimeFault(
                "is on a weekend, and the model steps by weekdays", int(weekend.argmax())
            )
        return np.busday_count(EPOCH, days).astype(float), 0.0
    second = np.timedelta64(1, "s")
    return (times - times.min()) / second, float((times.min() - EPOCH) / second)


def _likely_steps(gaps: np.ndarray, unit: str) -> list[float]:
    """The usual gap, then the shortest, and then the longest step that divides them all."""
    if not len(gaps):
        return [1.0]
    usual = float(np.quantile(gaps, 0.5, method="lower"))
    steps = [usual]
    if (gaps == usual).mean() < 0.5:  # Where the times jitter, a mean is the more exact.
        is_single = abs(gaps / usual - 1) < 0.5
        mean = float(gaps[is_single].mean())
        lengths = ROUND_SECONDS if unit == "second" else (10 ** np.floor(np.log10(mean) - 1),)
        rounded = [float(length * round(mean / length)) for length in lengths]
        steps = [*[x for x in rounded if abs(x / mean - 1) < 0.01][:1], mean, usual]
    shortest = gaps[gaps < (1 + 3 * JITTER) * gaps.min()]
    steps.append(float(shortest.mean() if np.ptp(shortest) else shortest[0]))
    return steps if (gaps % 1).any() else [*steps, float(np.gcd.reduce(gaps.astype(np.int64)))]
