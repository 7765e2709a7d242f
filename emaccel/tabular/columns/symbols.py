"""From the letters of a FASTA file to codes."""

import string
from collections.abc import Sequence

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.columns.states import listed, matching
from emaccel.tabular.formats.fasta import Fasta

BASES = frozenset("ACGTU")
AMBIGUOUS = frozenset("NRYSWKMBDHVX")
GAPS = frozenset("-.?")
ALLOWED = GAPS | {*string.ascii_uppercase, "*"}


def code_symbols(
    fasta: Fasta, name: str, states: Sequence[str] | None
) -> tuple[np.ndarray, tuple[str, ...], list[str]]:
    """The codes with NaN for missing letters, the states, and notes."""
    tally = np.bincount(fasta.letters)
    counts = {chr(byte): int(tally[byte]) for byte in np.flatnonzero(tally)}

    def where(letter: str) -> str:
        return f"{fasta.source}, {fasta.place(int((fasta.letters == ord(letter)).argmax()))}"

    if strange := [letter for letter in counts if letter not in ALLOWED]:
        shown = repr(strange[0]) if strange[0].isascii() else "a character outside ASCII"
        raise InputError(
            f"{where(strange[0])}: {shown} cannot be part of a FASTA sequence. "
            "Keep only the letters A to Z, * and gaps, or give a table with a symbol in each row."
        )
    nucleotides = _are_nucleotides(counts if states is None else dict.fromkeys(states, 1))
    unknown = GAPS | (AMBIGUOUS if nucleotides else {"X"})
    if states is None:
        states = [letter for letter in counts if letter not in unknown]
        if not states:
            raise InputError(
                f"{fasta.source} has only gaps and unknown letters. Give sequences with known ones."
            )
    codes, missing = np.full(len(tally), np.nan), []
    for letter in counts:
        code = states.index(letter) if letter in states else matching(letter, states)
        if code is not None:
            codes[ord(letter)] = code
        elif letter in unknown:
            missing.append(letter)
        else:
            raise InputError(
                f"{where(letter)}, column {name!r}: {letter!r} is not one of the model's states, "
                f"which are {listed(states)}. Correct it, or write "
                f"{'N' if nucleotides else 'X'} if it is not known."
            )
    notes = []
    if missing:
        notes.append(
            f"The letters were read as {'nucleotides' if nucleotides else 'amino acids'}, so "
            f"{listed(missing)} {'counts' if len(missing) == 1 else 'count'} as missing: "
            f"{sum(map(counts.__getitem__, missing))} of {len(fasta.letters)}."
        )
    return codes[fasta.letters], tuple(states), notes


def _are_nucleotides(counts: dict[str, int]) -> bool:
    """Every ambiguity code is also an amino acid, but a protein has other letters too."""
    letters = {letter.upper(): n for letter, n in counts.items() if letter not in GAPS}
    if letters.keys() <= BASES | AMBIGUOUS and len(letters.keys() & BASES) >= 3:
        return True
    usual = sum(letters.get(letter, 0) for letter in BASES | {"N"})
    return usual >= 0.9 * sum(letters.values())
