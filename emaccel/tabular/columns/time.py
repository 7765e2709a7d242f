"""Warnings that the rows of a table may not be the sequences that they were taken for."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emaccel.tabular.cells import DATE
from emaccel.tabular.columns.doubts import names
from emaccel.tabular.table import Categories, Table
from emaccel.tabular.wording import in_python, option, words_of

FIRST_ROWS = 20_000  # That are looked at.
FEWEST_ROWS = 12
FEWEST_IDS = 8
MOSTLY = 0.8
SKIPPED = 0.05  # Fewer gaps than this, such as holidays, change little.
_TIME = re.compile(
    r"(.* )?(time|timestamp|date|datetime|datum|year|yr|quarter|month|week|weekday|day|hour|minute"
    r"|period|season|wave|step|trial|frame|visit)( .*)?|t"
)
_IDS = re.compile(
    r"(.* )?(id|subject|patient|participant|person|user|unit|series|sequence|seq|session|run"
    r"|who|name|individual|respondent|child|customer|client|player|device|machine|sensor|recording"
    r"|animal|site|station|firm|country|state|ticker|track)( (no|nr|num|number|code|name))?"
)


def doubts_about_time(table: Table, levels: bool) -> list[str]:
    """Warnings about the order of a table's rows. `levels` says if its values are measurements."""
    rows = min(len(table.values), FIRST_ROWS)
    if rows < FEWEST_ROWS or not table.kept.all():
        return []
    if table.steps is not None:  # The user has said how the rows follow each other.
        table = replace(table, others={}, sequence=None)
    within = np.ones(len(table.values), bool)  # Whether the next step is in the same sequence.
    within[-1 if table.lengths is None else table.lengths.cumsum() - 1] = False
    within, numeric = within[: rows - 1], not isinstance(table, Categories)
    values = table.values[:rows].T if numeric else ()
    fitted = dict(zip(table.columns, values, strict=False))
    others = {name: x[:rows] for name, x in table.others.items() if name != table.sequence}
    clocks = [name for name, x in fitted.items() if _runs_like_time(x, within)]
    times = {name: fitted[name] for name in clocks if _TIME.fullmatch(words_of(name))}
    times |= {name: x for name, cells in others.items() if (x := _as_time(name, cells)) is not None}
    doubts = []
    if clocks:
        doubts.append(
            f"the values of {names(clocks)} only move one way, like time, so the states will be "
            f"stretches of it. Use {option('--exclude', clocks)}"
        )
    doubts += [
        f"column {name!r} is in falling order, but the first row is taken as the earliest, so the "
        "transitions run backwards. Sort the rows by it, or use "
        + in_python(option("--time", [name]), f"time={name!r}")
        for name, x in times.items()
        if (steps := np.diff(x)[within]).any()
        and (steps < 0).sum() > MOSTLY * np.count_nonzero(steps)
    ][:1]
    if not doubts:
        doubts += list(_disorders(others, within))[:1]
    if table.sequence is not None:
        doubts += _ids_in_two_cases(table.sequence, table.others.get(table.sequence, np.empty(0)))
    elif table.lengths is None:
        candidates = others | {
            x: cells for x, cells in fitted.items() if _IDS.fullmatch(words_of(x))
        }
        doubts += list(_forgotten_ids(candidates, times))[:1]
    wandering = [
        x for x, cells in fitted.items() if levels and x not in clocks and _wanders(cells, within)
    ]
    if wandering:
        doubts.append(
            f"the values of {names(wandering)} wander like a price or a level, so the states will "
            "be bands of them. Their changes from step to step may be what to fit"
        )
    return doubts


def _disorders(others: dict[str, np.ndarray], within: np.ndarray) -> Iterator[str]:
    """A column of times that has each at most once in a sequence, but not in order or not all."""
    from emaccel.tabular.columns.steps import TimeFault, find_steps, read_times

    sequences = np.append(0, (~within).cumsum())
    for name, column in others.items():
        is_named = bool(_TIME.fullmatch(words_of(name)))
        if column.dtype.kind in "biuf" and not is_named:
            continue
        try:
            times = read_times(column)
            if not (is_named or times.dtype.kind == "M"):
                continue
            places = find_steps(times, sequences).places
            # Numbers that are scattered over their grid are more likely measurements.
            if times.dtype.kind != "M" and (np.diff(np.sort(places)) == 1).mean() < 0.5:
                continue
        except TimeFault:
            # Dates off any grid can still be out of order. Other numbers may be measurements.
            if (seconds := _as_time(name, column)) is None or not _are_dates(column):
                continue
            if len(np.unique(seconds + 1j * sequences)) < len(seconds):
                continue
            places = np.lexsort((seconds, sequences)).argsort()
        remedy = in_python(option("--time", [name]), f"time={name!r}")
        strides = np.diff(places)[within]
        if (strides < 0).any():
            yield (
                f"column {name!r} is out of order, but the rows were fitted in the order that they "
                f"have. If it is the time, use {remedy}"
            )
        elif SKIPPED <= (strides > 1).mean() < 0.5:
            yield (
                f"column {name!r} skips steps after {(strides > 1).mean():.0%} of the rows, and "
                f"those gaps were closed up. To keep them, use {remedy}"
            )


