"""What `emaccel fit` says about a hidden Markov model."""

from collections.abc import Sequence

import numpy as np

from emaccel.cli.mixture.summary import MOST_SHOWN, mean_and_spread
from emaccel.hmm.model import HMM
from emaccel.methods.problem import Array
from emaccel.report.document import Row, Table


def transitions_table(model: HMM, shares: Array) -> Table:
    k, rows = len(model.initial), []
    for j, row in enumerate(model.transitions):
        leaving = row.sum() - row[j]
        stay = f"{1 / leaving:,.1f}" if leaving > 1e-9 else "for ever"
        rows.append(Row.of(j, f"{shares[j]:.3f}", stay, *(f"{x:.4f}" for x in row[:MOST_SHOWN])))
    names = ["state", "share of steps", "mean stay", *(f"to {j}" for j in range(k)[:MOST_SHOWN])]
    return Table("transitions", "Transitions", names, rows, _cut(k))


def emissions_table(model: HMM, columns: Sequence[str]) -> Table:
    emissions = model.emissions
    if emissions.name == "gaussian":
        title, deviations = "mean ± standard deviation", np.sqrt(emissions.like.variances())
        cells = [
            list(map(mean_and_spread, *pair))
            for pair in zip(emissions.means, deviations, strict=True)
        ]
    elif emissions.name == "poisson":
        title, cells = (
            "rates",
            [[f"{x:.5g}" if x > 1e-9 else "0" for x in row] for row in emissions.rates],
        )
    else:
        title, columns = "probabilities", emissions.symbols
        cells = [[f"{x:.4f}" for x in row] for row in emissions.probabilities]
    rows = [Row.of(j, *row[:MOST_SHOWN]) for j, row in enumerate(cells)]
    names = ["state", *columns[:MOST_SHOWN]]
    return Table("emissions", f"Emissions: {title}", names, rows, _cut(len(columns)))


def _cut(columns: int) -> list[str]:
    return [f"The first {MOST_SHOWN} of {columns} columns are shown."] * (columns > MOST_SHOWN)
