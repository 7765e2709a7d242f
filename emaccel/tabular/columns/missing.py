"""Missing cells: refused, dropped with their rows, or kept."""

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.columns.selection import Selection
from emaccel.tabular.wording import count


class MissingCells:
    """The missing cells of `values`, whose columns are `names`, with any weights last."""

    def __init__(self, selection: Selection, values: np.ndarray, names: list[str]) -> None:
        self.selection, self.grid, self.names = selection, selection.grid, names
        self.missing = np.isnan(values)
        self.rows, self.cells = len(values), np.count_nonzero(self.missing)
        self.complete = ~self.missing.any(axis=1) if self.cells else np.ones(self.rows, bool)
        self.incomplete = self.rows - np.count_nonzero(self.complete)

    def refuse(self) -> list[str]:
        if not self.cells:
            return []
        self._refuse_if_no_row_is_complete()
        row, position = divmod(int(self.missing.argmax()), len(self.names))
        rows = f"a stretch of {self.rows}" if self.grid.piece else self.rows
        raise InputError(
            f"{self.grid.source}: {count(self.incomplete, 'incomplete row')} of {rows}, with "
            f"{count(self.cells, 'missing cell')}; the first is at {self.grid.place(row)}, column "
            f"{self.names[position]!r}. Leave those rows out with --drop-missing, or use the "
            f"cells that they have with --keep-missing.{self._main_cause()}"
        )

    def drop(self, can_keep: bool = True) -> list[str]:
        """The note on leaving out every row that is not `complete`."""
        if not self.cells:
            return []
        self._refuse_if_no_row_is_complete()
        cause = self._main_cause()
        keep = " To keep every row, use --keep-missing in place of --drop-missing."
        keep = keep if can_keep else ""
        dropped = f"Dropped {self.incomplete} of {self.rows} rows for missing cells."
        return [dropped + cause + (keep if cause or 5 * self.incomplete >= self.rows else "")]

    def keep(self) -> list[str]:
        """The note on keeping them. A weight cannot be missing, nor a whole column to be fitted."""
        if not self.cells:
            return []
        if self.selection.weights is not None and self.missing[:, -1].any():
            where = self.grid.where(int(self.missing[:, -1].argmax()), self.names[-1])
            raise InputError(
                f"{where}: the weight is missing. Fill it in; a weight of 0 leaves the row out."
            )
        empty = self.missing.all(axis=0)
        if self.selection.patterns and empty.any() and not self.grid.piece:
            name = self.names[empty.argmax()]
            raise InputError(
                f"{self.grid.source}: column {name!r} has no cells, so it cannot be fitted. "
                f"Leave it out with {self.selection.excluding(name)}."
            )
        return [f"Kept {count(self.cells, 'missing cell')} in {count(self.incomplete, 'row')}."]

    def _refuse_if_no_row_is_complete(self) -> None:
        if self.incomplete < self.rows or self.grid.piece:
            return
        counts = self.missing.sum(axis=0)
        name = self.names[counts.argmax()]
        raise InputError(
            f"{self.grid.source}: every row has a missing cell, so --drop-missing leaves none; "
            f"column {name!r} lacks {counts.max()} of {self.rows}. Use the cells that there are "
            f"with --keep-missing{self.selection.or_excluding(name)}."
        )

    def _main_cause(self) -> str:
        """A sentence on the column that alone costs most of the lost rows, if they are many."""
        alone = self.missing[self.missing.sum(axis=1) == 1].sum(axis=0)
        name, lost = self.names[alone.argmax()], alone.max()
        if 2 * lost < self.incomplete or 10 * lost < self.rows or len(self.names) == 1:
            return ""
        cause = f" In {count(lost, 'row')} only {name!r} is missing"
        if not self.selection.can_exclude(name):
            return f"{cause}."
        return f"{cause}: leave that column out with {self.selection.excluding(name)}."
