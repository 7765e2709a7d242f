"""Which columns are features, and why the others are not."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from emaccel.errors import InputError, suggestion
from emaccel.tabular.columns.content import why_not_categories, why_not_numbers
from emaccel.tabular.columns.numbers import reason_to_leave_out
from emaccel.tabular.columns.row_names import row_name_columns
from emaccel.tabular.grid import Grid
from emaccel.tabular.layout.header import column_name
from emaccel.tabular.table import NoSuchColumns, UnknownColumn
from emaccel.tabular.wording import but_for_case, option, some

_NOUNS = {"weights": "weights", "sequence": "sequence IDs", "time": "time"}


_REMEDIES = {
    "numbers": "Give a table with a row per point and a column of numbers per feature.",
    "categories": "To use one all the same, name it in --columns.",
}


class Selection:
    """`holding` says what a column must hold to be chosen by default, or by a pattern."""

    def __init__(
        self,
        grid: Grid,
        weights: str | None,
        exclude: Sequence[str],
        patterns: bool,
        sequence: str | None = None,
        time: str | None = None,
        holding: str = "numbers",
    ) -> None:
        self.grid, self.exclude, self.holding = grid, exclude, holding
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
        self._aside: dict[str, str] = {}  # What each column with a role of its own is.
        self._fitted_aside: set[str] = set()

    def named(self, words: Sequence[str]) -> tuple[str, ...]:
        """The columns of these names or patterns. A pattern passes over any with another use."""
        names: dict[str, None] = {}
        for word in words:
            is_exact = word in self.indices or column_name(word) in self.indices
            matches = self._matches(word) if self.patterns else [self._known(word)]
            names |= dict.fromkeys(x for x in matches if is_exact or not self._role(x))
        return tuple(names)

    def set_aside(self, name: str, role: str, is_fitted: bool) -> None:
        """Give a column a role of its own. `choose` then neither gives it, nor leaves it out."""
        other = self._aside.get(name) or (name in self.roles and f"the {_NOUNS[self.roles[name]]}")
        if other := other or (name in self.excluded and "excluded"):
            raise InputError(
                f"{self.grid.source}: column {name!r} cannot be both {other} and {role}. Name it "
                "only once."
            )
        self._aside[name] = role
        if is_fitted:
            self._fitted_aside.add(name)

    def choose(self, asked: Sequence[str] | None) -> tuple[list[str], dict[str, str]]:
        """The features in the order asked for, and the reason for each other column."""
        reasons: dict[str, str | None] = {}
        chosen: dict[str, None] = {}
        lists = self.grid.lists
        words = [x for word in asked or () for x in lists.get(column_name(word), [word])]
        for word in ["*"] if asked is None else words:
            if asked is not None and (not self.patterns or column_name(word) in self.indices):
                chosen[name := self._known(word)] = None
                if self.patterns and name in self._aside.keys() - self._fitted_aside:
                    raise InputError(
                        f"{self.grid.source}: column {name!r} cannot be both fitted and "
                        f"{self._aside[name]}. Take it out of the columns."
                    )
                continue
            matches = list(self.indices) if asked is None else self._matches(word)
            reasons |= {name: self._reason(name) for name in matches}
            features = [name for name in matches if reasons[name] is None]
            if not (features or self._fitted_aside or self.excluded.issuperset(matches)):
                listing = ", ".join(f"{name!r} ({reasons[name]})" for name in matches[:10])
                matching = "" if asked is None else f" matching {word!r}"
                raise NoSuchColumns(
                    f"{self.grid.source} has no column of {self.holding}{matching}, only "
                    f"{listing}. {_REMEDIES[self.holding]}"
                )
            chosen |= dict.fromkeys(features)
        unwanted = self.excluded | self._aside.keys()
        chosen = {name: None for name in chosen if name not in unwanted}
        if not (chosen or self._fitted_aside) and self.excluded:
            raise InputError(f"{self.grid.source}: --exclude leaves no columns. Exclude fewer.")
        if not (chosen or self._fitted_aside):
            raise InputError(f"{self.grid.source}: no columns were chosen. Name at least one.")
        for column, role in self.roles.items():
            if column in chosen:
                raise InputError(
                    f"{self.grid.source}: column {column!r} cannot be both the {_NOUNS[role]} and "
                    "a feature. Take it out of the columns."
                )
        for name in (*chosen, *self.roles, *self._aside):
            if fault := self.grid.facts.faults.get(self.indices[name]):
                raise InputError(f"{fault}{self.or_excluding(name)}.")
        left_out = {
            name: reasons.get(name) or self._role(name) or "not selected"
            for name in self.indices
            if not (name in chosen or name in self._aside or self._is_padding(name))
        }
        return list(chosen), left_out

    def choose_keys(
        self, keys: Sequence[str], asked: Sequence[str] | None, optional: bool
    ) -> dict[str, str]:
        """The file's name for each of a model's columns that is to be read."""
        wanted = list(keys)
        if asked is not None:
            wanted = list(dict.fromkeys(key for word in asked for key in self._keys(word, keys)))
        cased = but_for_case(self.indices.keys() - self.roles.keys(), keys)
        columns_by_key = {
            key: cased.get(key) or self._known(key)
            for key in wanted
            if not optional
            or key in cased
            or key in self.indices
            or column_name(key) in self.indices
        }
        if not columns_by_key:
            has = some(list(self.indices)) if self.grid.header else "no header"
            raise InputError(
                f"{self.grid.source} has none of the model's columns, {some(wanted)}; it has "
                f"{has}. Name the columns in the first row as the model does."
            )
        return {key: name for key, name in columns_by_key.items() if name not in self.excluded}

    def _keys(self, word: str, keys: Sequence[str]) -> list[str]:
        if word in keys:
            self._known(word)  # A column that the user names is not optional.
            return [word]
        if matches := [key for key in keys if fnmatchcase(key, word)]:
            return matches
        raise InputError(
            f"{self.grid.source}: the model has no column {word!r}. {suggestion(word, keys)}"
        )

    def kept(self, words: Sequence[str]) -> list[str]:
        """The columns that are to be copied to an output."""
        if lists := [word for word in words if column_name(word) in self.grid.lists]:
            raise InputError(f"{self.grid.source}: {lists[0]!r} is fitted, so it cannot be kept.")
        return list(dict.fromkeys(name for word in words for name in self._matches(word)))

    def can_exclude(self, name: str) -> bool:
        return self.patterns and name not in self.roles and name not in self._aside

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
        if self.indices[name] in self.grid.facts.faults:  # What it holds is not known.
            return self._role(name)
        unread = self.grid.facts.unread.get(self.indices[name])
        return self._role(name) or self._aside.get(name) or unread or self._content_reason(name)

    def _content_reason(self, name: str) -> str | None:
        if self.holding == "numbers":
            return why_not_numbers(self.grid, self.indices[name])
        return why_not_categories(self.grid, self.indices[name], name)

    def _is_padding(self, name: str) -> bool:
        """Whether the column is only the trace of a spare delimiter."""
        index = self.indices[name]
        unnamed = self.grid.header is not None and not self.grid.header[index]
        return unnamed and reason_to_leave_out(self.grid.columns[index]) == "empty"
