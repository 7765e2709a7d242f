"""Which columns are features, and why the others are not."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from emaccel.errors import InputError, suggestion
from emaccel.tabular.columns.numbers import reason_to_leave_out
from emaccel.tabular.columns.row_names import row_name_columns
from emaccel.tabular.grid import Grid
from emaccel.tabular.layout.header import column_name
from emaccel.tabular.table import NoSuchColumns, UnknownColumn
from emaccel.tabular.wording import option

_NOUNS = {"weights": "weights", "sequence": "sequence IDs", "time": "time"}


class Selection:
    holding = "numbers"
    remedy = "Give a table with a row per point and a column of numbers per feature."

    def __init__(
        self,
        grid: Grid,
        weights: str | None,
        exclude: Sequence[str],
        patterns: bool,
        sequence: str | None = None,
        time: str | None = None,
    ) -> None:
        self.grid, self.exclude = grid, exclude
        self.patterns = patterns  # False when a model, and not the user, names the columns.
        self.indices = {name: index for index, name in enumerate(grid.names())}
        self.row_name_columns = row_name_columns(grid)
        self.weights = None if weights is None else self._known(weights)
        self.sequence = None if sequence is None else self._known(sequence)
        self.time = None if time is None else self._known(time)
        self.roles: dict[str, str] = {}  # By column.
        for role, name in zip(_NOUNS, (self.weights, self.sequence, self.time), strict=True):
            if name is not None and self.roles.setdefault(name, role) != role:
                raise InputError(
                    f"{grid.source}: column {name!r} cannot be both the {_NOUNS[self.roles[name]]} "
                    f"and the {_NOUNS[role]}. Name another column for one of them."
                )
        named = {name for word in exclude for name in self._matches(word)}
        self.excluded = named - self.roles.keys()

    def choose(self, asked: Sequence[str] | None) -> tuple[list[str], dict[str, str]]:
        """The features in the order asked for, and the reason for each other column."""
        reasons: dict[str, str | None] = {}
        chosen: dict[str, None] = {}
        lists = self.grid.lists
        words = [x for word in asked or () for x in lists.get(column_name(word), [word])]
        for word in ["*"] if asked is None else words:
            if asked is not None and (not self.patterns or column_name(word) in self.indices):
                chosen[self._known(word)] = None
                continue
            matches = list(self.indices) if asked is None else self._matches(word)
            reasons |= {name: self._reason(name) for name in matches}
            features = [name for name in matches if reasons[name] is None]
            if not features and not self.excluded.issuperset(matches):
                listing = ", ".join(f"{name!r} ({reasons[name]})" for name in matches[:10])
                matching = "" if asked is None else f" matching {word!r}"
                raise NoSuchColumns(
                    f"{self.grid.source} has no column of {self.holding}{matching}, only "
                    f"{listing}. {self.remedy}"
                )
            chosen |= dict.fromkeys(features)
        chosen = {name: None for name in chosen if name not in self.excluded}
        if not chosen and self.excluded:
            raise InputError(f"{self.grid.source}: --exclude leaves no columns. Exclude fewer.")
        if not chosen:
            raise InputError(f"{self.grid.source}: no columns were chosen. Name at least one.")
        for column, role in self.roles.items():
            if column in chosen:
                raise InputError(
                    f"{self.grid.source}: column {column!r} cannot be both the {_NOUNS[role]} and "
                    "a feature. Take it out of the columns."
                )
        for name in (*chosen, *self.roles):
            if fault := self.grid.faults.get(self.indices[name]):
                raise InputError(f"{fault}{self.or_excluding(name)}.")
        left_out = {
            name: reasons.get(name) or self._role(name) or "not selected"
            for name in self.indices
            if name not in chosen and not self._is_padding(name)
        }
        return list(chosen), left_out

    def kept(self, words: Sequence[str]) -> list[str]:
        """The columns that are to be copied to an output."""
        if lists := [word for word in words if column_name(word) in self.grid.lists]:
            raise InputError(f"{self.grid.source}: {lists[0]!r} is fitted, so it cannot be kept.")
        return list(dict.fromkeys(name for word in words for name in self._matches(word)))

    def can_exclude(self, name: str) -> bool:
        return self.patterns and name not in self.roles

    def excluding(self, *names: str) -> str:
        """The option that leaves out these columns as well as those that it already does."""
        return option("--exclude", [*self.exclude, *names])

    def or_excluding(self, name: str) -> str:
        """A last remedy for a fault in this column, where the user is free to do without it."""
        offer = f", or leave the column out with {self.excluding(name)}"
        return offer if self.can_exclude(name) else ""

    def _matches(self, word: str) -> list[str]:
        """The column of this name, or else those that it matches as a pattern."""
        if column_name(word) in self.grid.lists:
            return self.grid.lists[column_name(word)]
        if word in self.indices or column_name(word) in self.indices:
            return [self._known(word)]
        return [name for name in self.indices if fnmatchcase(name, word)] or [self._known(word)]

    def _known(self, word: str) -> str:
        for name in (word, column_name(word)):
            if name in self.indices:
                return name
        hint = "" if self.grid.header else " It has no header, so its columns are x1, x2 and so on."
        raise UnknownColumn(
            f"{self.grid.source} has no column {word!r}.{hint} {suggestion(word, self.indices)}",
            word,
        )

    def _role(self, name: str) -> str | None:
        if name in self.roles:
            return self.roles[name]
        if name in self.excluded:
            return "excluded"
        return "row names" if self.indices[name] in self.row_name_columns else None

    def _reason(self, name: str) -> str | None:
        if self.indices[name] in self.grid.faults:  # What it holds is not known.
            return self._role(name)
        unread = self.grid.unread.get(self.indices[name])
        return self._role(name) or unread or self._content_reason(name)

    def _content_reason(self, name: str) -> str | None:
        index = self.indices[name]
        if self.grid.piece and index in self.grid.declared_types:  # Later rows may have its cells.
            return self.grid.declared_types[index]
        reason = reason_to_leave_out(self.grid.columns[index])
        if index in self.grid.declared_types and reason != "empty":
            return self.grid.declared_types[index]
        return reason

    def _is_padding(self, name: str) -> bool:
        """Whether the column is only the trace of a spare delimiter."""
        index = self.indices[name]
        unnamed = self.grid.header is not None and not self.grid.header[index]
        return unnamed and reason_to_leave_out(self.grid.columns[index]) == "empty"
