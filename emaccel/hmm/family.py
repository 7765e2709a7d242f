"""Hidden Markov models from files, and what is made of a fit."""

import functools
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel import tabular
from emaccel.display.document import DisplayTable, counted, number
from emaccel.errors import InputError
from emaccel.fitting.family import Family, Plotted, Say
from emaccel.fitting.frames import Data, Given
from emaccel.fitting.labels import write_labels
from emaccel.fitting.result import Fit
from emaccel.fitting.schema import Schema
from emaccel.fitting.summary import error_table, narrow
from emaccel.gaussian.kinds import first_kind
from emaccel.hmm.chain import ChainModel
from emaccel.hmm.fitter import ChainFitter
from emaccel.hmm.model import HMM, find_emissions
from emaccel.hmm.new_sequences import Labelling
from emaccel.hmm.reading import (
    from_file,
    from_file_for_model,
    require_transitions,
)
from emaccel.hmm.timing import step_statement
from emaccel.tabular.table import UnknownColumn

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Chains(Family[HMM]):
    parts = "states"
    labelling_options = ("initial", "first_step", "time", "unseen")

    def read(
        self,
        file: Path,
        source: dict[str, Any],
        emissions: str | None,
        sequence: str | None,
        time: str | None,
        keep_missing: bool,  # They always are.
        not_missing: list[str],
        covariance: str | None,
        first_step: str | None,
    ) -> ChainFitter:
        usual = "categorical" if tabular.is_fasta(file) else "gaussian"
        kind = find_emissions(emissions or usual).name
        if covariance and kind != "gaussian":
            raise InputError(f"--covariance has no meaning for {kind} emissions: remove it")
        source = source | {"sequence": sequence, "time": time}
        table, blank = from_file(
            file, find_emissions(kind), first_kind(covariance).name, source, not_missing
        )
        return ChainFitter(require_transitions(table), blank, covariance, first_step)

    def label_file(
        self,
        fit: Fit[HMM],
        file: Path,
        source: dict[str, Any],
        say: Say,
        out: Path,
        sequence: str | None,
        time: str | None,
        keep_missing: bool,
        filtered: bool,
        initial: str | None,
        first_step: str | None,
        unseen: str,
    ) -> None:
        """An empty `sequence` or `time` says that this file has no such column."""
        schema = fit.model.schema
        if not tabular.is_fasta(file):
            sequence = schema.sequence if sequence is None else sequence
            time = schema.time if time is None else time
        source = source | {"sequence": sequence or None, "time": time or None}
        try:
            model, table = Labelling(fit.model, initial, first_step, filtered).of(
                lambda by: self._read_for(fit.model, file, by, source, unseen)
            )
        except UnknownColumn as error:
            remedies = {
                schema.sequence: ' If it is one sequence, pass --sequence "".',
                schema.time: ' If each row is the next step, pass --time "".',
            }
            raise InputError(f"{error}{remedies.get(error.name, '')}") from None
        say(*table.describe(), *filter(None, [step_statement(table)]))
        shares = (model.filter if filtered else model.posteriors)(table)
        path = None if filtered else model.states(table)
        say(*write_labels(out, table, [table], len(model.initial), lambda _, at: shares[at], path))

    def _read_for(
        self, model: Any, file: Path, schema: Schema, source: dict[str, Any], unseen: str
    ) -> tabular.Table:
        return from_file_for_model(file, model.emissions, model.names, schema, source, unseen)

    def from_content(self, content: dict[str, Any]) -> HMM:
        kind: Any = find_emissions(content["emissions"])
        keywords = {
            field.name: content[field.name] for field in fields(kind) if field.name in content
        }
        return HMM(content["initial"], content["transitions"], kind(**keywords))

    def describe(self, fit: Fit[HMM]) -> str:
        states = counted(len(fit.model.initial), f"{fit.model.emissions.name} state")
        sequences = fit.facts.get("sequences")
        return f"{states} in {counted(sequences, 'sequence')}" if sequences else states

    def tables(self, fit: Fit[HMM]) -> list[DisplayTable]:
        k, moves = len(fit.model.initial), []
        shares = fit.facts.get("shares", [np.nan] * k)
        for j, (share, row) in enumerate(zip(shares, fit.model.transitions, strict=True)):
            leaving = row.sum() - row[j]
            stay = f"{1 / leaving:,.1f}" if leaving > 1e-9 else "for ever"
            moves.append([j, number(share, ".3f"), stay, *(f"{x:.4f}" for x in row)])
        lead, targets = ["state", "share of steps", "mean stay"], [f"to {j}" for j in range(k)]
        if fit.facts.get("sequences", 1) > 1:  # One sequence says only where it began.
            lead.insert(1, "first step")
            for row, first in zip(moves, fit.model.initial, strict=True):
                row.insert(1, f"{first:.3f}")
        title, names, cells = fit.model.emissions.printed(fit.columns)
        return [
            narrow("Transitions", lead, targets, moves),
            narrow(f"Emissions: {title}", ["state"], names, [[j, *x] for j, x in enumerate(cells)]),
        ]

    def error_tables(self, fit: Fit[HMM], errors: dict[str, Any]) -> list[DisplayTable]:
        targets = [f"to {j}" for j in range(len(fit.model.initial))]
        name, columns = list(errors)[2], fit.model.emissions.printed(fit.columns)[1]
        moves = errors["transitions"]
        if fit.facts.get("sequences", 1) > 1:
            targets, moves = ["first step", *targets], np.column_stack([errors["initial"], moves])
        return [
            error_table("transitions", "state", targets, moves),
            error_table(name, "state", columns, errors[name]),
        ]

    def probabilities(
        self, model: HMM, data: Data, lengths: ArrayLike | None, **options: Any
    ) -> np.ndarray:
        return ChainModel.posteriors(*_new_steps(model, data, lengths, **options))

    def predict(
        self, model: HMM, data: Data, lengths: ArrayLike | None, **options: Any
    ) -> np.ndarray:
        return ChainModel.states(*_new_steps(model, data, lengths, **options))

    def plot(self, fit: Fit[HMM], data: Plotted, lengths: ArrayLike | None) -> "Figure":
        from emaccel.hmm.plot import plot_states

        table = fit.model.read(self.plotted(data), lengths)
        return plot_states(fit.model, table, fit.standard_errors)


def _new_steps(
    model: HMM,
    data: Data,
    lengths: ArrayLike | None,
    initial: str | None = None,
    first_step: str | None = None,
    time: ArrayLike | None = None,
    unseen: str = "refuse",
) -> tuple[ChainModel, tabular.Table]:
    given = Given(data, lengths=lengths, time=time, unseen=unseen).under(model.schema)
    read = functools.partial(model._read, given)
    return Labelling(model, initial, first_step).of(read)
