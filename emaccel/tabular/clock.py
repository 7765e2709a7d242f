"""The regular grid of times that the steps of a sequence lie on.

The reader finds it by these rules. A step is the usual gap. Times that are over a tenth of a step
off its grid go to the nearest step, with a note. If they are many and over a quarter of a step off,
or two would share a step, the step is the longest that fits all the gaps, with a warning if few
gaps are then single steps. Monthly dates step by months. Daily ones step by weekdays if there are
15 or more and none is on a weekend.

A time that is repeated in a sequence, missing or on no grid is refused, as are dates that could be
day first or month first, and a grid with over 50 steps for each row, beyond its first 1,000.
"""

from typing import NamedTuple

import numpy as np

from emaccel.tabular.wording import count

_SECONDS = {"week": 604_800, "day": 86_400, "hour": 3600, "minute": 60}
EPOCH = np.datetime64("1970-01-01")
MOST_STEPS_PER_ROW = 50


def most_steps(rows: int) -> int:
    return MOST_STEPS_PER_ROW * rows + 1000


class Clock(NamedTuple):
    unit: str  # "number", "second", "weekday" or "month".
    step: float
    # The time at which every sequence begins, in the unit. If None, each begins at its first row.
    origin: float | None = None

    def times(self, ticks: np.ndarray) -> np.ndarray:
        """From counts of the unit since 1970 to dates. Plain numbers stay as they are."""
        if self.unit == "number":
            return ticks
        if self.unit == "second":
            return np.rint(1000 * ticks).astype(np.int64).astype("M8[ms]")
        whole = np.rint(ticks).astype(np.int64)
        if self.unit == "month":
            return whole.astype("M8[M]").astype("M8[D]")
        return np.busday_offset(EPOCH, whole)

    def __str__(self) -> str:
        if self.unit == "number":
            return f"{self.step:.6g}"
        step, unit = self.step, self.unit
        if unit == "second":
            unit = next((name for name, length in _SECONDS.items() if step % length == 0), unit)
            if unit in ("second", "minute", "hour") and step > 4 * _SECONDS["day"]:
                return f"{step / _SECONDS['day']:.4g} days"
            step /= _SECONDS.get(unit, 1)
        return count(int(step), unit) if step % 1 == 0 else f"{step:.6g} {unit}s"
