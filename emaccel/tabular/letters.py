"""A FASTA file as a table with one column of letters."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.columns.symbols import code_symbols
from emaccel.tabular.formats.fasta import Fasta
from emaccel.tabular.places import AmongKept
from emaccel.tabular.request import Request
from emaccel.tabular.table import Categories
from emaccel.tabular.wording import count, some

SYMBOL = "symbol"


def table_of_letters(fasta: Fasta, request: Request) -> Categories:
    if request.roles.named or not request.is_of_answers:
        raise InputError(
            f"{fasta.source} is a FASTA file, which holds letters and not numbers. "
            "Fit it with --model hmm --emissions categorical."
        )
    states = request.states
    name = _symbol_column(fasta.source, states, request.optional)
    _refuse_table_options(fasta.source, name, request)
    if request.keep:
        raise InputError(f"{fasta.source} is a FASTA file, which has no columns for --keep.")
    return _from_fasta(fasta, name, states[name] if states else None, request.holes == "drop")


def _symbol_column(source: str, states: Mapping[str, Sequence[str]] | None, optional: bool) -> str:
    if states is None or (optional and SYMBOL in states):
        return SYMBOL
    if len(states) != 1:
        raise InputError(
            f"{source} is a FASTA file, which has one column of letters, but the model has "
            f"{count(len(states), 'column')}: {some(list(states))}. Give a table with those."
        )
    return next(iter(states))


def _refuse_table_options(source: str, name: str, request: Request) -> None:
    given = {
        "--columns": not all(x == name or fnmatchcase(name, x) for x in request.columns or ()),
        "--exclude": bool(request.excluded),
        "--weights": request.weights is not None,
        "--sequence": request.sequence is not None,
        "--time": request.time is not None,
    }
    if flag := next(filter(given.get, given), None):
        raise InputError(
            f"{source} is a FASTA file: it has the one column {name!r}, and each record is a "
            f"sequence. Leave out {flag}."
        )


def _from_fasta(
    fasta: Fasta, name: str, states: Sequence[str] | None, drop_missing: bool
) -> Categories:
    codes, symbols, notes = code_symbols(fasta, name, states)
    kept = ~np.isnan(codes) if drop_missing else np.ones(len(codes), bool)
    lengths = fasta.lengths
    if not kept.any():
        raise InputError(f"{fasta.source}: every letter is missing, so --drop-missing leaves none.")
    if not kept.all():
        codes = codes[kept]
        lengths = np.add.reduceat(kept, lengths.cumsum() - lengths, dtype=np.int64)
        notes.append(f"Dropped {len(kept) - len(codes)} of {len(kept)} letters as missing.")
    return Categories(
        values=codes[:, None],
        columns=(name,),
        left_out={},
        weights=None,
        kept=kept,
        row_names=None,
        has_header=True,  # The column is matched by its name, not by its place.
        notes=(*fasta.notes, *notes),
        width=1,
        lengths=lengths[lengths > 0],
        place=AmongKept(fasta.place, kept),
        source=fasta.source,
        states=(symbols,),
    )
