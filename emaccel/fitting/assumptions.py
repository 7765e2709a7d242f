"""What a fit assumes where its data can be read in two ways.

The reading that was taken is always stated. The other is worked out too, and is warned of only if
it changes the answer.
"""

from collections.abc import Iterable
from typing import NamedTuple


class Assumption(NamedTuple):
    statement: str  # A sentence for the summary and the model's file, unless they show it anyway.
    consequence: str = ""  # What the other reading would change. It is empty if that is nothing.
    remedy: str = ""  # A sentence that names the option for the other reading.


def statements(assumptions: Iterable[Assumption]) -> list[str]:
    return [x.statement for x in assumptions if x.statement]


def warnings_of(assumptions: Iterable[Assumption]) -> list[str]:
    return [f"{x.consequence}. {x.remedy}" for x in assumptions if x.consequence]
