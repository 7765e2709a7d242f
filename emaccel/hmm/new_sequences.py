"""New sequences for a fitted model: where each begins, in which state, and what is warned of.

With `first_step="shared"`, new sequences begin at the fitted table's earliest time. There is a
warning if it matters whether new people joined the fitted panel late or are a new cohort. After a
shared fit, those who begin within the fitted times are taken to have joined late.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from emaccel.errors import warn
from emaccel.fitting.novelty import warn_of_new_rows
from emaccel.fitting.schema import Schema
from emaccel.hmm import first_state, timing
from emaccel.methods.problem import Array
from emaccel.tabular.clock import most_steps
from emaccel.tabular.table import Table
from emaccel.tabular.wording import count, in_python

if TYPE_CHECKING:
    from emaccel.hmm.chain import ChainModel

BETWEEN = 0.3  # A time that is this share of a step from any wave is not one of them.


@dataclass(frozen=True)
class Labelling:
    """A choice that is None is left to the model, which warns if it decides a label."""

    model: "ChainModel"
    initial: str | None = None
    first_step: str | None = None
    filtered: bool = False

    def of(self, read: Callable[[Schema], Table]) -> tuple["ChainModel", Table]:
        """The model with its chosen first state, and the steps that `read` gives by a schema."""
        model, schema = self.model, self.model.schema
        clock = schema.clock and schema.clock._replace(origin=None)
        table = self._begun(read(replace(schema, clock=clock)))
        if table.off_grid:
            warn(f"the model's step is {table.clock}, and {timing.moved_times(table)}")
        if schema.columns or schema.seen.sequences:  # It was fitted, and not made by hand.
            warn_of_new_rows(model, table)
        if self.initial is None:
            self.warn_of_first_state(table)
        return model._starting(self.initial or "fitted", table), table

    def _shares(self, model: "ChainModel", table: Table) -> Array:
        return model.filter(table) if self.filtered else model.posteriors(table)

    def _begun(self, own: Table) -> Table:
        clock, seen = self.model.schema.clock, self.model.schema.seen
        is_shared = clock is not None and clock.origin is not None
        origin = clock.origin if clock and is_shared else seen.first_time
        if origin is None or own.first_times is None or self.first_step not in (None, "shared"):
            return timing.with_first_step(own, self.first_step)
        if is_shared or self.first_step:
            _warn_of_other_waves(own, origin)
        if self.first_step:
            return own.beginning_at(origin)
        # People who join a panel late may be a new cohort, and the reverse.
        is_later = seen.last_time is not None and own.first_times.max() > seen.last_time
        is_open = not self.initial and (is_later if is_shared else seen.may_be_panel)
        if is_open and 0 < own.steps_since(origin).sum() <= most_steps(len(own.values)):
            readings = (self._shares(self.model, x) for x in (own, own.beginning_at(origin)))
            if rows := first_state.rows_decided(*readings):
                warn(_beginning_warning(rows, is_shared))
        return own.beginning_at(origin) if is_shared else own

    def warn_of_first_state(self, table: Table) -> None:
        model, seen = self.model, self.model.schema.seen
        if not seen.sequences or (heads := first_state.heads_of_new(table, seen)) is None:
            return
        hedged = first_state.hedged(model.initial, model.transitions, seen.sequences)
        if (hedged <= first_state.SIMILAR * model.initial).all():
            return
        other = model._with_initial(hedged)
        if rows := first_state.rows_decided(*(self._shares(x, heads) for x in (model, other))):
            warn(first_state.warning(rows, int(model.initial.argmax()), seen.sequences))


def _warn_of_other_waves(table: Table, origin: float) -> None:
    assert table.clock and table.first_times is not None
    waves = (table.first_times - origin) / table.clock.step
    if others := int((abs(waves - table.steps_since(origin)) > BETWEEN).sum()):
        warn(
            "the nearest of the fitted panel's waves was taken as the beginning of "
            f"{count(others, 'sequence')} that began before them or between them"
        )


def _beginning_warning(rows: int, is_shared: bool) -> str:
    readings = ["at its own first row", "when the fitted panel did"]
    taken, other = readings[::-1] if is_shared else readings
    option = in_python("--first-step own or shared", "first_step=")
    return (
        f"each new sequence was taken to begin {taken}. If it began {other}, the likeliest state "
        f"of {count(rows, 'row')} changes. Say which, with {option}"
    )
