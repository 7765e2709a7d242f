"""What the fitters of chains share: where the sequences begin, and what is kept of them."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from emaccel.fitting.assumptions import Assumption
from emaccel.fitting.candidates import quickly
from emaccel.fitting.checks import as_offsets
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import Plan, make_generator
from emaccel.fitting.result import Fit
from emaccel.fitting.schema import Seen
from emaccel.hmm import first_state, timing
from emaccel.hmm.chain import ChainModel

PLAUSIBLE = 5  # A reading whose log-likelihood is lower by more than this is ruled out.
C = TypeVar("C", bound=ChainModel)


class SequenceFitter(Fitter[C]):
    has_sequences = True
    _first_step: str | None  # As the user chose it.

    def _with_shared_first_step(self) -> "SequenceFitter[C]":
        raise NotImplementedError

    def _may_be_panel(self) -> bool:
        """Sequences that mostly begin long after the earliest have no first wave in common."""
        is_open = self._first_step is None and self.table.first_times is not None
        return is_open and timing.late_steps(self.table).sum() <= len(self.table.values)

    def assumptions(self, fit: Fit[C], plan: Plan) -> list[Assumption]:
        table, late = self.table, timing.late_steps(self.table)
        beginning = Assumption(timing.beginning_statement(table))
        if late.any() and self._may_be_panel():
            shared = self._with_shared_first_step()
            other = shared.climb(fit.model, quickly(plan).in_space(self.space), make_generator(0))
            if other.log_likelihood > fit.log_likelihood - PLAUSIBLE:
                beginning = timing.of_beginning(table, fit.model.initial, other.model.initial)
        return [timing.of_step(table), beginning]

    def _with_sequences(self, seen: Seen, model: C) -> Seen:
        table = self.table
        lengths = np.diff(as_offsets(table.lengths, len(table.values)))
        sequences = len(lengths)
        if sequences <= first_state.MOST_OPENINGS:
            seen = replace(seen, openings=tuple(first_state.openings(table)))
        if sequences == 1:
            # At the last step the posterior is the filter's, and its pass is far quicker.
            last = model.posteriors(replace(table, steps=None))[-1]
            seen = replace(seen, last_state=tuple(last.tolist()))
        if table.clock and table.first_times is not None:
            ends = table.first_times + (lengths - 1) * table.clock.step
            times = float(table.first_times.min()), float(ends.max())
            seen = replace(seen, first_time=times[0], last_time=times[1])
        seen = replace(seen, may_be_panel=sequences > 1 and self._may_be_panel())
        return replace(seen, sequences=sequences, longest=int(lengths.max()))
