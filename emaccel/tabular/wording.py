"""Phrases that the reader's notes and messages share."""

import difflib
import re
from collections.abc import Iterable, Sequence

import numpy as np

from emaccel.errors import for_shell

MOST_NOTES = 3  # On columns of one suspect kind; more of them share a note.


def count(number: int | np.integer, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def some(names: Sequence[str]) -> str:
    if len(names) <= 30:
        return ", ".join(names)
    return f"{', '.join(names[:5])}, ..., {names[-1]} ({len(names)} columns)"


def option(flag: str, names: Iterable[str]) -> str:
    """The option as it is typed in a shell. Its value is one line of CSV."""
    quoted = (
        '"' + name.replace('"', '""') + '"' if re.search('[,"]', name) else name for name in names
    )
    return f"{flag} {for_shell(','.join(quoted))}"


def in_python(flag: str, keyword: str) -> str:
    """A remedy for both the command line and Python."""
    return f"{flag} ({keyword} in Python)"


def numbered(noun: str, names: Sequence[object]) -> str:
    """Name some numbered things, as in "states 0, 2"."""
    ending = "es" if noun.endswith("s") else "s"
    return f"{noun}{ending if len(names) > 1 else ''} {', '.join(map(str, names))}"


def words_of(name: str) -> str:
    """A name in lower case with single spaces: "CustomerID" becomes "customer id"."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def misspellings(wanted: Iterable[str], spare: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs of an absent name and a spare one that is nearly the same, or a short form of it."""

    def are_alike(*names: str) -> bool:
        short, long = sorted((words_of(name).replace(" ", "") for name in names), key=len)
        is_part = len(short) > 2 and short in long
        return is_part or difflib.SequenceMatcher(None, short, long).ratio() >= 0.6

    return [(name, other) for name in wanted for other in spare[:200] if are_alike(name, other)]


def note_on_case(column: str, node: str) -> str:
    return f"Column {column!r} was taken for {node!r}, since they differ only in case."


def but_for_case(names: Iterable[str], wanted: Iterable[str]) -> dict[str, str]:
    """Match each wanted name that is absent to the one spare name that differs only in case."""
    names, wanted = set(names), set(wanted)
    spare, absent = (
        [x.casefold() for x in unmatched] for unmatched in (names - wanted, wanted - names)
    )
    both = {x for x in set(spare) & set(absent) if spare.count(x) == absent.count(x) == 1}
    by_folded_name = {name.casefold(): name for name in names - wanted}
    return {
        name: by_folded_name[name.casefold()] for name in wanted - names if name.casefold() in both
    }
