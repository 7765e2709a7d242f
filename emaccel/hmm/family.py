"""Hidden Markov models from files, and what is made of a fit."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel import tabular
from emaccel.display.document import Table, counted, number
from emaccel.errors import InputError
from emaccel.fitting.family import Family, Plotted, Say
from emaccel.fitting.frames import Data, as_pandas
from emaccel.fitting.labels import write_labels
from emaccel.fitting.result import Fit
from emaccel.fitting.summary import narrow
from emaccel.hmm.fitting import ChainFitter
from emaccel.hmm.model import HMM, find_emissions
from emaccel.hmm.reading import from_python, read_for, read_sequences

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Chains(Family[HMM]):
    parts = "states"

    def read(
        self,
        file: Path,
        source: dict[str, Any],
        emissions: str | None,
        sequence: str | None,
        keep_missing: bool,  # They always are.
        not_missing: list[str],
        covariance: str | None,
    ) -> ChainFitter:
        usual = "categorical" if tabular.is_fasta(file) else "gaussian"
        kind = find_emissions(emissions or usual).name
        if covariance and kind != "gaussian":
            raise InputError(f"--covariance has no meaning for {kind} emissions: remove it")
        source = source | {"sequence": sequence}
        return ChainFitter(*read_sequences(file, kind, covariance or "full", source, not_missing))

    def label_file(
        self,
        fit: Fit[HMM],
        file: Path,
        say: Say,
        out: Path,
        sequence: str | None,
        keep_missing: bool,
    ) -> None:
        """An empty `sequence` says that this file is one sequence, unlike the fitted one."""
        model, fitted_with = fit.model, fit.facts.get("sequence")
        if sequence is None and not tabular.is_fasta(file):
            sequence = fitted_with
        source = {"sequence": sequence or None, "unnamed": fit.facts.get("unnamed_columns")}
        try:
            table = read_for(file, model.emissions, fit.columns, source)
        except InputError as error:
            if sequence == fitted_with and f"no column {sequence!r}" in str(error):
                raise InputError(f"{error} If it is one sequence, pass --sequence ''.") from None
            raise
        say(*table.describe())
        shares = model.posteriors(table.values, table.lengths)
        path = model.states(table.values, table.lengths)
        say(*write_labels(out, table, len(model.initial), shares.__getitem__, path))

    def from_content(self, content: dict[str, Any]) -> HMM:
        kind: Any = find_emissions(content["emissions"])
        own = {field.name: content[field.name] for field in fields(kind) if field.name in content}
        return HMM(content["initial"], content["transitions"], kind(**own))

    def describe(self, fit: Fit[HMM]) -> str:
        states = counted(len(fit.model.initial), f"{fit.model.emissions.name} state")
        sequences = fit.facts.get("sequences")
        return f"{states} in {counted(sequences, 'sequence')}" if sequences else states

    def tables(self, fit: Fit[HMM]) -> list[Table]:
        k, moves = len(fit.model.initial), []
        shares = fit.facts.get("shares", [np.nan] * k)
        for j, (share, row) in enumerate(zip(shares, fit.model.transitions, strict=True)):
            leaving = row.sum() - row[j]
            stay = f"{1 / leaving:,.1f}" if leaving > 1e-9 else "for ever"
            moves.append([j, number(share, ".3f"), stay, *(f"{x:.4f}" for x in row)])
        lead, targets = ["state", "share of steps", "mean stay"], [f"to {j}" for j in range(k)]
        title, names, cells = fit.model.emissions.printed(fit.columns)
        return [
            narrow("Transitions", lead, targets, moves),
            narrow(f"Emissions: {title}", ["state"], names, [[j, *x] for j, x in enumerate(cells)]),
        ]

    def predict(self, fit: Fit[HMM], data: Data, lengths: ArrayLike | None) -> np.ndarray:
        table = _table(fit, data, lengths)
        return fit.model.states(table.values, table.lengths)

    def plot(self, fit: Fit[HMM], data: Plotted, lengths: ArrayLike | None) -> "Figure":
        from emaccel.hmm.plot import plot_states

        table = self.plotted(data)
        given = isinstance(table, tabular.Table)
        return plot_states(fit.model, table if given else _table(fit, table, lengths))


def _table(fit: Fit[HMM], data: Data, lengths: ArrayLike | None) -> tabular.Table:
    """A frame that has the fitted column of IDs is cut into sequences by it."""
    frame, sequence = as_pandas(data), fit.facts.get("sequence")
    has_ids = lengths is None and frame is not None and sequence in frame
    return from_python(data, lengths, sequence if has_ids else None, fit.model, "")[0]