def _are_dates(column: np.ndarray) -> bool:
    return column.dtype.kind == "M" or bool(DATE.fullmatch(str(column[0])))


def _runs_like_time(column: np.ndarray, within: np.ndarray) -> bool:
    steps = np.diff(column)[within]
    steps = steps[~np.isnan(steps)]
    moving = steps[steps != 0]
    if len(moving) < max(FEWEST_ROWS - 1, len(steps) / 20):
        return False
    usual = np.median(moving)  # A clock may also start again, as each sequence does.
    regular = (abs(steps - usual) < 1e-3 * abs(usual)).mean() > MOSTLY
    return bool(regular or (moving > 0).all() or (moving < 0).all())


def _as_time(name: str, column: np.ndarray) -> np.ndarray | None:
    import pandas as pd

    if column.dtype.kind == "M":
        return column.astype("M8[ms]").astype(float)
    if column.dtype.kind in "iuf":
        return column.astype(float) if _TIME.fullmatch(words_of(name)) else None
    texts = pd.Series(column).astype(str)
    if pd.to_numeric(texts[:FEWEST_ROWS], errors="coerce").notna().all():
        return _as_time(name, pd.to_numeric(texts, errors="coerce").to_numpy(float))
    if not re.search(r"\d{4}|\d[-/.:]\d", texts[0]):
        return None
    for dayfirst in (False, True):
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(texts, errors="coerce", dayfirst=dayfirst, utc=True)
        if dates.notna().mean() > 0.95:
            return (dates - dates.min()).dt.total_seconds().to_numpy()
    return None


def _forgotten_ids(columns: dict[str, np.ndarray], times: dict[str, np.ndarray]) -> Iterator[str]:
    """A column with each value in one run of rows, or one that tells rows of equal time apart."""
    import pandas as pd

    repeating = [x for x in times.values() if len(np.unique(x)) < len(x) * 0.6]
    # Where one clock runs through the whole table, it is one sequence.
    unbroken = any((np.diff(x) > 0).all() or (np.diff(x) < 0).all() for x in times.values())
    for name, column in columns.items():
        codes, distinct = pd.factorize(column)
        named, count = _IDS.fullmatch(words_of(name)), len(distinct)
        if name in times or _TIME.fullmatch(words_of(name)) or not 1 < count <= len(column) / 3:
            continue
        # A few runs are as likely to be the phases of one sequence.
        may_be_ids = named or (count >= FEWEST_IDS and not unbroken)
        runs = np.count_nonzero(np.diff(codes)) + 1 == count and may_be_ids
        takes_turns = named and (codes[count:] == codes[:-count]).all()
        panel = any(len(np.unique(x + 1j * codes)) == len(x) for x in repeating)
        if runs or takes_turns or panel:
            remedy = in_python(option("--sequence", [name]), f"sequence={name!r}")
            is_sorted = np.count_nonzero(np.diff(codes)) + 1 == count
            first = "" if is_sorted else "sort by it and then by time, and "
            yield (
                f"column {name!r} looks like the IDs of several sequences, but all the rows were "
                f"fitted as one. If it is, {first}use {remedy}"
            )


def _ids_in_two_cases(name: str, column: np.ndarray) -> list[str]:
    seen: dict[str, str] = {}
    for spelling in dict.fromkeys(
        map(str.strip, map(str, column)) if column.dtype == object else ()
    ):
        if (other := seen.setdefault(spelling.casefold(), spelling)) != spelling:
            return [
                f"in column {name!r}, {other!r} and {spelling!r} differ only in case, and were "
                "fitted as two sequences. If they are one, spell them alike"
            ]
    return []


def _wanders(column: np.ndarray, within: np.ndarray) -> bool:
    """A random walk's typical change doubles over four steps. A state's noise does not grow."""
    together = within[:-3] & within[1:-2] & within[2:-1] & within[3:]
    short, long = np.diff(column)[within], (column[4:] - column[:-4])[together]
    short, long = short[~np.isnan(short)], long[~np.isnan(long)]
    if min(len(short), len(long)) < 4 * FEWEST_ROWS or (short**2).mean() > 0.15 * np.nanvar(column):
        return False
    return bool(np.median(abs(long)) > 1.6 * np.median(abs(short)) > 0)
