"""Which columns are features, and why the others are not."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from emaccel.errors import InputError, suggestion
from emaccel.tabular.columns import reason_to_leave_out
from emaccel.tabular.grid import Grid
from emaccel.tabular.layout import column_name
from emaccel.tabular.row_names import row_name_columns


class Selection:
    def __init__(self, grid: Grid, weights: str | None) -> None:
        self.grid = grid
        self.indices = {name: index for index, name in enumerate(grid.names())}
        self.row_name_columns = row_name_columns(grid)
        self.weights = None if weights is None else self._known(weights)

    def choose(
        self, asked: Sequence[str] | None, patterns: bool
    ) -> tuple[list[str], dict[str, str]]:
        """The features in the order asked for, and the reason for each other column."""
        reasons: dict[str, str | None] = {}
        chosen: dict[str, None] = {}
        for word in ["*"] if asked is None else asked:
            if asked is not None and (not patterns or column_name(word) in self.indices):
                chosen[self._known(word)] = None
                continue
            matches = [name for name in self.indices if fnmatchcase(name, word)]
            matches = matches or [self._known(word)]
            reasons |= {name: self._reason(name) for name in matches}
            features = [name for name in matches if reasons[name] is None]
            if not features:
                found = ", ".join(f"{name!r} ({reasons[name]})" for name in matches[:10])
                matching = "" if asked is None else f" matching {word!r}"
                raise InputError(
                    f"{self.grid.source} has no column of numbers{matching}, only {found}. "
                    "Give a table with a row per point and a column of numbers per feature."
                )
            chosen |= dict.fromkeys(features)
        if not chosen:
            raise InputError(f"{self.grid.source}: no columns were chosen. Name at least one.")
        if self.weights in chosen:
            raise InputError(
                f"{self.grid.source}: column {self.weights!r} cannot be both the weights and a "
                "feature. Take it out of the columns."
            )
        left_out = {
            name: reasons.get(name) or self._role(name) or "not selected"
            for name in self.indices
            if name not in chosen and not self._is_padding(name)
        }
        return list(chosen), left_out

    def _known(self, word: str) -> str:
        for name in (word, column_name(word)):
            if name in self.indices:
                return name
        hint = "" if self.grid.header else " It has no header, so its columns are x1, x2 and so on."
        raise InputError(
            f"{self.grid.source} has no column {word!r}.{hint} {suggestion(word, self.indices)}"
        )

    def _role(self, name: str) -> str | None:
        if name == self.weights:
            return "weights"
        return "row names" if self.indices[name] in self.row_name_columns else None

    def _reason(self, name: str) -> str | None:
        index = self.indices[name]
        if role := self._role(name):
            return role
        found = reason_to_leave_out(self.grid.columns[index])
        if index in self.grid.declared and found != "empty":
            return self.grid.declared[index]
        return found

    def _is_padding(self, name: str) -> bool:
        """Whether the column is only the trace of a spare delimiter."""
        index = self.indices[name]
        unnamed = self.grid.header is not None and not self.grid.header[index]
        return unnamed and reason_to_leave_out(self.grid.columns[index]) == "empty"
