"""The regular grid of times that the steps of a sequence lie on."""

from typing import NamedTuple

from emaccel.tabular.wording import count

_SECONDS = {"week": 604_800, "day": 86_400, "hour": 3600, "minute": 60}


class Clock(NamedTuple):
    unit: str  # "number", "second", "weekday" or "month".
    step: float

    def __str__(self) -> str:
        if self.unit == "number":
            return f"{self.step:.6g}"
        step, unit = self.step, self.unit
        if unit == "second":
            unit = next((name for name, length in _SECONDS.items() if step % length == 0), unit)
            step /= _SECONDS.get(unit, 1)
        return count(int(step), unit) if step % 1 == 0 else f"{step:.6g} {unit}s"
