"""All that a caller asks of the reader."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from emaccel.errors import InputError, suggestion
from emaccel.tabular.assembly import OnMissing
from emaccel.tabular.clock import Clock
from emaccel.tabular.columns.codes import Missing, as_codes
from emaccel.tabular.grid import Reading
from emaccel.tabular.layout.header import column_name
from emaccel.tabular.roles import Roles

UNSEEN = ("refuse", "missing")


@dataclass(frozen=True)
class Request:
    """`read_table` and `read_categories` describe the options."""

    columns: Sequence[str] | None = None
    roles: Roles = field(default_factory=Roles)
    exclude: Sequence[str] | None = None
    weights: str | None = None
    sequence: str | None = None
    time: str | None = None
    holes: OnMissing = "keep"
    missing: Missing | None = None
    not_missing: Sequence[str] = ()
    sheet: str | None = None
    keep: Sequence[str] | None = ()

    # What a model knows of the table that it was fitted to.
    is_for_model: bool = False
    unnamed: int | None = None
    clock: Clock | None = None
    states: Mapping[str, Sequence[str]] | None = None
    answer_codes: Mapping[str, Sequence[str]] | None = None
    optional: bool = False
    unseen: str = "refuse"

    def __post_init__(self) -> None:
        if self.unseen not in UNSEEN:
            hint = suggestion(str(self.unseen), UNSEEN)
            raise InputError(f"unknown unseen {self.unseen!r}. {hint}")

    @property
    def is_of_answers(self) -> bool:
        """Whether a column with no role of its own holds categories, and not numbers."""
        return self.roles.rest == "categorical"

    @property
    def excluded(self) -> Sequence[str]:
        return [self.exclude] if isinstance(self.exclude, str) else self.exclude or []

    @property
    def special(self) -> tuple[str | None, ...]:
        return self.weights, self.sequence, self.time

    def reading(self) -> Reading:
        states = self.states or {}
        columns = list(states) if states and not self.roles.named else self.columns
        named = [*(columns or ()), *self.roles.named, *self.excluded, *filter(None, self.special)]
        return Reading(
            keep_empty=self.holes == "keep" and self.sequence is None and self.time is None,
            sequence=self.sequence,
            categories=self.is_of_answers,
            sheet=self.sheet,
            names=frozenset(map(column_name, named)),
            states=frozenset(state.casefold() for known in states.values() for state in known),
            columns=columns,
            exclude=self.excluded,
            roles=self.special,
            keep=self.keep or (),
            typed=self.roles.named,
            answers=(*self.roles.categorical, *self.roles.factors, *states),
        )


def on_missing(
    drop_missing: bool, keep_missing: bool, codes: Missing | None = None, roles: Roles | None = None
) -> OnMissing:
    """Codes for a missing cell imply that such cells are kept, unless they are dropped."""
    if drop_missing and keep_missing:
        if roles and roles.conditions:
            return "sift"
        raise InputError("--drop-missing and --keep-missing cannot be used together. Choose one.")
    return "drop" if drop_missing else "keep" if keep_missing or as_codes(codes) else "refuse"
